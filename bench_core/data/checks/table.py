"""The table that is checked, how its rows and columns are named, and what a check finds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import SupportsIndex

import numpy as np

from bench_core.linalg import Matrix
from bench_core.wording import shorten_list

SAMPLED_ROWS = 1000  # a check looks at this many first, and confirms what it finds on all rows
SAMPLED_CELLS = 4_000_000


@dataclass(frozen=True)
class Finding:
    text: str
    advice: str = ""  # names the reader's options, so it is given only for a file
    parameter_advice: str = ""  # for any other dataset

    def without_flags(self) -> "Finding":
        return Finding(f"{self.text} {self.parameter_advice}".rstrip())

    def __str__(self) -> str:
        return f"{self.text} {self.advice}".rstrip()


@dataclass(frozen=True, eq=False)
class CheckedTable:
    X: Matrix  # NaN where a cell is missing
    names: Sequence[str] | None
    row_names: Sequence[str] | None

    @cached_property
    def sampled_rows(self) -> Matrix:
        count = max(min(SAMPLED_ROWS, SAMPLED_CELLS // self.X.shape[1]), 200)
        if len(self.X) <= count:
            return self.X
        return self.X[np.random.default_rng(0).choice(len(self.X), count, replace=False)]

    def name(self, column: SupportsIndex) -> str:
        return f"V{int(column) + 1}" if self.names is None else self.names[int(column)]

    def columns(self, columns: Iterable[SupportsIndex]) -> str:
        return shorten_list(repr(self.name(column)) for column in columns)

    def row(self, row: SupportsIndex) -> str:
        return f"row {int(row) + 1}" if self.row_names is None else self.row_names[int(row)]


def standardized(X: Matrix) -> Matrix:
    """Return columns of mean 0 and length 1, with zeros for missing cells and constants."""
    present = ~np.isnan(X)
    Z = np.where(present, X, 0)
    Z -= Z.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    Z *= present
    length = np.sqrt(np.einsum("ij,ij->j", Z, Z))
    Z /= np.where(length > 0, length, 1)
    return Z
