"""Read Matrix Market files, in which single-cell and other sparse counts are shared."""

import io
import re

import numpy as np
from scipy import sparse
from scipy.io import mmread

from bench_core import InputError
from bench_datasets.tables import limits
from bench_datasets.tables.bytes.decoding import to_utf8
from bench_datasets.tables.grid.arrays import read_array
from bench_datasets.tables.grid.frame import Frame
from bench_datasets.tables.options import Options

_BYTES_PER_VALUE = 8
_SIZE_LINE = re.compile(rb"^[ \t]*(\d{1,30})[ \t]+(\d{1,30})(?:[ \t]+(\d{1,30}))?[ \t\r]*\n", re.M)
_NUMBER = rb"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|(?i:nan|inf(?:inity)?))"
_DAMAGED = "the Matrix Market file is damaged or was cut short"


def check_matrix_size(start: bytes, options: Options) -> None:
    """Refuse a matrix that is too large, from the size that the file's first lines state."""
    if size := _SIZE_LINE.search(start):
        rows, columns = int(size[1]), int(size[2])
        if (needed := rows * columns * _BYTES_PER_VALUE) > limits.MAX_BYTES:
            raise InputError(
                f"the matrix has {rows:,} rows and {columns:,} columns, which take "
                f"{needed / 1e9:,.1f} GB with their zeros, and the limit is 2 GB. Save fewer rows "
                "or columns, such as the most variable genes."
            )
        limits.check_shape_early(options, rows=rows, columns=columns)


def read_matrix_market(content: bytes, options: Options, notes: list[str]) -> Frame:
    content = to_utf8(content, None, notes).replace("\N{NO-BREAK SPACE}".encode(), b" ").lstrip()
    content += b"" if content.endswith(b"\n") else b"\n"
    check_matrix_size(content, options)
    size = _SIZE_LINE.search(content)
    if not size or not int(size[1]) * int(size[2]) or int(size[3] or 0) > len(content):
        raise InputError(f"{_DAMAGED}: the line with its size is missing or wrong.")
    banner, _, rest = content.partition(b"\n")
    # SciPy reads a number as far as it can, so that 2,5 would be 2, as would the integer 2.5.
    words = banner.lower().replace(b"unsigned-", b"").replace(b"integer", b"real").split()[1:]
    if b"complex" in words:
        raise InputError("it holds complex values. Convert them to real numbers.")
    indexes = rb"\d++[ \t]++\d++[ \t]*+" if b"coordinate" in words else b""
    entry = indexes if b"pattern" in words else indexes + _NUMBER
    lines = re.compile(rb"(?:[ \t]*+(?:%b)?[ \t\r]*+\n)*+" % entry).match(content, size.end())
    if lines and lines.end() < len(content):
        line = content.count(b"\n", 0, lines.end()) + 1
        raise InputError(f"{_DAMAGED}: line {line} is not an entry of the kind that line 1 names.")
    try:
        stored = mmread(io.BytesIO(b" ".join([b"%%MatrixMarket", *words]) + b"\n" + rest))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{_DAMAGED}: {error}") from error
    array = stored.toarray() if sparse.issparse(stored) else stored
    note = f"Read a Matrix Market matrix of {len(array):,} rows and {array.shape[1]:,} columns."
    if not (options.transpose or options.matrix):
        note += " Its columns are the variables. If they are its rows, as genes are: --transpose."
    notes.append(note)
    if sparse.issparse(stored) and not options.matrix:
        if repeats := stored.nnz - stored.tocsr().nnz:
            notes.append(
                f"Added up the entries that are given more than once. Repeats: {repeats:,}."
            )
        # A sparse file often has variables without any entry. These are set aside as empty.
        variables = array if options.transpose else array.T
        variables[~variables.any(axis=1)] = np.nan
    return read_array(array, options, notes)
