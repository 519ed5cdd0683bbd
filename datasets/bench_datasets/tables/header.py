"""Decide whether a table's first row holds names or data."""

from itertools import pairwise

import numpy as np

from bench_core import InputError
from bench_datasets.tables.cells import is_word, rough_value
from bench_datasets.tables.records import Record
from bench_datasets.tables.wording import quoted

_ROWS_COMPARED = 30
_COLUMNS_COMPARED = 200
# Any shorter row of data is too often in order by chance.
_LONG_RUN = 7


def is_header(top: Record, below: list[Record], noun: str, notes: list[str]) -> bool:
    """Judge the row by its cells above numeric columns. Refuse where it could be either."""
    if not top.numbers and top.words > 1:
        return True
    columns = _numeric_columns(below)
    tops = {position: top.cells[position] for position in columns if position < len(top.cells)}
    words = [position for position, cell in tops.items() if is_word(cell)]
    numbers = {p: value for p, cell in tops.items() if (value := rough_value(cell)) is not None}
    values = list(numbers.values())
    place = f"{noun} {top.line}"

    if not numbers and (words or not columns):
        return top.words > 0
    is_mostly_words = len(words) > len(values) and all(value.is_integer() for value in values)
    if is_mostly_words or _is_default_header(top, columns):
        notes.append(f"Took {place} as the names, numbers included. If it is data: --no-header.")
        return True
    if words:
        reason = f"has both numbers and words ({quoted(tops[words[0]])} in column {words[0] + 1})"
    elif _stands_out(values, [columns[position] for position in numbers]):
        reason = "has numbers unlike those below it, such as years or wavelengths"
    else:
        notes.append(f"Took {place} as data, since it holds numbers. If they are names: --header.")
        return False
    raise InputError(
        f"{place} ({quoted(top.text)}) {reason}. "
        "Give --header if it holds the names, or --no-header if it is data."
    )


def _numeric_columns(records: list[Record]) -> dict[int, list[float]]:
    rows = [record.cells[:_COLUMNS_COMPARED] for record in records[:_ROWS_COMPARED]]
    columns = {}
    for position in range(max(map(len, rows), default=0)):
        cells = [row[position] for row in rows if position < len(row)]
        values = [value for value in map(rough_value, cells) if value is not None]
        if len(values) > sum(map(is_word, cells)):
            columns[position] = values
    return columns


def _is_default_header(top: Record, columns: dict[int, list[float]]) -> bool:
    """Whether the row is 0, 1, 2, ..., as pandas names the columns of a bare array."""
    has_index = not top.cells[0]
    names = top.cells[has_index : top.extent]
    if len(names) < 2 or names != [str(number) for number in range(len(names))]:
        return False
    return has_index or _whole_share(list(columns.values())) < 0.5


def _whole_share(columns: list[list[float]]) -> float:
    values = [value for column in columns for value in column]
    return sum(value.is_integer() for value in values) / len(values) if values else 1.0


def _stands_out(values: list[float], columns: list[list[float]]) -> bool:
    if len(values) < 2 or not np.isfinite(values).all():
        return False
    if all(value.is_integer() for value in values) and _whole_share(columns) < 0.25:
        return True
    next_row = [column[0] for column in columns]
    if _is_series(values) and not _is_series(next_row):
        return True
    outliers = sum(
        not 2 * min(column) - max(column) <= value <= 2 * max(column) - min(column)
        for value, column in zip(values, columns, strict=True)
        if len(column) >= 3
    )
    is_well_sampled = min(map(len, columns)) >= 8
    return outliers > 0.7 * len(values) and (is_well_sampled or _looks_like_years(values))


def _looks_like_years(values: list[float]) -> bool:
    return all(value.is_integer() and 1800 <= value <= 2200 for value in values)


def _is_series(values: list[float]) -> bool:
    steps = [later - earlier for earlier, later in pairwise(values)]
    if not (all(step > 0 for step in steps) or all(step < 0 for step in steps)):
        return False
    is_even = len(values) >= 4 and bool(np.allclose(steps, steps[0]))
    return is_even or len(values) >= _LONG_RUN or _looks_like_years(values)
