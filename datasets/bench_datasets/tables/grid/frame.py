"""Named columns of cells: the form to which every format is converted."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench_datasets.tables.wording import quoted, tidy_name

# Either float64, or objects that are floats and stripped strings. NaN is a missing value.
Cells = NDArray[Any]
Positions = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    place: str  # where the user finds it: "column 'Raf'"
    cells: Cells
    is_row_names: bool = False  # the file's own layout marks it as an index
    parts: Sequence[str] = ()  # of a name that was joined from several rows
    is_category: bool = False  # its type in a DataFrame says so

    @cached_property
    def texts(self) -> list[str]:
        if self.cells.dtype != object:
            return []
        return [cell for cell in self.cells.tolist() if isinstance(cell, str)]


@dataclass(frozen=True)
class Frame:
    columns: list[Column]
    row_numbers: NDArray[Any]  # as the user's editor shows them, or a DataFrame's row labels
    row_noun: str  # "line", "row" or, once transposed, "column"
    delimiter: str | None = None
    decimal_mark: str | None = None  # set if some cells were already read with it
    row_places: Sequence[str] = ()  # once transposed, the rows have names

    def row_place(self, row: int) -> str:
        return f"{self.row_noun} {self.row_numbers[row]}"

    def cell_place(self, row: int, column: Column) -> str:
        return f"{self.row_place(row)}, {column.place}"

    def row_names(self, rows: Positions) -> Sequence[str]:
        if self.row_places:
            return [self.row_places[row] for row in rows]
        return _Numbered(self.row_noun, self.row_numbers[rows])


@dataclass(frozen=True, eq=False)
class _Numbered(Sequence[str]):
    """Row names that are formatted on access, because there may be millions."""

    noun: str
    numbers: NDArray[Any]

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, row: Any) -> Any:
        number = self.numbers[row]
        return _Numbered(self.noun, number) if np.ndim(number) else f"{self.noun} {number}"


def to_cells(values: Iterable[object]) -> Cells:
    cells = [(v.strip() or np.nan) if isinstance(v, str) else _to_cell(v) for v in values]
    has_text = any(isinstance(cell, str) for cell in cells)
    return np.array(cells, dtype=object if has_text else np.float64)


def _to_cell(value: object) -> str | float:
    if value is None:
        return np.nan
    if isinstance(value, float | np.floating):
        return float(value)
    # True stays a word, like dates. Through its text, an integer of any length converts.
    return float(str(value)) if type(value) is int else str(value)


def as_names(column: Column) -> list[str]:
    return [
        tidy_name(cell) if isinstance(cell, str) else "" if np.isnan(cell) else f"{cell:.15g}"
        for cell in column.cells.tolist()
    ]


def name_columns(
    header: Sequence[str] | None, all_cells: Sequence[Cells], parts: Sequence[Sequence[str]] = ()
) -> list[Column]:
    """Name the columns. Those with no name, left of the first name, are row names."""
    names = [tidy_name(name) for name in header or [""] * len(all_cells)]
    first_named = next((position for position, name in enumerate(names) if name), 0)
    taken = set(names)
    columns = []
    for position, (name, cells) in enumerate(zip(names, all_cells, strict=True)):
        shown = name or default_name(position, taken)
        place = f"column {quoted(name)}" if name else f"column {position + 1} ({shown})"
        columns.append(
            Column(shown, place, cells, position < first_named, parts[position] if parts else ())
        )
    return columns


def default_name(position: int, taken: set[str]) -> str:
    name = f"V{position + 1}"
    while name in taken:
        name += "_"
    return name
