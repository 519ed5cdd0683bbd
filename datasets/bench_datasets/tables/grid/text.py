"""CSV, TSV and whitespace tables.

pandas pads short rows and forgets line numbers, so it is given only rows that were counted.
"""

import csv
import io
import os
import re
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from bench_core import InputError, OptionError
from bench_datasets.tables.bytes.decoding import to_utf8
from bench_datasets.tables.grid.cells import COMMON_MISSING, is_number, is_word
from bench_datasets.tables.grid.decimals import likely_mark, mark_shown_by
from bench_datasets.tables.grid.delimiters import detect_delimiter, split_cells
from bench_datasets.tables.grid.frame import Cells, Positions, to_cells
from bench_datasets.tables.grid.rows import GridRow
from bench_datasets.tables.grid.scanning import NEEDS_PARSER, scan
from bench_datasets.tables.options import Options

PIECE_BYTES = 1 << 22
_EXCEL_HINT = re.compile(rb'"?sep=([^\w\n"])"?[ ,;\t\r]*\n', re.IGNORECASE)
# These occur in no text that is read, since such control characters mark a binary file.
_SENTINEL, _PLACEHOLDER_DELIMITER = "\x01", "\x02"
_CANNOT_SPLIT = "the cells can't be told apart. Check the quotes, or give --delimiter."


