"""Split lines of text into cells, and find the delimiter that does so."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

from bench_core import InputError
from bench_datasets.tables.cells import is_missing, is_number
from bench_datasets.tables.options import DELIMITERS

Lines = Iterator[tuple[int, bytes]]

SAMPLE_ROWS = 200
_FEWEST_SAMPLE_ROWS = 8
_SAMPLE_BYTES = 1 << 16
_SNIFFED_CHARACTERS = 400
_COMMENT_MARKS = ("#", "%", "//", "!")


@dataclass(frozen=True)
class Record:
    """One row of a file, as stripped text."""

    line: int
    cells: list[str]
    text: str

    @cached_property
    def extent(self) -> int:
        """The number of cells up to the last one that is not empty."""
        return next((n for n in range(len(self.cells), 0, -1) if self.cells[n - 1]), 0)

    @cached_property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @cached_property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))

    @cached_property
    def words(self) -> int:
        return len(self.cells) - self.numbers - sum(map(is_missing, self.cells))

    def is_comment(self, width: int) -> bool:
        """Whether the row is a comment, unlike rows of data that start with #N/A or #12."""
        first = self.cells[0] if self.cells else ""
        if not first.startswith(_COMMENT_MARKS) or is_missing(first):
            return False
        is_marked_apart = first.split()[0].strip("#%/!") == ""
        return is_marked_apart or self.numbers == 0 or len(self.cells) < width


def line_offset(content: bytes, number: int) -> int:
    return sum(map(len, islice(io.BytesIO(content), number - 1)))


def numbered_lines(content: bytes, first: int, offset: int | None = None) -> Lines:
    """The lines from number `first` on, with their ends. Knowing its offset saves a search."""
    stream = io.BytesIO(content)
    stream.seek(line_offset(content, first) if offset is None else offset)
    return enumerate(stream, first)


def read_record(number: int, line: bytes, following: Lines, delimiter: str) -> Record:
    """Split a line, taking more from `following` while a quoted cell stays open."""
    text = line.decode().strip()
    if line.startswith(b"#"):
        following = iter(())  # a lone quote in a comment opens nothing
    # The last item ends up inside a quote that is never closed, and gives it away.
    texts = chain([line.decode()], (later.decode() for _, later in following), ["\x01"])
    try:
        cells = _split(texts, delimiter)
    except csv.Error:
        cells = None
    if cells is None or (cells and cells[-1].endswith("\x01") and not line.startswith(b"#")):
        raise InputError(
            f'line {number} opens a quote (") that is never closed, or has a huge cell. '
            "Mend the line, or give --skip if it is above the table."
        )
    return Record(number, cells, text)


def sample_records(lines: Lines, delimiter: str) -> list[Record]:
    """The first rows that are not empty, enough of them to show the layout."""
    records = []
    rows = size = 0
    for number, line in lines:
        record = read_record(number, line, lines, delimiter)
        if record.filled:
            records.append(record)
        if record.filled and not record.text.startswith(_COMMENT_MARKS):
            rows += 1
            size += len(line)
        if rows >= SAMPLE_ROWS or (rows >= _FEWEST_SAMPLE_ROWS and size > _SAMPLE_BYTES):
            break
    return records


def detect_delimiter(lines: Lines) -> str:
    """The delimiter that frees the numbers in most lines."""
    texts = _lines_with_digits(lines)
    rows = {
        delimiter: [_split(iter([text]), delimiter) for text in texts]
        for delimiter in DELIMITERS.values()
    }
    if _commas_are_inside_numbers(rows[" "]):
        del rows[","]

    freed = {
        delimiter: [_numbers_up_to_two(cells) for cells in split if len(cells) > 1]
        for delimiter, split in rows.items()
    }

    for fewest in (2, 1, 0):
        support = {delimiter: sum(n >= fewest for n in freed[delimiter]) for delimiter in freed}
        best = max(support.values())
        if best > len(texts) / 4:
            # Commas and spaces also occur inside cells, so they come last among near equals.
            return next(delimiter for delimiter in support if support[delimiter] >= 0.6 * best)
    return ","


def _numbers_up_to_two(cells: list[str]) -> int:
    numbers = (cell for cell in cells if is_number(cell) or is_missing(cell))
    return len(list(islice(numbers, 2)))


def _lines_with_digits(lines: Lines) -> list[str]:
    texts: list[str] = []
    for _, line in lines:
        text = line.decode()
        if re.search(r"\d", text) and not text.startswith(("# ", "##", "% ", "!")):
            # Long labels may come first, so a long line is judged by both of its ends.
            is_long = len(text) > 2 * _SNIFFED_CHARACTERS
            texts.append(_ends_of(text) if is_long else text)
        if len(texts) == SAMPLE_ROWS // 2:
            break
    return texts


def _ends_of(text: str) -> str:
    unquoted = re.sub('"[^"]*"', lambda cell: cell[0][1:-1] if cell[0][-2].isdigit() else "x", text)
    return unquoted[:_SNIFFED_CHARACTERS] + "x" + unquoted[-_SNIFFED_CHARACTERS:]


def _commas_are_inside_numbers(rows_split_at_spaces: list[list[str]]) -> bool:
    """Whether lines look like '1,5 2,5', which commas would split too, but wrongly."""
    fitting = sum(
        sum(map(is_number, cells)) >= 2
        and all(is_number(cell) and not cell.endswith(",") for cell in cells if "," in cell)
        for cells in rows_split_at_spaces
    )
    return fitting > len(rows_split_at_spaces) / 2


def _split(texts: Iterator[str], delimiter: str) -> list[str]:
    if delimiter == " ":
        texts = (text.replace("\t", " ").strip() + "\n" for text in texts)
    cells = next(csv.reader(texts, delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]
