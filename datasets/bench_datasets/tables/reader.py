"""The steps from a path to a finite matrix with named columns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench_core import InputError
from bench_datasets.tables.arrays import read_npy, read_parquet
from bench_datasets.tables.cleaning import clean
from bench_datasets.tables.delimited import read_delimited
from bench_datasets.tables.grid import Grid
from bench_datasets.tables.options import Options
from bench_datasets.tables.selection import choose_variables, take_groups
from bench_datasets.tables.source import read_bytes, recognise
from bench_datasets.tables.totals import drop_summary_rows
from bench_datasets.tables.transposing import transposed
from bench_datasets.tables.workbook import read_workbook

READERS = {
    "text": read_delimited,
    "workbook": read_workbook,
    ".npy": read_npy,
    "Parquet": read_parquet,
}


@dataclass(frozen=True)
class Table:
    """Observations in rows, with a note on everything that was skipped, changed or assumed."""

    values: NDArray[np.float64]
    names: tuple[str, ...]
    notes: tuple[str, ...]
    labels: dict[str, list[str]]


def read_table(path: Path, **settings: Any) -> Table:
    """Read a text table, workbook, .npy or Parquet file. The settings are those of `Options`.

    Raises InputError, with the place in the file and the option that settles the matter.
    """
    notes: list[str] = []
    try:
        options = Options(**settings)
        grid = drop_summary_rows(_read_grid(path, options, notes), notes)
        if options.transpose:
            grid = transposed(grid, notes)
        grid, groups = take_groups(grid, options)
        variables = choose_variables(grid, options, notes)
        values, rows = clean(variables, grid, options, notes)
        labels = {name: [cells[row] for row in rows] for name, cells in groups.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    return Table(values, tuple(variable.name for variable in variables), tuple(notes), labels)


def _read_grid(path: Path, options: Options, notes: list[str]) -> Grid:
    content = read_bytes(path)
    file_format = recognise(content)
    options.check_they_apply_to(file_format)
    return READERS[file_format](content, options, notes)
