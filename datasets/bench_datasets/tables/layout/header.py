"""Decide which rows hold names, and make one name of them for each column."""

import re
from itertools import pairwise

import numpy as np

from bench_core import InputError
from bench_datasets.tables.grid.cells import is_number, is_spoilt, is_word, rough_value
from bench_datasets.tables.grid.rows import Record
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import numbered, quoted, tidy_name

_ROWS_COMPARED = 30
_COLUMNS_COMPARED = 200
# Any shorter row of data is too often in order by chance.
_LONG_RUN = 7
_UNIT = re.compile(r"\(.*\)|\[.*\]|[-:=]*")


def take_header(
    titles: list[Record], top: Record, below: list[Record], options: Options
) -> tuple[list[Record], list[Record]]:
    """Return the rows of the header around `top`, and the rows of data."""
    header, wanted = [top], options.header_rows
    data = next((record for record in below if record.numbers), None)
    for record in below:
        if data is None or len(header) == wanted or not _goes_on(header, record, data, options):
            break
        header.append(record)
    # Merged cells above repeated names leave a row so empty that it looks like a title.
    for title in reversed(titles):
        is_needed = len(header) < wanted if wanted else not any(map(_names_all, header))
        is_beside = title.line == header[0].line - 1 and len(title.cells) == len(top.cells)
        if not (is_needed and is_beside and any(title.cells[1:]) and not title.is_marked):
            break
        header.insert(0, title)
    below = [record for record in below if record.row > header[-1].row]
    more = max((wanted or 0) - len(header), 0)
    return header + below[:more], below[more:]


def _goes_on(header: list[Record], record: Record, data: Record, options: Options) -> bool:
    if record.numbers or options.transpose:  # there, a row of words is a column of labels
        return _is_units(record)
    if len(header) > 1 and _names_the_index(record):
        return True
    words = _words_above_numbers(record, data)
    return (bool(words) and not any(map(is_spoilt, words))) or _is_units(record)


def is_names_above(record: Record, data: Record) -> bool:
    words = [] if record.numbers or record.is_marked else _words_above_numbers(record, data)
    is_varied = len(set(words)) > 1 and not any(map(is_spoilt, words))
    return is_varied and 2 * len(words) >= data.numbers and record.extent >= data.extent - 1


def _words_above_numbers(record: Record, data: Record) -> list[str]:
    pairs = zip(record.cells, data.cells, strict=False)
    return [cell for cell, below in pairs if is_number(below) and is_word(cell)]


def _is_units(record: Record) -> bool:
    return not record.numbers and all(map(_UNIT.fullmatch, record.cells))


def _names_the_index(record: Record) -> bool:
    """Whether a row is like 'Date,,,', which pandas writes below several rows of names."""
    is_short = record.filled == record.extent < len(record.cells) / 2
    return is_short and not re.search(r"\d", record.text)


def _names_all(record: Record) -> bool:
    names = (
        record.cells[1 : record.extent] if not record.cells[0] else record.cells[: record.extent]
    )
    return len(set(filter(None, names))) == len(names)


def join_header(
    header: list[Record], width: int, noun: str, notes: list[str]
) -> tuple[list[str] | None, list[tuple[str, ...]]]:
    """Name the columns by the first row that tells them apart, or else by all rows together."""
    if len(header) < 2:
        return header[0].cells if header else None, []
    units = [record for record in header[1:] if _is_units(record)]
    notes += [f"Skipped the units in {noun} {r.line} ({quoted(r.text)})." for r in units]
    index = [record for record in header[2:] if record not in units and _names_the_index(record)]
    rows = [record for record in header if record not in units + index]
    extent = max(record.extent for record in rows)
    rows = [record for record in rows if record.extent == extent and _names_all(record)][:1] or rows
    cells = [(record.cells + [""] * width)[:width] for record in rows]
    # A merged cell is written once, and stands for the empty ones to its right.
    for row in cells[:-1]:
        for n in range(1, min(extent, width)):
            row[n] = row[n] or row[n - 1]
    parts = [
        tuple(dict.fromkeys(map(tidy_name, filter(None, c)))) for c in zip(*cells, strict=True)
    ]
    for record in index:
        parts[: record.extent] = [(cell,) for cell in record.cells[: record.extent]]
    if len(header) > len(units) + 1:
        notes.append(
            f"Took {numbered(noun, [record.line for record in header])} as the header, with names "
            f"such as {quoted(' '.join(parts[min(extent, width) - 1]))}. "
            "If that is wrong, give --header-rows."
        )
    return [" ".join(part) for part in parts], parts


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
