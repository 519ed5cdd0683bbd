"""Read a pandas DataFrame, with the names and values of the CSV file that it would write."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_any_real_numeric_dtype

from bench_core import InputError
from bench_datasets.tables.grid.frame import Cells, Frame, name_columns, to_cells
from bench_datasets.tables.limits import check_shape_early
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import name_parts, quoted, tidy_name


def read_data_frame(table: pd.DataFrame, options: Options, notes: list[str]) -> Frame:
    if table.empty:
        raise InputError("the table is empty.")
    check_shape_early(options, rows=table.shape[0], columns=table.shape[1])
    is_default_index = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
    levels = [] if is_default_index else _levels(table.index)
    header = [_as_text(level) for level in _levels(table.columns)]
    parts = _name_parts(header) if len(header) > 1 else []
    names = [" ".join(part) for part in parts] or header[0]
    columns = name_columns(
        ["" if level.name is None else str(level.name) for level in levels] + names,
        [*map(_cells, levels), *(_cells(column) for _, column in table.items())],
        [()] * len(levels) + parts if parts else (),
    )
    if len(header) > 1:
        notes.append(f"Made one name of each column's labels, such as {quoted(columns[-1].name)}.")
    for position, level in enumerate(levels):
        place = "the index" if level.name is None else f"the index {quoted(str(level.name))}"
        columns[position] = replace(columns[position], place=place, is_row_names=True)
    for position, dtype in enumerate(table.dtypes, len(levels)):
        if isinstance(dtype, pd.CategoricalDtype):
            columns[position] = replace(columns[position], is_category=True)
    return Frame(columns, _row_labels(table.index), "row")


def _name_parts(header: list[list[str]]) -> list[tuple[str, ...]]:
    """Take the first level that tells the columns apart, or else all levels.

    Unlike in a file, an empty label is neither a merged cell nor the corner above row names.
    """
    levels = [list(map(tidy_name, level)) for level in header]
    distinct = [level for level in levels if len(set(filter(None, level))) == len(level)]
    return name_parts(zip(*(distinct[:1] or levels), strict=True))


def _levels(index: "pd.Index[Any]") -> list["pd.Index[Any]"]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def _as_text(labels: "pd.Index[Any]") -> list[str]:
    return [text.strip() for text in np.where(labels.isna(), "", labels.astype(str)).tolist()]


def _row_labels(index: "pd.Index[Any]") -> Cells:
    """Messages call a row by its label, which is what pandas shows beside it."""
    if index.dtype.kind in "iu":
        return index.to_numpy()
    labels = zip(*map(_as_text, _levels(index)), strict=True)
    return np.array([quoted(" ".join(label)) for label in labels])


def _cells(column: "pd.Series[Any] | pd.Index[Any]") -> Cells:
    if is_any_real_numeric_dtype(column.dtype):
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    values = column.astype(str) if column.dtype.kind == "M" else column
    return to_cells(None if na else value for value, na in zip(values, column.isna(), strict=True))
