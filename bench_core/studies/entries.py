"""A method or dataset as a study names it, and the `NAME:key=value,value` shorthand."""

import os
import re
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from bench_core.errors import InputError

EVERY_METHOD = "*"
_WORDS = {"true": True, "false": False, "none": None}
_is_file = os.path.isfile  # Path.is_file raises an error if the text is too long for a path


class RawValue(str):
    """A value as it was typed. What it means depends on the parameter that gets it."""

    @property
    def literal(self) -> Any:
        text = self.strip()
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        for kind in (int, float):
            try:
                return kind(text)
            except ValueError:
                continue
        return text


class Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    name: str
    params: dict[str, Any] = {}
    label: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, value: Any) -> Any:
        if isinstance(value, str):
            return parse(value)
        if isinstance(value, dict) and isinstance(value.get("name"), str):
            short, params = parse(value["name"]), value.get("params", {})
            if isinstance(params, dict):
                return value | {"name": short["name"], "params": short["params"] | params}
        return value


class DatasetEntry(Entry):
    fallback: Entry | None = None  # stands in where the dataset can't be downloaded
    optional: bool = False  # leave it out, with a note, where it can't be downloaded
    show: list[str] = []  # the variables for the report's heatmaps


def parse(text: str) -> dict[str, Any]:
    """Split `NAME[:key=value[,value...]]...`. The name may be a path with colons in it."""
    if _is_file(text):
        return {"name": text, "params": {}}
    name, *settings = re.split(r":(?=\s*[^\W\d][\w-]*\s*=)", text)
    if ":" in name and not (_is_file(name) or "/" in name or "\\" in name):
        raise InputError(f"Can't read {text!r}. Write NAME:key=value, as in independent:p=20,50.")
    params: dict[str, Any] = {}
    for setting in settings:
        key, _, values = setting.partition("=")
        key = key.strip().replace("-", "_")
        parts = [values] if values == "," or key == "path" else values.split(",")
        if key in params:
            raise InputError(f"{text!r} gives {key} twice. To sweep, write {key}=1,2.")
        if not all(parts):
            raise InputError(f"{text!r} has an empty value for {key}.")
        if any(re.match(r"\s*\w+=", part) for part in parts[1:]):
            raise InputError(f"In {text!r}, put a colon between parameters: NAME:a=1:b=2.")
        params[key] = [RawValue(part) for part in parts]
    return {"name": name.strip(), "params": params}


def looks_like_path(name: str) -> bool:
    return "/" in name or "." in name or _is_file(name)
