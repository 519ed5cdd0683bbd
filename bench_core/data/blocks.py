"""A known covariance from a real table: blocks of related columns, each drawn on its own.

A block keeps its real skewness, outliers, ties and autocorrelation, and different blocks are
independent. The true covariance is therefore the block-diagonal part of the table's own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bench_core.data.checks.table import standardized
from bench_core.data.seeds import Stream, generator
from bench_core.data.splits import (
    ReplicateData,
    SplitOptions,
    take_labels,
    without_constant_columns,
)
from bench_core.errors import InputError
from bench_core.estimation.row_groups import Rows
from bench_core.estimation.validation import constant_columns
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, scatter
from bench_core.plugins.contract import Sample
from bench_core.wording import shorten_list

MIN_EIGENVALUE = 1e-9  # of a block's correlations; a column that would lower it joins another block
MIN_COMPLETE_SHARE = 0.25  # of the rows that a block's first column has, or the block is too sparse
ROUNDING = 1e-12  # a smaller correlation is an exact zero, as in a balanced design
MAX_DENSE_TRUTH = 1000  # columns
NOTABLE_RUN_SHARE = 0.2  # of the rows that define the truth


@dataclass(frozen=True)
class Block:
    columns: Rows
    values: Matrix  # of shape (subjects, rows for each, columns), without the subjects with gaps

    @property
    def rows(self) -> Matrix:
        return self.values.reshape(-1, len(self.columns))

    def covariance(self) -> Matrix:
        covariance = scatter(self.rows - self.rows.mean(axis=0))
        deviation = np.sqrt(covariance.diagonal())
        return np.where(
            np.abs(covariance) < ROUNDING * np.outer(deviation, deviation), 0, covariance
        )

    def is_regular(self) -> bool:
        """Whether every column varies, and none is a linear combination of the others."""
        if len(self.rows) <= len(self.columns) or constant_columns(self.rows).any():
            return False
        Z = standardized(self.rows)
        return bool(np.linalg.eigvalsh(Z.T @ Z)[0] > MIN_EIGENVALUE)


class BlockSampler:
    """A real table, from which each replicate chooses blocks and draws their rows."""

    def __init__(self, sample: Sample, options: SplitOptions, size: int) -> None:
        self.sample, labels = take_labels(sample, options.group_by)
        self.options, self.size = options, size
        self.in_time = options.is_in_time(sample)
        rows, p = self.sample.X.shape
        if options.holdout is not None:
            raise InputError("With blocks, held-out rows are drawn anew. Leave out holdout.")
        if size >= p:
            raise InputError(
                f"blocks={size} is not valid: with {p} columns, no pair would be independent."
            )
        if self.in_time and (options.n or 0) > rows:
            raise InputError(
                f"n={options.n} is not valid: the table has {rows:,} consecutive rows."
            )
        if self.in_time and labels is not None:
            raise InputError("With blocks, give either split=time or group_by.")
        self._table = self.sample.X[_rows_by_subject(labels, rows)]
        self._standardized = standardized(self.sample.X)
        # A run of all rows would have the true covariance within each block, without any error.
        self.n = options.n or (max(len(self._shortest.values) // 2, 2) if self.in_time else rows)

    @cached_property
    def _shortest(self) -> Block:
        """The block with the fewest rows without a gap, in one partition that stands for all."""
        if not np.isnan(self._table).any():
            return self._block([0])
        return min(self._partition(np.random.default_rng(0)), key=lambda block: len(block.values))

    @property
    def note(self) -> str:
        how = "as runs of consecutive rows" if self.in_time else "with replacement"
        note = (
            f"Each replicate puts related columns into blocks of {self.size}, and draws each "
            f"block's rows on its own, {how}. Only pairs within a block are true edges."
        )
        if np.isnan(self.sample.X).any():
            note += " A block uses only the rows in which it has no gap."
        return note + self._describe_runs() if self.in_time else note

    def _describe_runs(self) -> str:
        text, rows = "", len(self._shortest.values)
        if rows < len(self._table):
            names = shorten_list(repr((self.sample.names or [])[j]) for j in self._shortest.columns)
            limit = "" if self.options.n else ", and n is half of that"
            text += f" The block of {names} has only {rows:,} such rows{limit}."
        if (share := min(self.n / rows, 1)) > NOTABLE_RUN_SHARE:
            text += (
                f" A run has up to {share:.0%} of the rows that define the truth, so squared "
                "errors within blocks are up to about that much too low. To compare losses, give "
                "a smaller n."
            )
        return text

    def part(self, seed: int, seed_key: str, replicate: int) -> ReplicateData:
        rng = generator(seed, seed_key, replicate, Stream.SPLIT)
        blocks = self._partition(rng)
        order = np.argsort(np.concatenate([block.columns for block in blocks]))
        X, heldout = (
            np.hstack([self._draw(rng, block) for block in blocks]).take(order, axis=1)
            for _ in range(2)
        )
        sample = Sample(
            X,
            _truth(blocks, order),
            heldout=heldout,
            names=self.sample.names,
            groups=self.sample.groups,
            in_time_order=self.in_time,
        )
        subjects = np.arange(self.n) // self._table.shape[1]
        data = ReplicateData(sample, None if self.options.group_by is None else subjects)
        return without_constant_columns(data)

    def _partition(self, rng: np.random.Generator) -> list[Block]:
        """Make each block of a random unused column and the unused ones most correlated with it."""
        Z, blocks = self._standardized, []
        unused = np.ones(Z.shape[1], dtype=bool)
        for first in rng.permutation(len(unused)):
            if not unused[first]:
                continue
            unused[first] = False
            block = self._block([first])
            if not block.is_regular():
                name = (self.sample.names or [])[first]
                raise InputError(f"{name!r} is constant in the groups without gaps. Leave it out.")
            fewest = MIN_COMPLETE_SHARE * len(block.values)
            # Rounded, so that machines break ties alike.
            strength = np.abs(Z[:, first] @ Z).round(9)[unused]
            for column in np.flatnonzero(unused)[np.argsort(-strength, kind="stable")]:
                if len(block.columns) == self.size:
                    break
                larger = self._block([*block.columns, column])
                if len(larger.values) >= fewest and larger.is_regular():
                    block, unused[column] = larger, False
            blocks.append(block)
        return blocks

    def _block(self, columns: list[int]) -> Block:
        values = self._table[:, :, columns]
        return Block(np.array(columns), values[~np.isnan(values).any(axis=(1, 2))])

    def _draw(self, rng: np.random.Generator, block: Block) -> Matrix:
        subjects, each, width = block.values.shape
        if self.in_time:
            chosen = (rng.integers(subjects) + np.arange(self.n)) % subjects
        else:
            chosen = rng.integers(subjects, size=-(-self.n // each))
        return np.asarray(block.values[chosen]).reshape(-1, width)[: self.n]


def _rows_by_subject(labels: list[object] | None, rows: int) -> Rows:
    """Return the positions of the rows, with those of one subject side by side."""
    if labels is None:
        return np.arange(rows)[:, None]
    members: dict[object, list[int]] = {}
    for row, label in enumerate(labels):
        members.setdefault(label, []).append(row)
    sizes = sorted({len(own) for own in members.values()})
    if len(sizes) > 1:
        raise InputError(
            f"With blocks, every group needs the same number of rows, and these have from "
            f"{sizes[0]} to {sizes[-1]}. Keep equally many rows of each, or one."
        )
    return np.array(list(members.values()))


def _truth(blocks: list[Block], order: Rows) -> Covariance:
    in_block_order = sparse.block_diag([block.covariance() for block in blocks], format="csr")
    truth = StructuredCovariance(in_block_order).take(order)
    return truth if len(order) > MAX_DENSE_TRUTH else truth.toarray()
