"""Scoring an estimate on the rows that were held out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from bench_core import linalg
from bench_core.linalg import Covariance, Matrix

Scoring: TypeAlias = Literal["frobenius", "likelihood", "student"]

# A row dominates if it has this share of all rows' squared distances, and lies this many times
# as far as the others do, or should. With few rows, the share alone comes about by chance.
DOMINANT_SHARE = 0.25
DOMINANT_RATIO = 25


@dataclass(frozen=True)
class RowDistances:
    """The held-out rows' squared distances for each cell: their sum, and the largest."""

    count: int
    total: float
    largest: float
    row: int


def dominant_row(parts: Sequence[RowDistances]) -> int | None:
    """Return the row that has most of the held-out loss of some folds, if one does."""
    if not parts:
        return None
    top = max(parts, key=lambda part: part.largest)
    total, count = sum(s.total for s in parts), sum(s.count for s in parts)
    usual = max(1.0, (total - top.largest) / max(1, count - 1))
    dominates = count > 1 and top.largest > max(DOMINANT_SHARE * total, DOMINANT_RATIO * usual)
    return top.row if dominates else None


class HeldOut:
    """Held-out rows, centred and scaled by the training part's values. They may have gaps."""

    def __init__(self, train: Matrix, test: Matrix, *, assume_centered: bool = False) -> None:
        location = 0.0 if assume_centered else train.mean(axis=0)
        self.deviation = np.sqrt(np.mean((train - location) ** 2, axis=0))
        self.rows = test - location
        self.has_gaps = bool(np.isnan(test).any())

    def loss(self, estimate: Covariance, scoring: Scoring) -> float:
        """Score an estimate, given in the data's units. Lower is better."""
        return self.score(estimate, scoring)[0]

    def score(self, estimate: Covariance, scoring: Scoring) -> tuple[float, RowDistances | None]:
        """Return the loss, and the rows' distances if one row could dominate it."""
        if scoring == "frobenius":
            return self._frobenius(estimate), self._standardized_distances
        if scoring == "student" or self.has_gaps:
            scores = linalg.row_scores(estimate, self.rows, self.deviation)
            if scores is None:
                return np.inf, None
            if scoring == "student":
                return float(scores.student.mean()), None
            return float(scores.gaussian.mean()), self._summarize(scores.distances)
        if (factorized := linalg.factorize(estimate)) is None:
            return np.inf, None
        separate, condensed = self._condensed
        distances = factorized.distances(condensed)
        log_det = factorized.logdet - 2 * float(np.log(self.deviation).sum())
        return log_det + float(distances.sum()) / len(self.rows), self._summarize(
            distances, separate
        )

    def _frobenius(self, estimate: Covariance) -> float:
        if self.has_gaps or isinstance(estimate, linalg.StructuredCovariance):
            scaled = linalg.rescale(estimate, 1 / self.deviation)
            return linalg.squared_distance_to_rows(scaled, self.rows / self.deviation)
        difference = estimate * self._unscale
        difference -= self._covariance
        return linalg.inner(difference, difference)

    def _summarize(self, distances: Matrix, rows: Sequence[int] | None = None) -> RowDistances:
        """`rows` tells whose the first distances are, if the others are condensed."""
        rows = range(len(distances)) if rows is None else rows
        top, p = int(distances[: len(rows)].argmax()), len(self.deviation)
        return RowDistances(len(self.rows), distances.sum() / p, distances[top] / p, rows[top])

    @cached_property
    def _standardized_distances(self) -> RowDistances:
        return self._summarize(np.nansum((self.rows / self.deviation) ** 2, axis=1))

    @cached_property
    def _unscale(self) -> Matrix:
        return np.outer(1 / self.deviation, 1 / self.deviation)

    @cached_property
    def _covariance(self) -> Matrix:
        return linalg.scatter(self.rows / self.deviation)

    @cached_property
    def _condensed(self) -> tuple[Sequence[int], Matrix]:
        """Few rows with the cross-product of all, led by those that could dominate.

        Under no matrix does a row have more of the squared distances than its leverage.
        """
        n, p = self.rows.shape
        if n <= 4 * p:
            return range(n), np.ascontiguousarray(self.rows)
        leverage = np.sum(np.linalg.qr(self.rows)[0] ** 2, axis=1)
        separate = leverage >= min(DOMINANT_SHARE, leverage.max())
        rest = np.linalg.qr(self.rows[~separate], mode="r")
        return np.flatnonzero(separate).tolist(), np.vstack([self.rows[separate], rest])
