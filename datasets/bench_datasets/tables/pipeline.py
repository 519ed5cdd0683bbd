"""The reader's stages in their order, each in the subpackage or module of its name.

1. `bytes`: a path becomes bytes of a known format.
2. `grid`: the bytes become rows of cells.
3. `layout`: the table is located among the rows. It becomes a `Frame`, the reader's own class of
   named columns, whose cells may still be text. From here on, all formats share one path.
4. `numbers`: columns are chosen and converted, and become a matrix.
5. `checks`: notes on rows and columns that may not be data.

The matrix and its labels then go to `bench_core.prepare_table`, for the steps such as `log`.
Each stage is given `options`, and appends to `notes` what it skipped, changed or assumed.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bench_core import InputError, OptionError, Sample, check_numbers, linalg, prepare_table
from bench_core.linalg import Matrix
from bench_datasets.tables import checks
from bench_datasets.tables.bytes.source import is_matrix_market, read_bytes, read_start, recognise
from bench_datasets.tables.grid.arrays import read_array, read_npy, read_parquet
from bench_datasets.tables.grid.frame import Frame
from bench_datasets.tables.grid.matrix_market import check_matrix_size, read_matrix_market
from bench_datasets.tables.grid.text import TextGrid
from bench_datasets.tables.grid.workbook import SheetGrid
from bench_datasets.tables.layout.data_frames import read_data_frame
from bench_datasets.tables.layout.end import extract_table
from bench_datasets.tables.layout.totals import drop_summary_rows
from bench_datasets.tables.layout.transposing import transposed
from bench_datasets.tables.numbers.matrices import to_matrix
from bench_datasets.tables.numbers.observations import to_observations
from bench_datasets.tables.numbers.selection import choose_variables, refuse_too_few
from bench_datasets.tables.options import Options

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | NDArray[Any]

# These formats state their own layout.
_TYPED_READERS = {".npy": read_npy, "Parquet": read_parquet, "Matrix Market": read_matrix_market}


@dataclass(frozen=True)
class Table:
    """Observations in rows, with a note on everything that was skipped, changed or assumed."""

    values: Matrix
    names: tuple[str, ...]
    notes: tuple[str, ...]
    row_names: Sequence[str] | None = field(default=None, repr=False)  # such as "line 7"
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # describe the rows


def read_table(source: Source, **options: Any) -> Table:
    """Read a table, check its numbers, and fill in means if the options ask for them."""
    if options.get("adjust") or options.get("transform") in ("rank", "clr"):
        raise OptionError(
            "adjust and the transforms 'rank' and 'clr' are fitted to the training rows, which "
            "read_table doesn't know. Give them to bench_core.fit, or to a study's dataset."
        )
    table = read_values(source, **options)
    if options.get("matrix"):
        return table
    values, notes = table.values, list(table.notes)
    with _errors_naming(source):
        sample = Sample(values, names=table.names, row_names=table.row_names)
        notes += check_numbers(sample, group_by=options.get("group_by"), is_file=True)
    if options.get("missing") == "mean" and (count := np.isnan(values).sum()):
        values = linalg.fill_means(values)
        notes.append(f"Filled in means, which shrinks variances. Missing values: {count:,}.")
    labels = {name: table.labels[name] for name in table.labels if name == options.get("group_by")}
    return replace(table, values=values, notes=tuple(notes), labels=labels)


def read_values(source: Source, **options: Any) -> Table:
    """Read a table, and leave it to the caller to check the numbers and fill in missing ones."""
    with _errors_naming(source):
        return _read(source, Options(**options), [])


@contextmanager
def _errors_naming(source: Source) -> Iterator[None]:
    """Start the message of any InputError with the table's name, and keep the error's class."""
    if isinstance(source, str | os.PathLike):
        name = str(Path(source))
    elif isinstance(source, pd.DataFrame | np.ndarray):
        name = "the DataFrame" if isinstance(source, pd.DataFrame) else "the array"
    else:
        raise InputError(
            "The table must be a path, a pandas DataFrame or a 2-D NumPy array, "
            f"not an object of type {type(source).__name__}."
        )
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from error.__cause__


def _read(source: Source, options: Options, notes: list[str]) -> Table:
    frame = _read_frame(source, options, notes)  # stages 1 to 3
    if options.matrix:
        return Table(*to_matrix(frame, options, notes), tuple(notes))
    checks.refuse_named_matrix(frame)
    frame = original = drop_summary_rows(frame, notes)
    if options.transpose:
        frame, options = transposed(original, options, notes)
    variables, labels = choose_variables(frame, options, notes)
    notes += checks.suspect_summaries(original)
    if not options.pivot:
        notes += checks.suspect_variables(variables, are_named=bool(options.columns))
    if options.transpose:
        notes += checks.suspect_annotations(original, frame, variables)
        header = [original.columns[n - 1].name for n in frame.row_numbers.tolist()]
        labels.setdefault("the header", header)  # which may hold dates
    values = to_observations(variables, frame, notes)
    sample = Sample(
        values,
        names=[variable.name for variable in variables],
        notes=notes,
        labels={name: column[: len(values)] for name, column in labels.items()},
        row_names=frame.row_names(np.arange(len(values))),
    )
    places = {} if options.pivot else {v.name: v.column.place for v in variables}
    sample = prepare_table(sample, options, places=places)
    if not options.pivot:  # after `prepare_table`, which tells if the table is long
        refuse_too_few(variables, frame, options)
    names = tuple(sample.names or ())
    checks.refuse_constants(sample.X, names, places)
    return Table(sample.X, names, tuple(sample.notes), sample.row_names, sample.labels)


def _read_frame(source: Source, options: Options, notes: list[str]) -> Frame:
    if isinstance(source, pd.DataFrame):
        options.check_they_apply_to("DataFrame")
        return read_data_frame(source, options, notes)
    if isinstance(source, np.ndarray):
        options.check_they_apply_to("array")
        return read_array(source, options, notes)
    if is_matrix_market(start := read_start(Path(source))):
        check_matrix_size(start, options)  # before a huge file is read
    content = read_bytes(Path(source))
    file_format = recognise(content)
    options.check_they_apply_to(file_format)
    if file_format in _TYPED_READERS:
        return _TYPED_READERS[file_format](content, options, notes)
    grid = (TextGrid if file_format == "text" else SheetGrid)(content, options, notes)
    return extract_table(grid, options, notes)
