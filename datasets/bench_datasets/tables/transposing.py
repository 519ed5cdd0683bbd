"""Turn a table that has its variables in rows."""

import numpy as np
from numpy.typing import NDArray

from bench_core import InputError
from bench_datasets.tables.cells import is_number, is_word, rough_value
from bench_datasets.tables.grid import Column, Grid, default_name, tidy_name, to_cells
from bench_datasets.tables.indexes import may_be_index, why_an_index
from bench_datasets.tables.totals import is_summary_label
from bench_datasets.tables.wording import listed, quoted

_CELLS_INSPECTED = 200


def transposed(grid: Grid, notes: list[str]) -> Grid:
    """Make each row a column, named by the first labels that are distinct, or by the index."""
    filled = {n: column for n, column in enumerate(grid.columns, 1) if not _is_empty(column)}
    first = min(filled, default=0)
    labels = [n for n, column in filled.items() if _holds_labels(column, is_first=n == first)]
    indexes = [n for n in (first,) if n in filled and n not in labels and _is_index(filled[n])]
    aside = sorted(labels + indexes, key=lambda n: _has_repeats(filled[n]))
    observations = {n: column for n, column in filled.items() if n not in aside}
    observations = _without_totals(observations, notes)
    if not observations:
        raise InputError("the table has no numbers to use as variables. Check --delimiter.")

    source = f"named by {filled[aside[0]].place}" if aside else "named by their position"
    notes.append(f"Transposed: each {grid.row_noun} is a variable, {source}.")
    if others := [column.place for n, column in enumerate(grid.columns, 1) if n not in filled]:
        notes.append(f"Set aside for having no values: {listed(others)}.")
    if aside[1:]:
        notes.append(f"Set aside labels: {', '.join(filled[n].place for n in aside[1:])}.")
    if first in observations and may_be_index(_rough_values(filled[first])):
        notes.append(f"Kept {filled[first].place} as an observation, though it may be an index.")

    names = _names(filled[aside[0]]) if aside else [""] * len(grid.row_numbers)
    taken = set(names)
    rows = np.column_stack([column.cells for column in observations.values()])
    columns = [
        Column(
            name or default_name(row, taken),
            f"{grid.row_place(row)} ({quoted(name or default_name(row, taken))})",
            to_cells(rows[row]) if rows.dtype == object else rows[row],
        )
        for row, name in enumerate(names)
    ]
    return Grid(columns, list(observations), "column", grid.delimiter, grid.decimal_mark)


def _is_empty(column: Column) -> bool:
    return not (column.cells == column.cells).any()


def _holds_labels(column: Column, is_first: bool) -> bool:
    if column.cells.dtype != object:
        return False
    cells = [cell for cell in column.cells[:_CELLS_INSPECTED].tolist() if cell == cell]
    words = sum(isinstance(cell, str) and is_word(cell) for cell in cells)
    numbers = sum(not isinstance(cell, str) or is_number(cell) for cell in cells)
    # Some names may be numbers, but elsewhere a word among numbers is a fault to report.
    return words >= numbers if is_first and words else words > 0 and numbers == 0


def _has_repeats(column: Column) -> bool:
    return len(set(_names(column))) < len(column.cells)


def _is_index(column: Column) -> bool:
    return column.is_row_names or bool(why_an_index(column.name, _rough_values(column), True))


def _rough_values(column: Column) -> NDArray[np.float64]:
    cells = column.cells.tolist()
    return np.array([rough_value(c) if isinstance(c, str) else c for c in cells], dtype=np.float64)


def _without_totals(observations: dict[int, Column], notes: list[str]) -> dict[int, Column]:
    kept = dict(observations)
    while kept and is_summary_label(kept[max(kept)].name):
        notes.append(f"Skipped {kept.pop(max(kept)).place}: a summary of the others.")
    return kept


def _names(column: Column) -> list[str]:
    return [
        tidy_name(cell) if isinstance(cell, str) else "" if np.isnan(cell) else f"{cell:.15g}"
        for cell in column.cells.tolist()
    ]
