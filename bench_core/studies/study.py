"""A study: what to compare, on what, and how. It comes from a TOML file and from flags."""

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bench_core.errors import InputError, unknown
from bench_core.studies.entries import EVERY_METHOD, DatasetEntry, Entry, looks_like_path

BUILT_IN = Path(__file__).parent / "builtin"
DEFAULT = "quick"


class Settings(BaseModel):
    """What changes every cell's result, so that one record never holds two kinds."""

    model_config = ConfigDict(extra="forbid", strict=True)

    seed: Annotated[int, Field(ge=0)] = 0
    scoring: Literal["frobenius", "likelihood", "student"] = "likelihood"
    folds: Annotated[int, Field(ge=2)] = 5
    grid_size: Annotated[int, Field(ge=2, le=10_000)] = 20
    search: Literal["race", "exhaustive"] = "race"
    tune: bool = True
    paths: bool = False


class Published(BaseModel):
    """Figures from elsewhere, to stand beside ours: for each dataset's label, by metric."""

    model_config = ConfigDict(extra="forbid", strict=True)

    method: str
    values: dict[str, dict[str, float]]


class Study(Settings):
    title: str = ""
    description: str = ""
    datasets: Annotated[list[DatasetEntry], Field(min_length=1)]
    methods: Annotated[list[Entry], Field(min_length=1)]
    metrics: Annotated[list[str], Field(min_length=1)] | None = None
    replicates: Annotated[int, Field(ge=1)] = 10
    timeout: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    plugins: list[str] = []
    published: list[Published] = []

    @property
    def settings(self) -> Settings:
        return Settings(**{name: getattr(self, name) for name in Settings.model_fields})


def built_in_studies() -> dict[str, Path]:
    return {file.stem: file for file in sorted(BUILT_IN.glob("*.toml"))}


def locate(name: str) -> Path:
    """Return the file of a built-in study, or the file at this path."""
    if name in built_in_studies():
        return built_in_studies()[name]
    if Path(name).is_file():
        return Path(name).resolve()
    if looks_like_path(name):
        raise InputError(f"The study file {name} does not exist.")
    raise InputError(unknown("study", name, built_in_studies()) + " Or give a TOML file.")


def assemble(file: Path | None, overrides: Mapping[str, Any]) -> Study:
    """Return the study of a file with some keys replaced, or without a file, of those keys."""
    overrides = {key: value for key, value in overrides.items() if value is not None}
    if file is not None:
        keys = read_toml(file)
    else:
        keys = {"datasets": read_toml(locate(DEFAULT))["datasets"], "methods": [EVERY_METHOD]}
    try:
        return Study.model_validate(keys | dict(overrides))
    except ValidationError as error:
        problems = error.errors()
        # A misspelt key explains the missing one.
        first = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
        where = "" if first["loc"][0] in overrides else f"{file}: "
        raise InputError(where + _explain(first)) from None


def read_toml(file: Path) -> dict[str, Any]:
    raw = file.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{file} is not UTF-8 text (line {line}). Save it as UTF-8.") from None
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        hint = "" if file.suffix == ".toml" else f" If it holds data, write -d {file.name}."
        raise InputError(f"{file} is not valid TOML: {error}.{hint}") from None


def _explain(problem: Mapping[str, Any]) -> str:
    location = problem["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    if problem["type"] == "extra_forbidden":
        if len(location) == 1:
            return unknown("key", key, Study.model_fields)
        tables = {"datasets": DatasetEntry, "methods": Entry, "published": Published}
        model: type[BaseModel] = tables[location[0]]  # type: ignore[assignment]
        hint = "" if model is Published else " Parameters go in params = {...}."
        if location[-1] in Study.model_fields:
            hint = f" The study's own keys must stand above the first [[{location[0]}]]."
        return f"in {key}: " + unknown("key", location[-1], model.model_fields) + hint
    if problem["type"] == "missing":
        return f"the key {key} is missing."
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] == "too_short":
        return f"{key} is empty, but needs at least one entry."
    requirement = problem["msg"].removeprefix("Input ")
    if problem["type"] == "model_type":
        requirement = "should be a name in quotes, or a table"
    return f"{key} = {problem['input']!r} is not valid: it {requirement}."
