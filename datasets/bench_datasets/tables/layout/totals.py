"""Drop the rows of totals and averages that spreadsheets have under their data."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bench_datasets.tables.grid.cells import is_word
from bench_datasets.tables.grid.frame import Column, Frame
from bench_datasets.tables.wording import numbered, quoted

_SUMMARY = re.compile(
    r"(?i)(?=[a-z]{3})((grand|sub|column)[ -]?)?"
    r"(totals?|sums?|means?|averages?|avg|totale|totaal|summe|gesamt|mittelwert|moyenne)"
    r"( ?\(.*\))?[ :.]*"
)
# These count only below one of the above, since Max may be a person and SD a state.
_FURTHER_SUMMARY = re.compile(
    r"(?i)(min(imum)?|max(imum)?|median|s\.?d|st\.? ?dev|std|sem?|var(iance)?|count|n)[ :.]*"
)
_LABEL_COLUMNS = 3
_LONGEST_SUMMARY = 10
_FEWEST_SUMMED = 3
_COLUMNS_SUMMED = 12


def drop_summary_rows(frame: Frame, notes: list[str]) -> Frame:
    """Drop labelled summaries at the bottom, and point out any that are elsewhere."""
    count = len(frame.row_numbers)
    labels = [column for column in frame.columns[:_LABEL_COLUMNS] if column.cells.dtype == object]
    end = count
    for row in range(count - 1, max(count - 1 - _LONGEST_SUMMARY, 0), -1):
        if _label(labels, row, _SUMMARY):
            end = row
        elif not _label(labels, row, _FURTHER_SUMMARY) and not _is_footnote(frame, row):
            break
    if end < count:
        notes.append(
            f"Skipped {numbered(frame.row_noun, frame.row_numbers[end:])} "
            f"({quoted(_label(labels, end, _SUMMARY))}): a summary of the others."
        )
    else:
        while end > max(count - _LONGEST_SUMMARY, 1) and _is_footnote(frame, end - 1):
            end -= 1
        if end < count:
            rows = numbered(frame.row_noun, frame.row_numbers[end:])
            notes.append(f"Skipped {rows} below the table, for holding only text.")
    for column in labels:
        if not any(map(_SUMMARY.fullmatch, column.texts)):
            continue
        cells = column.cells[:end].tolist()
        found = [
            n for n, cell in enumerate(cells) if type(cell) is str and _SUMMARY.fullmatch(cell)
        ]
        if found:
            notes.append(
                f"Kept {numbered(frame.row_noun, [frame.row_numbers[row] for row in found])} "
                f"({quoted(cells[found[0]])}) as data. Delete rows that sum up others."
            )
    if end == count:
        return frame
    columns = [replace(column, cells=column.cells[:end]) for column in frame.columns]
    return replace(frame, columns=columns, row_numbers=frame.row_numbers[:end])


def is_summary_label(text: str) -> bool:
    return bool(_SUMMARY.fullmatch(text))


def ends_with_totals(values: NDArray[np.float64]) -> bool:
    """Whether the last row, which has no label to show it, is the sum of those above."""
    if len(values) <= _FEWEST_SUMMED:
        return False
    present = np.flatnonzero(~np.isnan(values[-1]))[:_COLUMNS_SUMMED]
    sums = []
    for column in present:
        sums.append(np.nansum(values[:-1, column]))
        # The tolerance is for cells that were rounded after they were summed.
        if not np.isclose(values[-1, column], sums[-1], rtol=2e-3, atol=0):
            return False
    # Zeros and ones add up by chance.
    return sum(total not in (0, 1) for total in sums) >= 2


def _label(columns: list[Column], row: int, pattern: re.Pattern[str]) -> str:
    cells = (column.cells[row] for column in columns)
    return next((cell for cell in cells if isinstance(cell, str) and pattern.fullmatch(cell)), "")


def _is_footnote(frame: Frame, row: int) -> bool:
    """Whether a row is one piece of prose, padded with empty cells."""
    first, *others = (column.cells[row] for column in frame.columns)
    is_prose = isinstance(first, str) and is_word(first) and " " in first
    return is_prose and bool(others) and all(cell != cell for cell in others)
