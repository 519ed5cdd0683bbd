"""Turn a table that has its variables in rows."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bench_core import InputError
from bench_datasets.tables.grid.cells import is_number, is_word, rough_value
from bench_datasets.tables.grid.frame import (
    Column,
    Frame,
    as_names,
    default_name,
    split_names,
    to_cells,
)
from bench_datasets.tables.layout.indexes import may_be_index, why_an_index
from bench_datasets.tables.layout.totals import is_summary_label
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import flag, listed, quoted

_CELLS_INSPECTED = 200
_ANNOTATION = re.compile(
    r"(?i)(.*[ ._-])?(chr(om(osome)?)?|start|end|stop|strand|len(gth)?|width|pos(ition)?|gc"
    r"|entrez.*|m/?z|rt|mass|lat(itude)?|lon(gitude)?|basemean|log2?fc|p[ ._-]?(val(ue)?|adj)|fdr)"
)


def transposed(frame: Frame, options: Options, notes: list[str]) -> tuple[Frame, Options]:
    """Make each row a column, named by the first labels that are distinct, or by the index.

    --exclude may name the file's columns too. The options are returned without those.
    """
    filled = {n: column for n, column in enumerate(frame.columns, 1) if not _is_empty(column)}
    first = min(filled, default=0)
    labels = [n for n, column in filled.items() if _holds_labels(column, is_first=n == first)]
    indexes = [n for n in (first,) if n in filled and n not in labels and _is_index(filled[n])]
    aside = sorted(labels + indexes, key=lambda n: _has_repeats(filled[n]))
    names = as_names(filled[aside[0]]) if aside else [""] * len(frame.row_numbers)
    taken = set(names)
    names = [name or default_name(row, taken) for row, name in enumerate(names)]

    own = {column.name for column in frame.columns}.difference(names)
    excluded = split_names(options.exclude, own.union(names))
    observations = {n: c for n, c in filled.items() if n not in aside}
    if left_out := [name for name in excluded if name in own]:
        observations = {n: c for n, c in observations.items() if c.name not in left_out}
        notes.append(f"Left out {listed(map(quoted, left_out))}, as asked.")
    while observations and is_summary_label(observations[max(observations)].name):
        notes.append(f"Skipped {observations.popitem()[1].place}: a summary of the others.")
    if not observations:
        raise InputError("the table has no numbers to use as variables. Check --delimiter.")

    source = f"named by {filled[aside[0]].place}" if aside else "named by their position"
    notes.append(f"Transposed: each {frame.row_noun} is a variable, {source}.")
    if others := [column.place for n, column in enumerate(frame.columns, 1) if n not in filled]:
        notes.append(f"Set aside for having no values: {listed(others)}.")
    if aside[1:]:
        notes.append(f"Set aside labels: {', '.join(filled[n].place for n in aside[1:])}.")
    if suspects := _annotations(observations, max(labels, default=0), first):
        notes.append(
            f"Kept {listed(map(quoted, suspects))} among the observations, but such columns often "
            f"index or describe the variables. If they do: {flag('exclude', ','.join(suspects))}."
        )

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
    turned = Frame(columns, numbers, "column", frame.delimiter, frame.decimal_mark, places)
    return turned, replace(options, exclude=[name for name in excluded if name not in own])


def _annotations(observations: dict[int, Column], last_label: int, first: int) -> list[str]:
    """Name the columns that are set apart by their name, or by standing among the labels."""
    few = len(observations) / 2
    among_labels = [n for n in observations if n < last_label]
    unnumbered = [n for n, column in observations.items() if not re.search(r"\d", column.name)]
    named = [n for n, column in observations.items() if _ANNOTATION.fullmatch(column.name)]
    suspects = {n for kind in (among_labels, unnumbered, named) if len(kind) < few for n in kind}
    if first in observations and may_be_index(_rough_values(observations[first])):
        suspects.add(first)
    return [observations[n].name for n in sorted(suspects)]


def _is_empty(column: Column) -> bool:
    return not (column.cells == column.cells).any()


def _holds_labels(column: Column, is_first: bool) -> bool:
    if column.cells.dtype != object:
        return False
    cells = [cell for cell in column.cells[:_CELLS_INSPECTED].tolist() if cell == cell]
    words = sum(isinstance(cell, str) and is_word(cell) for cell in cells)
    numbers = sum(not isinstance(cell, str) or is_number(cell) for cell in cells)
    if words and _ANNOTATION.fullmatch(column.name):  # such as the chromosomes 1, 2 and X
        return True
    # Some names may be numbers, but elsewhere a word among numbers is a fault to report.
    return words >= numbers if is_first and words else words > 0 and numbers == 0


def _has_repeats(column: Column) -> bool:
    return len(set(as_names(column))) < len(column.cells)


def _is_index(column: Column) -> bool:
    return column.is_row_names or bool(why_an_index(column.name, _rough_values(column), True))


def _rough_values(column: Column) -> NDArray[np.float64]:
    cells = column.cells.tolist()
    return np.array([rough_value(c) if isinstance(c, str) else c for c in cells], dtype=np.float64)
