"""Tell whether a file's decimal mark is the point or the comma."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice

from bench_core import OptionError
from bench_datasets.tables.grid.cells import is_number, marks_that_fit
from bench_datasets.tables.grid.frame import Column, Frame
from bench_datasets.tables.wording import quoted

_MAX_VOTES_PER_COLUMN = 20


def decimal_mark(chosen: list[Column], frame: Frame, notes: list[str]) -> str:
    """The mark for the cells that are still text. Refuses if they can be read both ways."""
    columns = [column.texts for column in chosen]
    if mark := mark_shown_by(columns):
        return mark
    ambiguous = (
        (column, cell)
        for column, texts in zip(chosen, columns, strict=True)
        for cell in texts
        if is_ambiguous(cell)
    )
    first = next(ambiguous, None)
    if first is None:
        return "."
    column, cell = first
    if mark := likely_mark(columns, frame.delimiter):
        other = "comma" if mark == "." else "point"
        notes.append(
            f"Took {mark!r} as the decimal mark. If it marks thousands: --decimal {other}."
        )
        return mark
    raise OptionError(
        describe_ambiguity(frame.cell_place(column.cells.tolist().index(cell), column), cell)
    )


def describe_ambiguity(place: str, cell: str) -> str:
    fraction, thousands = ("comma", "point") if "," in cell else ("point", "comma")
    return (
        f"{place}: {quoted(cell)} can be read in two ways. Give --decimal {fraction} if it has "
        f"three decimals, or --decimal {thousands} if it is in the thousands."
    )


def is_ambiguous(cell: str) -> bool:
    """Whether the cell is like 1,234 or 1.234: a different number with each mark."""
    return ("." in cell or "," in cell) and len(marks_that_fit(cell)) == 2


def mark_shown_by(columns: Sequence[Sequence[str]]) -> str | None:
    """The mark of most unambiguous cells, like 0.5 or 1.234,5, if there are any."""
    votes: Counter[str] = Counter()
    for cells in columns:
        fitting = (marks_that_fit(cell) for cell in cells if "." in cell or "," in cell)
        votes.update(islice((marks for marks in fitting if len(marks) == 1), _MAX_VOTES_PER_COLUMN))
    return max(".,", key=votes.__getitem__) if votes else None


def likely_mark(columns: Sequence[Sequence[str]], delimiter: str | None) -> str | None:
    """The mark that goes with the delimiter, if all numbers with marks have three decimals."""
    usual = "," if delimiter == ";" else "."
    has_ambiguous = False
    for cells in columns:
        numbers = [cell for cell in cells if is_number(cell)]
        ambiguous = [cell for cell in numbers if is_ambiguous(cell)]
        # 987 beside 1.234 is just what thousands look like, unless commas separate the cells.
        is_mixed = 0 < len(ambiguous) < len(numbers) and delimiter != ","
        if is_mixed or any(usual not in cell for cell in ambiguous):
            return None
        has_ambiguous = has_ambiguous or bool(ambiguous)
    return usual if has_ambiguous or delimiter == "," else None
