"""Check every line of a text table, and keep those that hold data.

pandas pads short rows and forgets line numbers, so it is given only lines that were checked.
"""

import io
import re
from dataclasses import dataclass, field

from bench_core import InputError
from bench_datasets.tables.cells import is_number
from bench_datasets.tables.layout import Layout, is_footnote
from bench_datasets.tables.records import Lines, Record, read_record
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


def checked_body(
    lines: Lines, delimiter: str, layout: Layout, notes: list[str]
) -> tuple[bytes, list[int]]:
    """The lines of data, each with exactly the table's number of cells, and their numbers."""
    separator = delimiter.encode()
    boundary = rb"\s" if delimiter == " " else re.escape(separator)
    quoted_cell = re.compile(rb'(?<![^%b])"[^"]*"(?![^%b])' % (boundary, boundary))
    empty_or_comment = re.compile(rb'[\s"\xc2\xa0%b]*+(?:$|[#%%!]|//)' % boundary)

    def count_cells(line: bytes) -> int | None:
        """Count quickly, or give None if the quotes need a real parser."""
        if end_of_quotes := line.rfind(b'"') + 1:
            line = quoted_cell.sub(b"x", line[:end_of_quotes]) + line[end_of_quotes:]
            if b'"' in line:
                return None
        return len(line.split()) if delimiter == " " else line.count(separator) + 1

    body = io.BytesIO()
    row_numbers: list[int] = []
    skipped = Skipped()
    for number, line in lines:
        if count_cells(line) != layout.width or empty_or_comment.match(line):
            record = read_record(number, line, lines, delimiter)
            if not _holds_data(record, delimiter, layout, skipped):
                continue
            line = _rewritten(record, delimiter, layout.width)
        if skipped.footnotes:
            raise layout.ragged(skipped.footnotes[0], "line")
        body.write(line)
        row_numbers.append(number)
    if not row_numbers:
        raise layout.ragged(layout.body[0], "line")
    notes += skipped.describe("line", row_numbers[-1])
    return body.getvalue(), row_numbers


def _holds_data(record: Record, delimiter: str, layout: Layout, skipped: Skipped) -> bool:
    if any("\n" in cell and _is_row(cell, delimiter, layout.width) for cell in record.cells):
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
