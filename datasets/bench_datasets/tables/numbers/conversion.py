"""Convert the cells that are still text, and keep track of those that aren't numbers."""

from collections.abc import Container
from dataclasses import dataclass, field, replace

import numpy as np

from bench_core import OptionError
from bench_core.linalg import Matrix
from bench_datasets.tables.grid import decimals
from bench_datasets.tables.grid.cells import (
    Numeral,
    are_words,
    is_missing,
    is_number,
    is_number_like,
    parse_numeral,
)
from bench_datasets.tables.grid.frame import Column, Frame
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import counted, flag, listed, quoted, tidy_name

# A column of mostly distinct words is still labels if up to this share are numbers, like 7157.
_NUMBERS_AMONG_LABELS = 0.2
_WORDS_INSPECTED = 200
_BOOLEANS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, eq=False)
class Variable:
    """A column as numbers. Its `error` is raised only if the column is chosen."""

    column: Column
    values: Matrix  # NaN where a cell is missing or no number
    label_example: str | None = None  # set if the column holds labels or dates
    error: str | None = None
    spellings: dict[str, str] = field(default_factory=dict)  # an example of each unusual one

    @property
    def name(self) -> str:
        return self.column.name


def convert_all(
    columns: list[Column], frame: Frame, options: Options, notes: list[str]
) -> list[Variable]:
    """Convert the columns, with the cells that --missing-codes names as missing."""
    codes = [code.strip() for item in options.missing_codes for code in str(item).split(",")]
    found: dict[str, dict[str, int]] = {code: {} for code in codes if code}
    mark = (
        options.decimal_mark or frame.decimal_mark or decimals.decimal_mark(columns, frame, notes)
    )
    if mark == ",":
        notes.append("Read decimal commas.")
    variables = []
    for column in columns:
        # CODE holds in every column, and NAME:CODE in one.
        column_codes = {code: tidy_name(code).removeprefix(f"{column.name}:") for code in found}
        own_codes = set(column_codes.values())
        if (options.booleans or options.columns or options.pivot) and is_boolean(column, own_codes):
            variable = _from_booleans(column)
        else:
            variable = _convert(column, frame, mark, options.decimal is not None, own_codes)
        for code, text in column_codes.items():
            numeral = parse_numeral(text, ".")
            is_code = variable.values == numeral.value if numeral else column.cells == text
            if is_code.any():
                variable = replace(variable, values=np.where(is_code, np.nan, variable.values))
                found[code][column.name] = int(is_code.sum())
        variables.append(variable)
    for code, counts in found.items():
        cells_found = f"{counted(sum(counts.values()), 'cell')} of {listed(map(quoted, counts))}"
        notes.append(f"Read {code} as missing, in {cells_found if counts else 'no cell'}.")
    return variables


def refuse_unreadable(variables: list[Variable]) -> None:
    if error := next((variable.error for variable in variables if variable.error), None):
        raise OptionError(error)


def is_boolean(column: Column, codes: Container[str] = ()) -> bool:
    """Whether a column holds TRUE or FALSE, in any case, and otherwise only missing values."""
    words = (text for text in column.texts if not is_missing(text) and text not in codes)
    first = next(words, "")
    if first.lower() not in _BOOLEANS or not all(word.lower() in _BOOLEANS for word in words):
        return False
    return all(isinstance(cell, str) or cell != cell for cell in column.cells.tolist())


def _from_booleans(column: Column) -> Variable:
    values = np.array([_BOOLEANS.get(str(cell).lower(), np.nan) for cell in column.cells.tolist()])
    return Variable(column, values, spellings={"TRUE and FALSE as numbers": "TRUE is 1"})


def _convert(
    column: Column, frame: Frame, mark: str, is_mark_given: bool, codes: set[str]
) -> Variable:
    if column.cells.dtype != object:
        return Variable(column, column.cells)
    values = np.full(len(column.cells), np.nan)
    numerals: dict[int, Numeral] = {}
    words: dict[int, str] = {}
    cells = column.cells.tolist()
    if len(column.texts) == len(cells) and are_words(cells):
        del cells[_WORDS_INSPECTED:]  # labels need no closer look
    for row, cell in enumerate(cells):
        if not isinstance(cell, str):
            values[row] = cell
        elif is_number(cell) and (numeral := parse_numeral(cell, mark)):
            values[row] = numeral.value
            numerals[row] = numeral
        elif not is_missing(cell) and cell not in codes:
            words[row] = cell

    if words:
        row, word = next(iter(words.items()))
        example = word if _are_labels(list(words.values()), values) else None
        return Variable(
            column, values, example, _describe_non_number(row, word, len(words), column, frame)
        )
    error = _mixed_units(numerals, values, column, frame)
    if not is_mark_given:
        error = error or _ambiguous_thousands(numerals, column, frame, mark)
    return Variable(column, values, None, error, _spellings(numerals, column))


def _are_labels(words: list[str], values: Matrix) -> bool:
    inspected = words[:_WORDS_INSPECTED]
    if sum(is_number(word) or is_number_like(word) for word in inspected) > len(inspected) / 2:
        return False
    numbers = int(np.count_nonzero(~np.isnan(values)))
    if numbers == 0:
        return True
    return numbers <= _NUMBERS_AMONG_LABELS * len(words) and len(set(words)) > len(words) / 2


def _describe_non_number(row: int, word: str, count: int, column: Column, frame: Frame) -> str:
    others = " (nor are others in it)" if count > 1 else ""
    advice = "Correct it, or"
    if is_number(word):
        name = "comma" if parse_numeral(word, ",") else "point"
        advice = f"Give --decimal {name} if that is the file's decimal mark, correct it, or"
    elif frame.row_places:
        advice = f"Correct it, give --exclude the name of {frame.row_places[row]}, or"
    elif "," not in word and not is_number_like(word):
        advice = f"Correct it, give {flag('missing-codes', word)} if it marks a missing value, or"
    return (
        f"{frame.cell_place(row, column)}: {quoted(word)} is not a number{others}. "
        f"{advice} leave the variable out with {flag('exclude', column.name)}."
    )


def _mixed_units(
    numerals: dict[int, Numeral], values: Matrix, column: Column, frame: Frame
) -> str | None:
    marked = next((row for row, numeral in numerals.items() if numeral.unit), None)
    if marked is None:
        return None
    for row in np.flatnonzero(np.abs(values) > 0).tolist():
        if row not in numerals or numerals[row].unit != numerals[marked].unit:
            return (
                f"{frame.cell_place(row, column)}: {quoted(str(column.cells[row]))} is not in the "
                f"same unit as {quoted(column.cells[marked])} in {frame.row_place(marked)}. Write "
                f"them alike, or leave the variable out with {flag('exclude', column.name)}."
            )
    return None


def _ambiguous_thousands(
    numerals: dict[int, Numeral], column: Column, frame: Frame, mark: str
) -> str | None:
    """Refuse to read 1,234 as thousands where its comma may be a mistyped decimal mark."""
    grouped = [row for row, numeral in numerals.items() if numeral.is_grouped]
    if not grouped or not all(decimals.is_ambiguous(column.cells[row]) for row in grouped):
        return None
    # Either no neighbour with decimals is grouped, or the delimiter suggests the other mark.
    is_inconsistent = decimals.mark_shown_by([column.texts]) == mark and all(
        abs(numeral.value) < 100 for numeral in numerals.values() if not numeral.is_grouped
    )
    if is_inconsistent or (frame.delimiter, mark) in ((";", "."), (",", ",")):
        return decimals.describe_ambiguity(
            frame.cell_place(grouped[0], column), column.cells[grouped[0]]
        )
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
