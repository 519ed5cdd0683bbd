"""Expanding an entry's lists of values into single cases, and naming them."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from bench_core.parameters import Parameters
from bench_core.studies.entries import Entry, RawValue


def axes(entry: Entry, parameters: Parameters) -> dict[str, list[Any]]:
    """Return the values that each parameter takes in turn."""
    found = {}
    for name, given in entry.params.items():
        values = given if isinstance(given, list) and given else [given]
        as_text = parameters.takes_text(name) or parameters.hints.get(name) is Path
        values = [
            (str(v) if as_text else v.literal) if isinstance(v, RawValue) else v for v in values
        ]
        is_one_list = parameters.takes_list(name) and not isinstance(values[0], list)
        found[name] = [values] if is_one_list else values
    return found


def count(values: Mapping[str, list[Any]]) -> int:
    return math.prod(map(len, values.values()))


def expand(values: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(values, point, strict=True)) for point in product(*values.values()))


def label(
    entry: Entry, name: str, params: Mapping[str, Any], swept: Mapping[str, list[Any]]
) -> str:
    """Return the entry's own label with the swept values, or else the shorthand."""
    if entry.label is None:
        return shorthand(name, params)
    varying = [f"{key}={spell(value)}" for key, value in params.items() if len(swept[key]) > 1]
    return ", ".join([entry.label, *varying])


def shorthand(name: str, params: Mapping[str, Any]) -> str:
    return ":".join([name, *(f"{key}={spell(value)}" for key, value in params.items())])


def spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(spell, value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e9:
        return str(int(value))
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
