"""Tables with one value on each line, which are meant to be pivoted."""

from itertools import combinations
from typing import Any

import numpy as np

from bench_core.data.steps.dates import date_readings
from bench_core.data.steps.labels import Categories, flag
from bench_core.plugins.contract import Sample

MAX_ROWS = 100_000  # the first are searched
MAX_LABELS = 8
# Beside two keys, more values than this are the variables of a panel. Prices come with more.
MAX_VALUES, MAX_VALUES_BY_DATE = 2, 8
MIN_EXPECTED_REPEATS = 10  # of pairs of keys, if the two columns were unrelated
MAX_REPEAT_SHARE = 0.05  # of those


def find_long_format(sample: Sample) -> tuple[str, str, str] | None:
    """Return the columns for `pivot`, if two repeat their values but hardly ever a pair."""
    names = list(sample.names or ())
    if not sample.labels or not 0 < len(names) <= MAX_VALUES_BY_DATE + 1:
        return None
    X = sample.X[:MAX_ROWS]
    columns: dict[str, Any] = {
        name: column[:MAX_ROWS] for name, column in list(sample.labels.items())[:MAX_LABELS]
    }
    columns |= {name: x for name, x in zip(names, X.T, strict=True) if not (x % 1 != 0).any()}
    codes = {name: Categories.of(column).codes + 1 for name, column in columns.items()}
    levels = {name: int(values.max()) for name, values in codes.items()}
    keys = [name for name in columns if 2 <= levels[name] <= len(X) / 2]
    for pair in combinations(keys, 2):
        first, second = (codes[name] for name in pair)
        chance = np.prod([np.sum((np.bincount(codes[name]) / len(X)) ** 2) for name in pair])
        expected = min(chance * len(X) ** 2 / 2, len(X) / 2)
        repeats = len(X) - len(np.unique(first * (len(X) + 1) + second))
        if expected < MIN_EXPECTED_REPEATS or repeats > MAX_REPEAT_SHARE * expected:
            continue
        dated = [name for name in pair if date_readings(name, columns[name])]
        values = [name for name in names if name not in pair]
        most = MAX_VALUES_BY_DATE if dated else MAX_VALUES
        if pair[0] in sample.labels and 0 < len(values) <= most:
            row, variable = sorted(pair, key=lambda name: (name not in dated, -levels[name]))
            return row, variable, values[0]
    return None


def describe_long_format(row: str, variable: str, value: str) -> tuple[str, str]:
    """Return the fact, and the advice."""
    return (
        f"The table looks long: it has one line for each pair of {row!r} and {variable!r}.",
        f"To make each {variable!r} a variable, with the values of {value!r}, give "
        f"{flag('pivot', row, variable, value)}.",
    )
