"""Convert the cells that are still text, and keep track of those that aren't numbers."""

from dataclasses import dataclass, field
from itertools import filterfalse, islice

import numpy as np
from numpy.typing import NDArray

from bench_datasets.tables.cells import (
    OTHER_MARK,
    Numeral,
    has_number,
    is_missing,
    is_number,
    is_spoilt_number,
    parse_numeral,
)
from bench_datasets.tables.decimals import is_doubtful, mark_shown_by, two_readings
from bench_datasets.tables.grid import Column, Grid
from bench_datasets.tables.wording import flag, quoted

# A column of mostly distinct words is still labels if up to this share are numbers, like 7157.
_NUMBERS_AMONG_LABELS = 0.2
_WORDS_INSPECTED = 200


@dataclass(frozen=True)
class Variable:
    """A column as numbers. Its faults matter only if it is chosen."""

    column: Column
    values: NDArray[np.float64]  # NaN where a cell is missing or no number
    label_example: str | None = None  # set if the column holds labels or dates
    fault: str | None = None
    spellings: dict[str, str] = field(default_factory=dict)  # an example of each unusual one

    @property
    def name(self) -> str:
        return self.column.name


def convert(column: Column, grid: Grid, mark: str, is_mark_given: bool) -> Variable:
    if column.cells.dtype != object:
        return Variable(column, column.cells)
    values = np.full(len(column.cells), np.nan)
    if first_label := _first_of_plain_labels(column, values):
        row = column.cells.tolist().index(first_label)
        return Variable(column, values, first_label, _stray_word(row, first_label, 0, column, grid))
    numerals: dict[int, Numeral] = {}
    words: dict[int, str] = {}
    for row, cell in enumerate(column.cells.tolist()):
        if not isinstance(cell, str):
            values[row] = cell
        elif is_number(cell) and (numeral := parse_numeral(cell, mark)):
            values[row] = numeral.value
            numerals[row] = numeral
        elif not is_missing(cell):
            words[row] = cell

    if words:
        row, word = next(iter(words.items()))
        example = word if _are_labels(list(words.values()), values) else None
        return Variable(column, values, example, _stray_word(row, word, len(words), column, grid))
    fault = _mixed_units(numerals, values, column, grid)
    if not is_mark_given:
        fault = fault or _doubtful_thousands(numerals, column, grid, mark)
    return Variable(column, values, None, fault, _spellings(numerals, column))


def _first_of_plain_labels(column: Column, no_values: NDArray[np.float64]) -> str | None:
    """The first word of a column that has no number at all, found without converting it."""
    texts = column.texts
    has_floats = len(texts) < len(column.cells) and len(texts) < np.count_nonzero(
        column.cells == column.cells
    )
    if has_floats or has_number(texts):
        return None
    words = list(islice(filterfalse(is_missing, texts), _WORDS_INSPECTED))
    return words[0] if words and _are_labels(words, no_values) else None


def _are_labels(words: list[str], values: NDArray[np.float64]) -> bool:
    inspected = words[:_WORDS_INSPECTED]
    if sum(is_number(word) or is_spoilt_number(word) for word in inspected) > len(inspected) / 2:
        return False
    numbers = int(np.count_nonzero(~np.isnan(values)))
    if numbers == 0:
        return True
    return numbers <= _NUMBERS_AMONG_LABELS * len(words) and len(set(words)) > len(words) / 2


def _stray_word(row: int, word: str, count: int, column: Column, grid: Grid) -> str:
    others = f" (nor are {count - 1:,} more in it)" if count > 1 else ""
    advice = "Correct it, or"
    if is_number(word):
        name = "comma" if parse_numeral(word, ",") else "point"
        advice = f"Give --decimal {name} if that is the file's decimal mark, correct it, or"
    elif row == 0 and count == 1 and grid.row_noun != "column":
        advice = f"If the names are in this row, give --skip {grid.row_numbers[0] - 1}. {advice}"
    return (
        f"{grid.cell_place(row, column)}: {quoted(word)} is not a number{others}. "
        f"{advice} leave the variable out with {flag('exclude', column.name)}."
    )


def _mixed_units(
    numerals: dict[int, Numeral], values: NDArray[np.float64], column: Column, grid: Grid
) -> str | None:
    marked = next((row for row, numeral in numerals.items() if numeral.unit), None)
    if marked is None:
        return None
    for row in np.flatnonzero(np.abs(values) > 0).tolist():
        if row not in numerals or numerals[row].unit != numerals[marked].unit:
            return (
                f"{grid.cell_place(row, column)}: {quoted(str(column.cells[row]))} is not in the "
                f"same unit as {quoted(column.cells[marked])} in {grid.row_place(marked)}. Write "
                f"them alike, or leave the variable out with {flag('exclude', column.name)}."
            )
    return None


def _doubtful_thousands(
    numerals: dict[int, Numeral], column: Column, grid: Grid, mark: str
) -> str | None:
    """Object to reading 1,234 as thousands where it may be a slip into the other decimal mark."""
    grouped = [row for row, numeral in numerals.items() if numeral.is_grouped]
    if not grouped or not all(is_doubtful(column.cells[row]) for row in grouped):
        return None
    # Either no neighbour with decimals is grouped, or the delimiter suggests the other mark.
    is_odd_one_out = mark_shown_by([column.texts]) == mark and all(
        abs(numeral.value) < 100 for numeral in numerals.values() if not numeral.is_grouped
    )
    if is_odd_one_out or (grid.delimiter, OTHER_MARK[mark]) in ((";", ","), (",", ".")):
        return two_readings(grid.cell_place(grouped[0], column), column.cells[grouped[0]])
    return None


def _spellings(numerals: dict[int, Numeral], column: Column) -> dict[str, str]:
    examples: dict[str, str] = {}
    for row, numeral in numerals.items():
        for spelling, is_used in (
            ("thousands separators", numeral.is_grouped),
            ("brackets as minus signs", numeral.is_bracketed),
            ("percentages" if numeral.unit == "%" else "currency signs", numeral.unit),
        ):
            if is_used and spelling not in examples:
                examples[spelling] = f"{quoted(column.cells[row])} is {numeral.value:.12g}"
    return examples
