"""Read the formats that store typed columns: arrays, .npy and Parquet."""

import io
import re
from dataclasses import replace
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench_core import InputError
from bench_datasets.tables.grid.frame import Cells, Frame, name_columns, to_cells
from bench_datasets.tables.limits import check_shape_early, check_size
from bench_datasets.tables.options import Options

_BYTES_PER_VALUE = 8
_OBJECT_DTYPE_IN_HEADER = re.compile(rb"(?s).{12}[^\n]*'\|O'")


def read_npy(content: bytes, options: Options, notes: list[str]) -> Frame:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, OverflowError, SyntaxError, TokenError) as error:
        if _OBJECT_DTYPE_IN_HEADER.match(content):
            raise InputError(
                "the array holds Python objects, which are never unpickled. "
                "Save it with numpy.save(path, array.astype(float))."
            ) from None
        raise InputError("the .npy file is damaged or was cut short. Save it again.") from error
    return read_array(array, options, notes)


def read_array(array: NDArray[Any], options: Options, notes: list[str]) -> Frame:
    if array.dtype.kind not in "biuf":
        raise InputError(f"it holds {array.dtype} values. Convert them to real numbers.")
    if array.ndim != 2 or array.size == 0:
        raise InputError(
            f"it has the shape {array.shape}. Give a 2-D array with one row for each observation."
        )
    check_shape_early(options, rows=array.shape[0], columns=array.shape[1])
    if array.dtype.kind == "b":
        notes.append("Read True as 1 and False as 0.")
    values = np.asarray(np.ma.filled(array.T.astype(np.float64, order="C"), np.nan))
    return Frame(name_columns(None, list(values)), np.arange(len(array)) + 1, "row")


def read_parquet(content: bytes, options: Options, notes: list[str]) -> Frame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            "reading Parquet needs pyarrow. Run 'pip install pyarrow', or save the table as CSV."
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        metadata = file.metadata
        check_shape_early(options, rows=metadata.num_rows, columns=metadata.num_columns)
        check_size(metadata.num_rows * metadata.num_columns * _BYTES_PER_VALUE)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups))
        table = file.read()
        all_cells = [_arrow_cells(column) for column in table.columns]
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError("the Parquet file is damaged or was cut short. Save it again.") from error
    if not table.num_rows or not all_cells:
        raise InputError("the table is empty.")
    index_names = (table.schema.pandas_metadata or {}).get("index_columns", [])
    columns = [
        replace(column, is_row_names=True) if stored_name in index_names else column
        for column, stored_name in zip(
            name_columns(table.column_names, all_cells), table.column_names, strict=True
        )
    ]
    # pandas stores the index last, but it is looked for first.
    columns.sort(key=lambda column: not column.is_row_names)
    return Frame(columns, np.arange(table.num_rows) + 1, "row")


def _arrow_cells(column: Any) -> Cells:
    from pyarrow import types

    if any(is_a(column.type) for is_a in (types.is_integer, types.is_floating, types.is_decimal)):
        return np.asarray(column.cast("float64", safe=False).to_numpy(), dtype=np.float64)
    return to_cells(column.to_pylist())
