"""The rows of a text file or a sheet, before anybody knows which of them are the table."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from bench_datasets.tables.grid.cells import is_missing, is_number
from bench_datasets.tables.grid.frame import Cells, Rows

COMMENT_MARKS = ("#", "%", "//", "!")


@dataclass(frozen=True)
class Record:
    """One row, as stripped text."""

    row: int  # its position in the grid
    line: int  # its number in the user's editor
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

    @property
    def is_marked(self) -> bool:
        return any(c.startswith(COMMENT_MARKS) and not is_missing(c) for c in self.cells[:1])

    def is_comment(self, width: int) -> bool:
        """Whether the row is a comment, unlike rows of data that start with #N/A or #12."""
        if not self.is_marked:
            return False
        is_marked_apart = self.cells[0].split()[0].strip("#%/!") == ""
        return is_marked_apart or self.numbers == 0 or len(self.cells) < width


class Grid(Protocol):
    """Rows that are split one by one to judge the layout, and in bulk once it is known."""

    noun: str  # "line" or "row"
    delimiter: str | None
    lines: Rows  # each row's number
    widths: Rows  # each row's count of cells, or 0 if it may be empty or a comment

    def record(self, row: int) -> Record: ...

    def columns(self, rows: Rows, width: int, head: list[Record]) -> tuple[list[Cells], str | None]:
        """The cells of these rows, which start like `head`, and the decimal mark if it is used."""


def filled_records(grid: Grid, start: int = 0) -> Iterator[Record]:
    return (record for record in map(grid.record, range(start, len(grid.lines))) if record.filled)
