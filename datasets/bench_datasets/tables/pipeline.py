"""The stages in their order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bench_core import InputError, Sample, check_numbers
from bench_core.linalg import Matrix
from bench_datasets.tables import checks
from bench_datasets.tables.bytes.source import read_bytes, recognise
from bench_datasets.tables.grid.arrays import read_npy, read_parquet
from bench_datasets.tables.grid.frame import Frame
from bench_datasets.tables.grid.text import TextGrid
from bench_datasets.tables.grid.workbook import SheetGrid
from bench_datasets.tables.layout.end import cut_out_table
from bench_datasets.tables.layout.totals import drop_summary_rows
from bench_datasets.tables.layout.transposing import transposed
from bench_datasets.tables.numbers.matrices import to_matrix
from bench_datasets.tables.numbers.preparation import to_observations
from bench_datasets.tables.numbers.selection import choose_variables, take_groups
from bench_datasets.tables.options import Options


@dataclass(frozen=True)
class Table:
    """Observations in rows, with a note on everything that was skipped, changed or assumed."""

    values: Matrix
    names: tuple[str, ...]
    notes: tuple[str, ...]
    row_names: Sequence[str] | None = field(default=None, repr=False)  # such as "line 7"
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the group_by column


def read_table(path: str | Path, **options: Any) -> Table:
    """Read a file, and then do what a study's core would: check the numbers, and fill in means."""
    table = read_for_study(Path(path), **options)
    if options.get("matrix"):
        return table
    values, notes = table.values, list(table.notes)
    try:
        sample = Sample(values, names=table.names, row_names=table.row_names)
        notes += check_numbers(sample, group_by=options.get("group_by"), is_file=True)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if options.get("missing") == "mean" and len(gaps := np.flatnonzero(np.isnan(values))):
        columns, values.flat[gaps] = gaps % len(table.names), 0
        present = len(values) - np.bincount(columns, minlength=len(table.names))
        values.flat[gaps] = (values.sum(axis=0) / present)[columns]
        notes.append(f"Filled in means, which shrinks variances. Missing values: {len(gaps):,}.")
    return replace(table, notes=tuple(notes))


def read_for_study(path: Path, **settings: Any) -> Table:
    try:
        return _read(path, Options(**settings), [])
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _read(path: Path, options: Options, notes: list[str]) -> Table:
    frame = _read_frame(path, options, notes)
    if options.matrix:
        return Table(*to_matrix(frame, options, notes), tuple(notes))
    checks.refuse_named_matrix(frame)
    frame = upright = drop_summary_rows(frame, notes)
    if options.transpose:
        frame, options = transposed(upright, options, notes)
    groups, variables = take_groups(frame, options), choose_variables(frame, options, notes)
    notes += checks.suspect_summaries(upright)
    notes += checks.suspect_variables(variables, are_named=bool(options.columns))
    notes += checks.suspect_annotations(upright, frame, variables) if options.transpose else []
    values, rows = to_observations(variables, groups, frame, options, notes)
    checks.refuse_constants(values, variables)
    labels = {options.group_by: [groups[row] for row in rows]} if options.group_by else {}
    names = tuple(variable.name for variable in variables)
    return Table(values, names, tuple(notes), frame.row_names(rows), labels)


def _read_frame(path: Path, options: Options, notes: list[str]) -> Frame:
    content = read_bytes(path)
    file_format = recognise(content)
    options.check_they_apply_to(file_format)
    if file_format in (".npy", "Parquet"):  # these state their own layout
        return (read_npy if file_format == ".npy" else read_parquet)(content, options, notes)
    grid = (TextGrid if file_format == "text" else SheetGrid)(content, options, notes)
    return cut_out_table(grid, options, notes)
