"""Decide which rows hold names, and make one name of them for each column."""

import re
from itertools import pairwise

import numpy as np

from bench_core import OptionError
from bench_datasets.tables.grid.cells import guess_value, is_number, is_number_like, is_word
from bench_datasets.tables.grid.rows import GridRow
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import name_parts, numbered, quoted

_ROWS_COMPARED = 30
_COLUMNS_COMPARED = 200
# Any shorter row of data is too often in order by chance.
_MIN_MONOTONE_RUN = 7
_UNIT = re.compile(r"\(.*\)|\[.*\]|[-:=]*")


def take_header(
    titles: list[GridRow], top: GridRow, below: list[GridRow], options: Options
) -> tuple[list[GridRow], list[GridRow]]:
    """Return the rows of the header around `top`, and the rows of data."""
    header, wanted = [top], options.header_rows
    data = next((row for row in below if row.numbers), None)
    for row in below:
        if data is None or len(header) == wanted or not _is_next_level(header, row, data, options):
            break
        header.append(row)
    # Merged cells above repeated names leave a row so empty that it looks like a title.
    for title in reversed(titles):
        is_needed = len(header) < wanted if wanted else not any(map(_has_distinct_names, header))
        is_beside = title.line == header[0].line - 1 and len(title.cells) == len(top.cells)
        if not (is_needed and is_beside and any(title.cells[1:]) and not title.has_comment_mark):
            break
        header.insert(0, title)
    below = [row for row in below if row.position > header[-1].position]
    more = max((wanted or 0) - len(header), 0)
    return header + below[:more], below[more:]


def _is_next_level(header: list[GridRow], row: GridRow, data: GridRow, options: Options) -> bool:
    if row.numbers or options.transpose:  # there, a row of words is a column of labels
        return _is_units(row)
    if len(header) > 1 and _names_the_index(row):
        return True
    words = _words_above_numbers(row, data)
    return (bool(words) and not any(map(is_number_like, words))) or _is_units(row)


def is_names_above(row: GridRow, data: GridRow) -> bool:
    words = [] if row.numbers or row.has_comment_mark else _words_above_numbers(row, data)
    is_varied = len(set(words)) > 1 and not any(map(is_number_like, words))
    return is_varied and 2 * len(words) >= data.numbers and row.extent >= data.extent - 1


def _words_above_numbers(row: GridRow, data: GridRow) -> list[str]:
    pairs = zip(row.cells, data.cells, strict=False)
    return [cell for cell, below in pairs if is_number(below) and is_word(cell)]


def _is_units(row: GridRow) -> bool:
    return not row.numbers and all(map(_UNIT.fullmatch, row.cells))


def _names_the_index(row: GridRow) -> bool:
    """Whether a row is like 'Date,,,', which pandas writes below several rows of names."""
    is_short = row.filled == row.extent < len(row.cells) / 2
    return is_short and not re.search(r"\d", row.text)


def _has_distinct_names(row: GridRow) -> bool:
    names = _names(row)
    return len(set(filter(None, names))) == len(names)


def _names(row: GridRow) -> list[str]:
    """The row's cells, without an empty corner above the index or empty cells at the end."""
    return row.cells[0 if row.cells[0] else 1 : row.extent]


def join_header(
    header: list[GridRow], width: int, noun: str, notes: list[str]
) -> tuple[list[str] | None, list[tuple[str, ...]]]:
    """Name the columns by the first row that tells them apart, or else by all rows together."""
    if len(header) < 2:
        return header[0].cells if header else None, []
    units = [row for row in header[1:] if _is_units(row)]
    notes += [f"Skipped the units in {noun} {r.line} ({quoted(r.text)})." for r in units]
    index = [row for row in header[2:] if row not in units and _names_the_index(row)]
    rows = [row for row in header if row not in units + index]
    extent = max(row.extent for row in rows)
    rows = [row for row in rows if row.extent == extent and _has_distinct_names(row)][:1] or rows
    cells = [(row.cells + [""] * width)[:width] for row in rows]
    # A merged cell is written once, and stands for the empty ones to its right.
    for level in cells[:-1]:
        for n in range(1, min(extent, width)):
            level[n] = level[n] or level[n - 1]
    parts = name_parts(zip(*cells, strict=True))
    for row in index:
        parts[: row.extent] = [(cell,) for cell in row.cells[: row.extent]]
    if len(header) > len(units) + 1:
        notes.append(
            f"Took {numbered(noun, [row.line for row in header])} as the header, with names "
            f"such as {quoted(' '.join(parts[min(extent, width) - 1]))}. "
            "If that is wrong, give --header-rows."
        )
    return [" ".join(part) for part in parts], parts


def is_header(top: GridRow, below: list[GridRow], noun: str, notes: list[str]) -> bool:
    """Judge the row by its cells above numeric columns. Refuse where it could be either."""
    if not top.numbers and top.words > 1:
        return True
    columns = _numeric_columns(below)
    tops = {position: top.cells[position] for position in columns if position < len(top.cells)}
    words = [position for position, cell in tops.items() if is_word(cell)]
    numbers = {p: value for p, cell in tops.items() if (value := guess_value(cell)) is not None}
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
    elif _differs_from_columns(values, [columns[position] for position in numbers]):
        reason = "has numbers unlike those below it, such as years or wavelengths"
    else:
        notes.append(f"Took {place} as data, since it holds numbers. If they are names: --header.")
        return False
    raise OptionError(
        f"{place} ({quoted(top.text)}) {reason}. "
        "Give --header if it holds the names, or --no-header if it is data."
    )


def _numeric_columns(rows: list[GridRow]) -> dict[int, list[float]]:
    sample = [row.cells[:_COLUMNS_COMPARED] for row in rows[:_ROWS_COMPARED]]
    columns = {}
    for position in range(max(map(len, sample), default=0)):
        cells = [row[position] for row in sample if position < len(row)]
        values = [value for value in map(guess_value, cells) if value is not None]
        if len(values) > sum(map(is_word, cells)):
            columns[position] = values
    return columns


def _is_default_header(top: GridRow, columns: dict[int, list[float]]) -> bool:
    """Whether the row is 0, 1, 2, ..., as pandas names the columns of a bare array."""
    has_index = not top.cells[0]
    names = _names(top)
    if len(names) < 2 or names != [str(number) for number in range(len(names))]:
        return False
    return has_index or _whole_share(list(columns.values())) < 0.5


def _whole_share(columns: list[list[float]]) -> float:
    values = [value for column in columns for value in column]
    return sum(value.is_integer() for value in values) / len(values) if values else 1.0


def _differs_from_columns(values: list[float], columns: list[list[float]]) -> bool:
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
    return is_even or len(values) >= _MIN_MONOTONE_RUN or _looks_like_years(values)