class TextGrid:
    noun = "line"
    delimiter: str | None

    def __init__(self, content: bytes, options: Options, notes: list[str]) -> None:
        content = to_utf8(content, options.encoding, notes)
        if not content.endswith(b"\n"):
            content += b"\n"
        first, delimiter = options.skip or 0, options.delimiter_character
        if hint := _EXCEL_HINT.match(content):
            first, delimiter = max(first, 1), delimiter or hint[1].decode("latin-1")
            notes.append("Skipped line 1, where Excel names the delimiter.")
        if delimiter and not delimiter.isascii():  # pandas' C parser splits at single bytes
            content = content.replace(delimiter.encode(), _PLACEHOLDER_DELIMITER.encode())
            delimiter = _PLACEHOLDER_DELIMITER
        delimiter = delimiter or detect_delimiter(
            islice(io.BytesIO(content), first, options.last_line)
        )
        self._content, self._options, self._notes = content, options, notes
        self.delimiter = self._separator = delimiter
        self._starts, widths = scan(content, delimiter)
        self._split: dict[int, list[str]] = {}

        is_row = np.zeros(len(widths), bool)
        is_row[first : options.last_line] = True
        for line in np.flatnonzero(widths == NEEDS_PARSER).tolist():
            if is_row[line]:
                is_row[line + 1 : line + self._parse_quoted_row(line)] = False
        self.lines, self.widths = np.flatnonzero(is_row) + 1, widths[is_row].clip(0)

    def row(self, position: int) -> GridRow:
        line = int(self.lines[position])
        text = self._text(line - 1)
        cells = self._split.get(line - 1) or split_cells([text], self._separator)[0]
        return GridRow(position, line, cells, text.strip())

    def _text(self, line: int) -> str:
        return self._content[self._starts[line] : self._starts[line + 1]].decode()

    def _parse_quoted_row(self, line: int) -> int:
        """Split the row that starts here, and return the number of lines that it takes."""
        texts = map(self._text, range(line, len(self._starts) - 1))
        if self._text(line).startswith(("#", "!")):  # a lone quote in a comment opens nothing
            return 1
        # If a quote is never closed, the last cell ends with this extra item.
        cells, taken = split_cells(chain(texts, [_SENTINEL]), self._separator)
        if not cells or cells[-1].endswith(_SENTINEL):
            raise OptionError(
                f'line {line + 1} opens a quote (") that is never closed, or has a huge cell. '
                "Correct the line, or give --skip if it is above the table."
            )
        # Between two stray quotes, such as ditto marks, lies a whole row with its numbers.
        for cell in cells:
            pieces = [piece.strip() for piece in re.split(f"\n|{re.escape(self._separator)}", cell)]
            if taken > 1 and len(pieces) >= len(cells) and sum(map(is_number, pieces)) > 1:
                raise InputError(
                    f'line {line + 1} opens a quote (") that encloses the next row. Correct it.'
                )
        self._split[line] = cells
        return taken

    def columns(
        self, rows: Positions, width: int, head: list[GridRow]
    ) -> tuple[list[Cells], str | None]:
        span = int(self._starts[self.lines[rows[0]] - 1]), int(self._starts[self.lines[rows[-1]]])
        mark = self._options.decimal_mark or self._quick_decimal_mark(head, span)
        # Names stay as they are written: a variable may well be called NA or 007.
        names = [0] if self._options.transpose else []
        # By default, pandas would copy labels into its string type, and they'd be copied back.
        labels = [n for n, cell in enumerate(head[0].cells) if is_word(cell)]
        settings: dict[str, Any] = {
            "sep": r"\s+" if self.delimiter == " " else self.delimiter,
            # With the mark still unknown, only whole numbers may be converted.
            "decimal": mark if mark and mark != self.delimiter else _SENTINEL,
            "na_values": dict.fromkeys(range(len(names), width), COMMON_MISSING),
            "dtype": dict.fromkeys(names + labels, object),
            "header": None,
            "skipinitialspace": True,
            "keep_default_na": False,
        }
        if _parser_drops_digits() and re.compile(rb"00000000+[1-9]").search(self._content, *span):
            settings["float_precision"] = "round_trip"

        def parse(piece: Positions) -> list["pd.Series[Any]"]:
            try:
                table = pd.read_csv(self._stream(piece, width), nrows=len(piece), **settings)
            except pd.errors.ParserError as error:
                raise OptionError(_CANNOT_SPLIT) from error
            if table.shape != (len(piece), width):
                raise OptionError(_CANNOT_SPLIT)
            return [column for _, column in table.items()]

        # pandas' parser releases the GIL, so each core can take a piece.
        threads = min(os.cpu_count() or 1, 8, 1 + len(self._content) // PIECE_BYTES, len(rows))
        with warnings.catch_warnings(), ThreadPoolExecutor(threads) as pool:
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            pieces = pool.map(parse, np.array_split(rows, threads))
            return list(map(_join, zip(*pieces, strict=True))), mark

    def _stream(self, rows: Positions, width: int) -> io.BytesIO:
        """Runs of regular lines as they are, and every other row written anew."""
        is_irregular, lines = self.widths[rows] != width, self.lines[rows]
        cuts = np.flatnonzero((np.diff(lines) > 1) | is_irregular[1:] | is_irregular[:-1]) + 1
        if not len(cuts) and not is_irregular[0]:
            stream = io.BytesIO(self._content)  # which is not copied
            stream.seek(self._starts[lines[0] - 1])
            return stream
        parts = []
        for first, last in zip([0, *cuts], [*cuts - 1, -1], strict=True):
            if is_irregular[first]:
                cells, text = self.row(rows[first]).cells + [""] * width, io.StringIO()
                csv.writer(text, delimiter=self._separator, quoting=csv.QUOTE_ALL).writerow(
                    cells[:width]
                )
                parts.append(text.getvalue().encode())
            else:
                parts.append(
                    self._content[self._starts[lines[first] - 1] : self._starts[lines[last]]]
                )
        return io.BytesIO(b"".join(parts))

    def _quick_decimal_mark(self, head: list[GridRow], span: tuple[int, int]) -> str | None:
        """The decimal mark, if it can be told without looking at each cell of the file."""
        by_commas = self.delimiter == ","
        if by_commas and self._content.find(b'"', *span) < 0:
            return "."
        columns = list(zip(*(row.cells for row in head), strict=False))
        if mark := mark_shown_by(columns):
            return mark
        comma = re.compile(rb'"[^",\n]*\d,\d[^"\n]*"' if by_commas else b",")
        if likely_mark(columns, self.delimiter) != "." or comma.search(self._content, *span):
            return None
        note = "Took '.' as the decimal mark. If it marks thousands: --decimal comma."
        if not by_commas and note not in self._notes:
            self._notes.append(note)
        return "."


def _join(parts: Sequence["pd.Series[Any]"]) -> Cells:
    if all(part.dtype.kind in "iuf" for part in parts):
        return np.concatenate([part.to_numpy() for part in parts], dtype=np.float64)
    if all(part.dtype == object for part in parts):
        # Dates and tickers repeat, so each is converted only once.
        positions, distinct = pd.factorize(np.concatenate([part.to_numpy() for part in parts]))
        if all(isinstance(cell, str) for cell in distinct.tolist()):
            return to_cells([*distinct.tolist(), None])[positions]
    return to_cells(cell for part in parts for cell in part.tolist())


@cache
def _parser_drops_digits() -> bool:
    """Older versions of pandas stop after 17 digits, and count leading zeros among them."""
    return bool(pd.read_csv(io.StringIO("x\n0.00000000000000000001"))["x"][0] == 0)
