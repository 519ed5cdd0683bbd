"""The stages in their order."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bench_core import InputError, Sample, check_numbers
from bench_datasets.tables.bytes.source import read_bytes, recognise
from bench_datasets.tables.grid.arrays import read_npy, read_parquet
from bench_datasets.tables.grid.frame import Frame
from bench_datasets.tables.grid.text import TextGrid
from bench_datasets.tables.grid.workbook import SheetGrid
from bench_datasets.tables.layout.end import cut_out_table
from bench_datasets.tables.layout.totals import drop_summary_rows
from bench_datasets.tables.layout.transposing import transposed
from bench_datasets.tables.numbers.matrices import is_square, to_matrix
from bench_datasets.tables.numbers.preparation import Table, to_observations
from bench_datasets.tables.options import Options

__all__ = ["Table", "read_table", "read_unchecked"]


def read_table(path: str | Path, **options: Any) -> Table:
    """Run every stage. `bench_datasets.read_table` describes the options."""
    table = read_unchecked(Path(path), **options)
    if options.get("matrix"):
        return table
    sample = Sample(table.values, names=table.names, row_names=table.row_names)
    try:
        found = check_numbers(sample, group_by=options.get("group_by"), is_file=True)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(table, notes=(*table.notes, *found))


def read_unchecked(path: Path, **settings: Any) -> Table:
    """Stop before the checks, which a study makes on every dataset."""
    notes: list[str] = []
    try:
        options = Options(**settings)
        frame = _read_frame(path, options, notes)
        if not (options.matrix and is_square(frame)):  # whose last variable may be called Total
            frame = drop_summary_rows(frame, notes)
        if options.transpose:
            frame, options = transposed(frame, options, notes)
        return (to_matrix if options.matrix else to_observations)(frame, options, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _read_frame(path: Path, options: Options, notes: list[str]) -> Frame:
    content = read_bytes(path)
    file_format = recognise(content)
    options.check_they_apply_to(file_format)
    if file_format in (".npy", "Parquet"):  # these state their own layout
        return (read_npy if file_format == ".npy" else read_parquet)(content, options, notes)
    grid = (TextGrid if file_format == "text" else SheetGrid)(content, options, notes)
    return cut_out_table(grid, options, notes)
