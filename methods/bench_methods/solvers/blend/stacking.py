"""Fit members in every fold, weight them on the held-out rows, and refit those with weight."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench_core import linalg
from bench_methods.solvers.blend.members import Member
from bench_methods.solvers.blend.training import BlendData, Rows, TrainingSet
from bench_methods.solvers.blend.weights import FoldFits, StackingLoss
from bench_methods.solvers.spectral.eigenvalues import Split, center_split
from bench_methods.solvers.spectral.spectrum import MIN_VARIANCE_FRACTION
from bench_methods.solvers.types import Matrix

BAGGING_WEIGHT = 0.3  # of the folds' fits in the result, which reduces unstable members' variance


@dataclass(frozen=True, eq=False)
class WeightedMember:
    """A member, and the weights of the rows on which it is fitted."""

    member: Member
    row_weights: Matrix


class Stacking:
    """The members of a blend, with their fits in every fold and their optimal weights."""

    def __init__(self, data: BlendData, splits: list[Split], members: list[WeightedMember]) -> None:
        self._data, self._splits = data, splits
        self._folds = [FoldFits() for _ in splits]
        self._cache: tuple[Rows, Matrix, TrainingSet] | None = None
        self._members: list[WeightedMember] = []
        self.failures: dict[str, str] = {}
        fits = [[self._fit(member, *split) for member in members] for split in splits]
        for member, by_fold in zip(members, zip(*fits, strict=True), strict=True):
            self._append(member, by_fold)
        self._optimise_weights()

    def try_candidates(self, candidates: Sequence[WeightedMember]) -> None:
        """Add the best of some slow candidates, if at equal weight it improves the first fold."""
        precision = self._folds[0].blend(self._weights)
        distances = self._weights @ np.array(self._folds[0].distances)
        best_loss, best = _tyler_loss(precision, distances) if candidates else 0.0, None
        for candidate in candidates:
            if first := self._fit(candidate, *self._splits[0]):
                share = np.median(distances) / max(np.median(first[1]), MIN_VARIANCE_FRACTION)
                loss = _tyler_loss(precision + share * first[0], distances + share * first[1])
                if loss < best_loss:
                    best_loss, best = loss, (candidate, first)
        if best:
            candidate, first = best
            others = [self._fit(candidate, *split) for split in self._splits[1:]]
            self._append(candidate, [first, *others])
            self._optimise_weights()

    def finish(self) -> tuple[Matrix, dict[Member, float]]:
        """Return the covariance, and each member's share of its precision."""
        all_rows, refits = np.arange(len(self._data.X)), {}
        for position in np.flatnonzero(self._weights):
            candidate = self._members[position]
            fit = self._fit(candidate, all_rows, all_rows[:1])
            bagged = sum(fold.precisions[position] for fold in self._folds) / len(self._folds)
            precision = (1 - BAGGING_WEIGHT) * fit[0] + BAGGING_WEIGHT * bagged if fit else bagged
            refits[candidate] = self._weights[position] * np.asarray(precision)
        self._folds.clear()
        covariance = invert_safely(np.asarray(sum(refits.values())))
        shares: dict[Member, float] = {}
        for candidate, precision in refits.items():
            share = linalg.inner(covariance, precision) / len(covariance)
            shares[candidate.member] = shares.get(candidate.member, 0.0) + share
        return covariance, shares

    def _append(self, candidate: WeightedMember, by_fold: Sequence[tuple[Matrix, ...]]) -> None:
        """Keep a candidate's fits, unless it failed in some fold."""
        if not all(by_fold):
            return
        self._members.append(candidate)
        for fold, (precision, distances) in zip(self._folds, by_fold, strict=True):
            fold.precisions.append(precision)
            fold.distances.append(distances)

    def _optimise_weights(self) -> None:
        self._weights = StackingLoss(self._folds, cap=max(4, len(self._data.X) / 5)).minimise()

    def _fit(self, candidate: WeightedMember, train: Rows, test: Rows) -> tuple[Matrix, ...]:
        """Return the member's precision and the held-out rows' distances; nothing if it fails."""
        weights = candidate.row_weights
        if not (self._cache and self._cache[0] is train and self._cache[1] is weights):
            self._cache = train, weights, TrainingSet(self._data, train, weights)
        training = self._cache[2]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # an unconverged fit is scored like any other
                precision = np.ascontiguousarray(candidate.member.fit(training) / training.scale)
            precision /= training.scale[:, None]
            if not np.isfinite(precision).all():
                raise FloatingPointError("The estimate is not finite.")
        except Exception as error:
            self.failures[candidate.member.name] = f"{type(error).__name__}: {error}"
            return ()
        _, rows = center_split(self._data.X, (train, test), self._data.assume_centered)
        return precision, np.einsum("ij,ij->i", linalg.multiply(rows, precision), rows)


def _tyler_loss(precision: Matrix, distances: Matrix) -> float:
    """Return Tyler's loss, which is invariant to scale and robust to outliers."""
    spread = len(precision) * np.log(np.maximum(distances, MIN_VARIANCE_FRACTION)).mean()
    return float(spread - np.linalg.slogdet(precision)[1])


def invert_safely(precision: Matrix) -> Matrix:
    """Invert a blend, with a ridge that keeps the result definite despite rounding."""
    if inverted := linalg.invert(precision):
        covariance = inverted[0]
    else:
        values, vectors = linalg.eigen(precision)
        covariance = linalg.gram(vectors / np.sqrt(np.maximum(values, 1e-15 * values[-1])))
    np.fill_diagonal(covariance, covariance.diagonal() * (1 + MIN_VARIANCE_FRACTION / 5))
    return covariance
