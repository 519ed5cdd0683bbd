"""Scoring an estimate on the rows that were held out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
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


@dataclass(frozen=True)
class HeldOutScore:
    """An estimate's loss on some rows. It is infinite if the estimate can't be scored."""

    loss: float = np.inf
    by_row: Matrix = field(default_factory=lambda: np.empty(0))  # its mean is the loss
    distances: RowDistances | None = None  # if one row could dominate the loss


class HeldOut:
    """Held-out rows, centred and scaled by the training part's values. They may have gaps."""

    def __init__(self, train: Matrix, test: Matrix, *, assume_centered: bool = False) -> None:
        location = 0.0 if assume_centered else train.mean(axis=0)
        self.deviation = np.sqrt(np.mean((train - location) ** 2, axis=0))
        self.rows = np.ascontiguousarray(test - location)
        self.has_gaps = bool(np.isnan(test).any())

    def score(self, estimate: Covariance, scoring: Scoring) -> HeldOutScore:
        """Score an estimate, given in the data's units. Lower is better."""
        if scoring == "frobenius":
            loss = self._frobenius(estimate)
            # The loss is the mean of ‖Σ − xxᵀ‖², less a constant. Between two estimates, only
            # the term −2xᵀΣx of a row's difference varies from row to row.
            terms = -2 * np.sum(self._unscaled_rows * (estimate @ self._unscaled_rows), axis=0)
            return HeldOutScore(loss, terms + (loss - terms.mean()), self._standardized_distances)
        if scoring == "student" or self.has_gaps:
            if (scores := linalg.row_scores(estimate, self.rows, self.deviation)) is None:
                return HeldOutScore()
            if scoring == "student":
                return HeldOutScore(float(scores.student.mean()), scores.student)
            by_row, distances = scores.gaussian, scores.distances
        elif (factorized := linalg.factorize(estimate)) is None:
            return HeldOutScore()
        else:
            distances = factorized.distances(self.rows)
            by_row = factorized.logdet - 2 * np.log(self.deviation).sum() + distances
        return HeldOutScore(float(by_row.mean()), by_row, self._summarize(distances))

    def _frobenius(self, estimate: Covariance) -> float:
        if self.has_gaps or isinstance(estimate, linalg.StructuredCovariance):
            scaled = linalg.rescale(estimate, 1 / self.deviation)
            return linalg.squared_distance_to_rows(scaled, self.rows / self.deviation)
        difference = estimate * self._unscale
        difference -= self._covariance
        return linalg.inner(difference, difference)

    def _summarize(self, distances: Matrix) -> RowDistances:
        top, p = int(distances.argmax()), len(self.deviation)
        return RowDistances(len(self.rows), distances.sum() / p, distances[top] / p, top)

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
    def _unscaled_rows(self) -> Matrix:
        """As columns, scaled twice so that the estimate need not be, and with 0 in the gaps."""
        return np.asarray(np.nan_to_num(self.rows / self.deviation**2).T)
