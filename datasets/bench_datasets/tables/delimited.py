"""Read CSV, TSV and whitespace tables."""

import io
import os
import re
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bench_core import InputError
from bench_datasets.tables.body import Body, checked_body
from bench_datasets.tables.cells import COMMON_MISSING, is_word
from bench_datasets.tables.decimals import likely_mark, mark_shown_by
from bench_datasets.tables.decoding import to_utf8
from bench_datasets.tables.grid import Cells, Grid, name_columns, to_cells
from bench_datasets.tables.layout import Layout, find_layout
from bench_datasets.tables.limits import check_shape_early
from bench_datasets.tables.options import Options
from bench_datasets.tables.records import detect_delimiter, numbered_lines, sample_records
from bench_datasets.tables.wording import counted

PIECE_BYTES = 1 << 22
_EXCEL_HINT = re.compile(rb'"?sep=([^\w\n"])"?[ ,;\t\r]*\n', re.IGNORECASE)
# These occur in no text that is read, since such control characters mark a binary file.
_UNUSED_MARK = "\x01"
_STAND_IN_DELIMITER = "\x02"
_OUT_OF_STEP = "the cells can't be told apart. Check the quotes, or give --delimiter."


def read_delimited(content: bytes, options: Options, notes: list[str]) -> Grid:
    content = to_utf8(content, options.encoding, notes)
    first_line = (options.skip or 0) + 1
    delimiter = options.delimiter_character
    if options.skip:
        notes.append(f"Skipped the first {counted(options.skip, 'line')}.")
    if hint := _EXCEL_HINT.match(content):
        delimiter = delimiter or hint[1].decode("latin-1")
        first_line = max(first_line, 2)
        notes.append("Skipped line 1, where Excel names the delimiter.")
    if delimiter and not delimiter.isascii():
        # pandas' C parser splits at single bytes.
        content = content.replace(delimiter.encode(), _STAND_IN_DELIMITER.encode())
        delimiter = _STAND_IN_DELIMITER
    delimiter = delimiter or detect_delimiter(numbered_lines(content, first_line))

    records = sample_records(numbered_lines(content, first_line), delimiter)
    layout = find_layout(records, "line", options, notes)
    body = checked_body(content, delimiter, layout, notes)
    row_numbers = body.line_numbers
    check_shape_early(options, rows=len(row_numbers))

    mark = options.decimal_mark or _early_decimal_mark(layout, body, delimiter, notes)
    try:
        all_cells = _parse(body, delimiter, mark, layout, has_names=options.transpose)
    except pd.errors.ParserError as error:
        raise InputError(_OUT_OF_STEP) from error
    if (len(all_cells[0]), len(all_cells)) != (len(row_numbers), layout.width):
        raise InputError(_OUT_OF_STEP)
    return Grid(name_columns(layout.names, all_cells), row_numbers, "line", delimiter, mark)


def _early_decimal_mark(layout: Layout, body: Body, delimiter: str, notes: list[str]) -> str | None:
    """The decimal mark, if it can be told without looking at each cell of the file."""
    if delimiter == "," and not body.contains(b'"'):
        return "."
    rows = [record.cells for record in layout.body if len(record.cells) >= layout.fewest_cells]
    columns = [list(cells) for cells in zip(*rows, strict=False)]
    if mark := mark_shown_by(columns):
        return mark
    if likely_mark(columns, delimiter) != ".":
        return None
    if body.contains(b",") if delimiter != "," else body.matches(rb'"[^",\n]*\d,\d[^"\n]*"'):
        return None
    if delimiter != ",":
        notes.append("Took '.' as the decimal mark. If it marks thousands: --decimal comma.")
    return "."


def _parse(
    body: Body, delimiter: str, mark: str | None, layout: Layout, has_names: bool
) -> list[Cells]:
    """Split the cells, and convert the columns that hold nothing but plain numbers.

    A first column of names stays as it is written: a variable may well be called NA or 007.
    """
    missing_by_position: dict[Any, Sequence[str]] = dict.fromkeys(
        range(has_names, layout.width), COMMON_MISSING
    )
    # Left to itself, pandas would copy labels into its string type, and they'd be copied back.
    text_columns = [n for n, cell in enumerate(layout.body[0].cells) if is_word(cell)]
    text_columns += [0] if has_names else []
    precision = _precision_option(body)

    def parse_piece(piece: tuple[int, int]) -> list["pd.Series[Any]"]:
        stream = io.BytesIO(body.content)
        stream.seek(piece[0])
        frame = pd.read_csv(
            stream,
            nrows=piece[1],
            engine="c",
            header=None,
            sep=r"\s+" if delimiter == " " else delimiter,
            skipinitialspace=True,
            # With the mark still unknown, only whole numbers may be converted.
            decimal=mark if mark and mark != delimiter else _UNUSED_MARK,
            keep_default_na=False,
            na_values=missing_by_position,
            dtype=dict.fromkeys(text_columns, object),
            **precision,
        )
        return [column for _, column in frame.items()]

    # pandas' parser releases the GIL, so each core can take a piece.
    threads = min(os.cpu_count() or 1, 8, 1 + len(body.content) // PIECE_BYTES)
    with warnings.catch_warnings(), ThreadPoolExecutor(threads) as pool:
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        pieces = list(pool.map(parse_piece, body.pieces(threads)))
        if len(set(map(len, pieces))) > 1:
            raise InputError(_OUT_OF_STEP)
        return list(pool.map(_join, zip(*pieces, strict=True)))


def _join(parts: Sequence["pd.Series[Any]"]) -> Cells:
    if all(part.dtype.kind in "iuf" for part in parts):
        return np.concatenate([part.to_numpy() for part in parts], dtype=np.float64)
    return to_cells(cell for part in parts for cell in part.tolist())


def _precision_option(body: Body) -> dict[str, Any]:
    """Ask for the slow conversion only where the quick one would lose digits that matter."""
    if _parser_drops_digits() and body.matches(rb"00000000+[1-9]"):
        return {"float_precision": "round_trip"}
    return {}


@cache
def _parser_drops_digits() -> bool:
    """Older versions of pandas stop after 17 digits, and count leading zeros among them."""
    return bool(pd.read_csv(io.StringIO("x\n0.00000000000000000001"))["x"][0] == 0)
