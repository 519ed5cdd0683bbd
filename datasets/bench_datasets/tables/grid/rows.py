"""The rows of a text file or a sheet, before the table is located among them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from bench_datasets.tables.grid.cells import is_missing, is_number
from bench_datasets.tables.grid.frame import Cells, Positions

COMMENT_MARKS = ("#", "%", "//", "!")


@dataclass(frozen=True)
class GridRow:
    """One row, as stripped text."""

    position: int  # in the grid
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
    def has_comment_mark(self) -> bool:
        return any(c.startswith(COMMENT_MARKS) and not is_missing(c) for c in self.cells[:1])

    def is_comment(self, width: int) -> bool:
        """Whether the row is a comment, unlike rows of data that start with #N/A or #12."""
        if not self.has_comment_mark:
            return False
        is_mark_separate = self.cells[0].split()[0].strip("#%/!") == ""
        return is_mark_separate or self.numbers == 0 or len(self.cells) < width


class Grid(Protocol):
    """Rows that are split one by one to judge the layout, and in bulk once it is known."""

    noun: str  # "line" or "row"
    delimiter: str | None
    lines: Positions  # each row's number
    widths: Positions  # each row's count of cells, or 0 if it may be empty or a comment

    def row(self, position: int) -> GridRow: ...

    def columns(
        self, rows: Positions, width: int, head: list[GridRow]
    ) -> tuple[list[Cells], str | None]:
        """The cells of these rows, which start like `head`, and the decimal mark if it is used."""


def filled_rows(grid: Grid, start: int = 0) -> Iterator[GridRow]:
    return (row for row in map(grid.row, range(start, len(grid.lines))) if row.filled)
