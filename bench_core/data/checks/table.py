"""The table that is checked, and the words for its places."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import SupportsIndex

import numpy as np

from bench_core.linalg import Matrix

SAMPLED_ROWS = 1000  # enough to raise a suspicion, which all rows then have to confirm
SAMPLED_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class CheckedTable:
    X: Matrix  # NaN where a cell is missing
    names: Sequence[str] | None
    row_names: Sequence[str] | None
    is_file: bool

    @cached_property
    def some_rows(self) -> Matrix:
        count = max(min(SAMPLED_ROWS, SAMPLED_CELLS // self.X.shape[1]), 200)
        if len(self.X) <= count:
            return self.X
        return self.X[np.random.default_rng(0).choice(len(self.X), count, replace=False)]

    def name(self, column: SupportsIndex) -> str:
        return f"V{int(column) + 1}" if self.names is None else self.names[int(column)]

    def columns(self, columns: Iterable[SupportsIndex]) -> str:
        names = [repr(self.name(column)) for column in columns]
        return first_few(names, len(names))

    def row(self, row: SupportsIndex) -> str:
        return f"row {int(row) + 1}" if self.row_names is None else self.row_names[int(row)]

    def advice(self, for_a_file: str, otherwise: str = "") -> str:
        return f" {for_a_file if self.is_file else otherwise}".rstrip()


def first_few(items: Iterable[str], count: int, between: str = ", ") -> str:
    shown = list(islice(items, 4))
    return between.join(shown) + (f" and {count - len(shown):,} more" if count > len(shown) else "")


def standardised(X: Matrix) -> Matrix:
    """Return columns of mean 0 and length 1, with zeros for missing cells and constants."""
    present = ~np.isnan(X)
    Z = np.where(present, X, 0)
    Z -= Z.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    Z *= present
    length = np.sqrt(np.einsum("ij,ij->j", Z, Z))
    Z /= np.where(length > 0, length, 1)
    return Z
