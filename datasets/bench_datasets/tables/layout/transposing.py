"""Transpose a table that has its variables in rows."""

from dataclasses import replace

import numpy as np

from bench_core import OptionError
from bench_datasets.tables.grid.cells import guess_value, is_number, is_word
from bench_datasets.tables.grid.frame import Column, Frame, as_names, default_name, to_cells
from bench_datasets.tables.layout.indexes import ANNOTATION, why_an_index
from bench_datasets.tables.layout.totals import SUMMARY
from bench_datasets.tables.options import Options, split_names
from bench_datasets.tables.wording import listed, quoted

_CELLS_INSPECTED = 200


def transposed(frame: Frame, options: Options, notes: list[str]) -> tuple[Frame, Options]:
    """Make each row a column, named by the first labels that are distinct, or by the index.

    --exclude may name the file's columns too. The options are returned without those.
    """
    filled = {n: c for n, c in enumerate(frame.columns, 1) if (c.cells == c.cells).any()}
    first = min(filled, default=0)
    label_columns = [n for n, column in filled.items() if _names_rows(column, is_first=n == first)]
    label_columns.sort(
        key=lambda n: (len(set(as_names(filled[n]))) < len(frame.row_numbers), not filled[n].texts)
    )
    names = as_names(filled[label_columns[0]]) if label_columns else [""] * len(frame.row_numbers)
    taken = set(names)
    names = [name or default_name(row, taken) for row, name in enumerate(names)]

    column_names = {column.name for column in frame.columns}.difference(names)
    excluded = split_names(options.exclude, column_names.union(names))
    observations = {n: c for n, c in filled.items() if n not in label_columns}
    if left_out := [name for name in excluded if name in column_names]:
        observations = {n: c for n, c in observations.items() if c.name not in left_out}
        notes.append(f"Left out {listed(map(quoted, left_out))}, as asked.")
    while observations and SUMMARY.fullmatch(observations[max(observations)].name):
        notes.append(f"Skipped {observations.popitem()[1].place}: a summary of the others.")
    if not observations:
        raise OptionError("the table has no numbers to use as variables. Check --delimiter.")

    source = (
        f"named by {filled[label_columns[0]].place}" if label_columns else "named by their position"
    )
    notes.append(f"Transposed: each {frame.row_noun} is a variable, {source}.")
    if others := [column.place for n, column in enumerate(frame.columns, 1) if n not in filled]:
        notes.append(f"Set aside for having no values: {listed(others)}.")
    if label_columns[1:]:
        notes.append(f"Set aside labels: {', '.join(filled[n].place for n in label_columns[1:])}.")

    rows = np.column_stack([column.cells for column in observations.values()])
    columns = [
        Column(
            name,
            f"{frame.row_place(row)} ({quoted(name)})",
            to_cells(rows[row]) if rows.dtype == object else rows[row],
        )
        for row, name in enumerate(names)
    ]
    places = [column.place for column in observations.values()]
    numbers = np.array(list(observations))
    result = Frame(columns, numbers, "column", frame.delimiter, frame.decimal_mark, places)
    return result, replace(options, exclude=[name for name in excluded if name not in column_names])


def _names_rows(column: Column, is_first: bool) -> bool:
    """Whether a column holds labels or, if it is the first, an index."""
    head = column.cells[:_CELLS_INSPECTED].tolist() if column.texts else []
    words = sum(isinstance(cell, str) and is_word(cell) for cell in head)
    numbers = sum(is_number(cell) if isinstance(cell, str) else cell == cell for cell in head)
    # Names may be numbers, as chromosomes are. Elsewhere a word among numbers is an error.
    most_numbers = words if is_first else 0
    if words and (numbers <= most_numbers or ANNOTATION.fullmatch(column.name)):
        return True
    cells = column.cells.tolist() if is_first else []
    values = np.array([guess_value(c) if isinstance(c, str) else c for c in cells], dtype=float)
    return is_first and (column.is_row_names or bool(why_an_index(column.name, values, True)))
