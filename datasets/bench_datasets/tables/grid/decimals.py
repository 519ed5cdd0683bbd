"""Tell whether a file's decimal mark is the point or the comma."""

from collections import Counter
from collections.abc import Sequence

from bench_core import InputError
from bench_datasets.tables.grid.cells import is_number, marks_that_fit
from bench_datasets.tables.grid.frame import Column, Frame
from bench_datasets.tables.wording import quoted

_ENOUGH_VOTES = 20


def decimal_mark(chosen: list[Column], frame: Frame, notes: list[str]) -> str:
    """The mark for the cells that are still text. Refuses if they can be read both ways."""
    columns = [column.texts for column in chosen]
    if mark := mark_shown_by(columns):
        return mark
    doubtful = (
        (column, cell)
        for column, texts in zip(chosen, columns, strict=True)
        for cell in texts
        if is_doubtful(cell)
    )
    first = next(doubtful, None)
    if first is None:
        return "."
    column, cell = first
    if mark := likely_mark(columns, frame.delimiter):
        other = "comma" if mark == "." else "point"
        notes.append(
            f"Took {mark!r} as the decimal mark. If it marks thousands: --decimal {other}."
        )
        return mark
    raise InputError(
        two_readings(frame.cell_place(column.cells.tolist().index(cell), column), cell)
    )


def two_readings(place: str, cell: str) -> str:
    fraction, thousands = ("comma", "point") if "," in cell else ("point", "comma")
    return (
        f"{place}: {quoted(cell)} can be read in two ways. Give --decimal {fraction} if it has "
        f"three decimals, or --decimal {thousands} if it is in the thousands."
    )


def is_doubtful(cell: str) -> bool:
    """Whether the cell is like 1,234 or 1.234: a different number with each mark."""
    return ("." in cell or "," in cell) and len(marks_that_fit(cell)) == 2


def mark_shown_by(columns: Sequence[Sequence[str]]) -> str | None:
    """The mark that most cells like 0.5 or 1.234,5 prove, if there are any."""
    votes: Counter[str] = Counter()
    for cells in columns:
        found = 0
        for cell in cells:
            if ("." in cell or "," in cell) and len(marks := marks_that_fit(cell)) == 1:
                votes[marks] += 1
                found += 1
                if found == _ENOUGH_VOTES:
                    break
    return max(".,", key=votes.__getitem__) if votes else None


def likely_mark(columns: Sequence[Sequence[str]], delimiter: str | None) -> str | None:
    """The mark that goes with the delimiter, if all numbers with marks have three decimals."""
    usual = "," if delimiter == ";" else "."
    has_doubtful = False
    for cells in columns:
        numbers = [cell for cell in cells if is_number(cell)]
        doubtful = [cell for cell in numbers if is_doubtful(cell)]
        # 987 beside 1.234 is just what thousands look like, unless commas part the cells.
        is_mixed = 0 < len(doubtful) < len(numbers) and delimiter != ","
        if is_mixed or any(usual not in cell for cell in doubtful):
            return None
        has_doubtful = has_doubtful or bool(doubtful)
    return usual if has_doubtful or delimiter == "," else None
