"""Check every line of a text table, and keep those that hold data.

pandas pads short rows and forgets line numbers, so it is given only lines that were checked.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bench_core import InputError
from bench_datasets.tables.cells import is_number
from bench_datasets.tables.layout import Layout, is_footnote
from bench_datasets.tables.records import Lines, Record, line_offset, numbered_lines, read_record
from bench_datasets.tables.scanning import empty_or_comment, regular_lines
from bench_datasets.tables.wording import numbered, quoted

_LONGEST_FOOTER = 20


@dataclass
class Skipped:
    """The rows below the header that hold no data."""

    empty: list[int] = field(default_factory=list)
    comments: list[int] = field(default_factory=list)
    footnotes: list[Record] = field(default_factory=list)

    def describe(self, noun: str, last_data_row: int) -> list[str]:
        notes = []
        if within := [number for number in self.empty if number < last_data_row]:
            notes.append(f"Skipped empty {numbered(noun, within)}.")
        if self.comments:
            notes.append(f"Skipped comments in {numbered(noun, self.comments)}.")
        if self.footnotes:
            notes.append(
                f"Skipped {numbered(noun, [record.line for record in self.footnotes])} below "
                f"the table ({quoted(self.footnotes[0].text)})."
            )
        return notes


@dataclass(frozen=True)
class Body:
    """Lines of data that all have the table's number of cells, from `start` in `content`."""

    content: bytes
    start: int
    line_numbers: Sequence[int]

    def pieces(self, count: int) -> list[tuple[int, int]]:
        """Split into about `count` runs of whole rows: the offset and the rows of each."""
        rows = len(self.line_numbers)
        # A gap in the numbers may be a cell with a line end in it, where no cut may fall.
        if self.line_numbers[-1] - self.line_numbers[0] != rows - 1:
            count = 1
        size = (len(self.content) - self.start) // count
        pieces, start = [], self.start
        for _ in range(count - 1):
            end = self.content.find(b"\n", start + size) + 1
            taken = np.count_nonzero(np.frombuffer(self.content, np.uint8)[start:end] == ord("\n"))
            if not 0 < taken < rows:
                break
            pieces.append((start, int(taken)))
            start, rows = end, rows - int(taken)
        return [*pieces, (start, rows)]

    def contains(self, text: bytes) -> bool:
        return self.content.find(text, self.start) >= 0

    def matches(self, pattern: bytes) -> bool:
        return bool(re.compile(pattern).search(self.content, self.start))


def checked_body(content: bytes, delimiter: str, layout: Layout, notes: list[str]) -> Body:
    first = layout.body[0].line
    start = line_offset(content, first)
    count, end = regular_lines(content, start, delimiter, layout.width)
    skipped = Skipped()
    rest = dict(
        _data_lines(numbered_lines(content, first + count, end), delimiter, layout, skipped)
    )
    numbers = [*range(first, first + count), *rest]
    if not numbers:
        raise layout.ragged(layout.body[0], "line")
    notes += skipped.describe("line", numbers[-1])
    if not rest:
        return Body(content, start, numbers)
    return Body(b"".join([memoryview(content)[start:end], *rest.values()]), 0, numbers)


def _data_lines(lines: Lines, delimiter: str, layout: Layout, skipped: Skipped) -> Lines:
    separator = delimiter.encode()
    boundary = rb"\s" if delimiter == " " else re.escape(separator)
    quoted_cell = re.compile(rb'(?<![^%b])"[^"]*"(?![^%b])' % (boundary, boundary))
    may_hold_no_data = empty_or_comment(delimiter)

    def count_cells(line: bytes) -> int | None:
        """Count quickly, or give None if the quotes need a real parser."""
        if end_of_quotes := line.rfind(b'"') + 1:
            line = quoted_cell.sub(b"x", line[:end_of_quotes]) + line[end_of_quotes:]
            if b'"' in line:
                return None
        return len(line.split()) if delimiter == " " else line.count(separator) + 1

    for number, line in lines:
        if count_cells(line) != layout.width or may_hold_no_data.match(line):
            record = read_record(number, line, lines, delimiter)
            if not _holds_data(record, delimiter, layout, skipped):
                continue
            line = _rewritten(record, delimiter, layout.width)
        if skipped.footnotes:
            raise layout.ragged(skipped.footnotes[0], "line")
        yield number, line


def _holds_data(record: Record, delimiter: str, layout: Layout, skipped: Skipped) -> bool:
    spans_lines = record.text.count('"') % 2 == 1
    if spans_lines and any(_is_row(cell, delimiter, layout.width) for cell in record.cells):
        raise InputError(
            f'line {record.line} opens a quote (") that takes in the next row. Mend the line.'
        )
    fits = len(record.cells) >= layout.fewest_cells and record.extent <= layout.width
    if not record.filled:
        skipped.empty.append(record.line)
    elif record.is_comment(layout.fewest_cells):
        skipped.comments.append(record.line)
    elif fits:
        return True
    elif is_footnote(record, layout) and len(skipped.footnotes) < _LONGEST_FOOTER:
        skipped.footnotes.append(record)
    else:
        raise layout.ragged(skipped.footnotes[0] if skipped.footnotes else record, "line")
    return False


def _is_row(text: str, delimiter: str, width: int) -> bool:
    """Whether quoted text is data caught between two stray quotes, such as ditto marks."""
    pieces = text.replace("\n", delimiter).split(delimiter)
    return len(pieces) >= width and sum(is_number(piece.strip()) for piece in pieces) > 1


def _rewritten(record: Record, delimiter: str, width: int) -> bytes:
    cells = (record.cells + [""] * width)[:width]
    escaped = (cell.replace('"', '""') for cell in cells)
    return (delimiter.join(f'"{cell}"' for cell in escaped) + "\n").encode()
