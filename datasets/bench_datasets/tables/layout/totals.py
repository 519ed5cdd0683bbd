"""Drop the rows of totals and averages that spreadsheets have under their data."""

import re
from dataclasses import replace

import numpy as np

from bench_core.linalg import Matrix
from bench_datasets.tables.grid.cells import is_word
from bench_datasets.tables.grid.frame import Frame
from bench_datasets.tables.wording import numbered, quoted

SUMMARY = re.compile(
    r"(?i)(?=[a-z]{3})((grand|sub|column)[ -]?)?"
    r"(totals?|sums?|means?|averages?|avg|totale|totaal|summe|gesamt|mittelwert|moyenne)"
    r"( ?\(.*\))?[ :.]*"
)
# These count only below one of the above, since Max may be a person and SD a state.
_FURTHER_SUMMARY = re.compile(
    r"(?i)(min(imum)?|max(imum)?|median|s\.?d|st\.? ?dev|std|sem?|var(iance)?|count|n)[ :.]*"
)
LABEL_COLUMNS = 3
_LONGEST_SUMMARY = 10
_FEWEST_SUMMED = 3
_COLUMNS_SUMMED = 12


def drop_summary_rows(frame: Frame, notes: list[str]) -> Frame:
    """Drop the labelled summaries and the padded footnotes at the bottom."""
    end = count = len(frame.row_numbers)
    summary = ""
    for row in range(count - 1, max(count - 1 - _LONGEST_SUMMARY, 0), -1):
        if label := _label(frame, row, SUMMARY):
            end, summary = row, label
        elif _is_footnote(frame, row):
            if end == row + 1 and not summary:
                end = row
        elif not _label(frame, row, _FURTHER_SUMMARY):
            break
    if end == count:
        return frame
    rows = numbered(frame.row_noun, frame.row_numbers[end:])
    if summary:
        notes.append(f"Skipped {rows} ({quoted(summary)}): a summary of the others.")
    else:
        notes.append(f"Skipped {rows} below the table, for holding only text.")
    columns = [replace(column, cells=column.cells[:end]) for column in frame.columns]
    return replace(frame, columns=columns, row_numbers=frame.row_numbers[:end])


def ends_with_totals(values: Matrix) -> bool:
    """Whether the last row, which has no label to show it, is the sum of those above."""
    if len(values) <= _FEWEST_SUMMED:
        return False
    columns = [values[:, n] for n in np.flatnonzero(~np.isnan(values[-1]))[:_COLUMNS_SUMMED]]
    # The tolerance is for cells that were rounded after they were summed.
    are_sums = all(np.isclose(c[-1], np.nansum(c[:-1]), rtol=2e-3, atol=0) for c in columns)
    # Zeros and ones add up by chance.
    return are_sums and sum(column[-1] not in (0, 1) for column in columns) >= 2


def _label(frame: Frame, row: int, pattern: re.Pattern[str]) -> str:
    cells = (column.cells[row] for column in frame.columns[:LABEL_COLUMNS])
    return next((cell for cell in cells if isinstance(cell, str) and pattern.fullmatch(cell)), "")


def _is_footnote(frame: Frame, row: int) -> bool:
    """Whether a row is one piece of prose, padded with empty cells."""
    first, *others = (column.cells[row] for column in frame.columns)
    is_prose = isinstance(first, str) and is_word(first) and " " in first
    return is_prose and bool(others) and all(cell != cell for cell in others)
