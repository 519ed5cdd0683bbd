"""Completing rows that have missing cells, so that any method can be fitted to them.

EM gives the covariance that the complete rows are expected to have, and the gaps are filled to
match it. Observed cells stay as they are.
"""

import warnings
from dataclasses import dataclass
from hashlib import sha256
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from bench_core.estimation.filling import fill_gaps
from bench_core.estimation.guesses import report_guess
from bench_core.linalg import Matrix, fill_means, row_scores, scatter
from bench_core.linalg.gaps import MissingPatterns

Missing: TypeAlias = Literal["em", "mean"]

TOLERANCE = 0.003  # on the change of any correlation in one step, in standard errors
MAX_ITER = 1000
TRIAL_ITER = 10  # at each shrinkage on the way down, which starts from the last
SHRINKAGES = [0.9, 0.7, 0.5, 0.35, 0.2, *np.geomspace(0.1, 1e-7, 13)]
HOLD_OUT_EVERY = 5  # one row in this many is held out to choose the shrinkage
NEGLIGIBLE_BIAS = 0.01  # a shrinkage that moves no correlation by about this much isn't reported


class _Completion(NamedTuple):
    rows: Matrix
    converged: bool = True
    shrinkage: float = 0.0


class Completer:
    """Returns as many rows as it is given, without NaN, and does each table only once.

    Every column must vary where it is observed. Without `guess`, EM's model is not shrunk.
    """

    def __init__(
        self, missing: Missing | None, assume_centered: bool = False, guess: bool = True
    ) -> None:
        self.missing, self.assume_centered, self.guess = missing, assume_centered, guess
        self._done: dict[bytes, _Completion] = {}

    def __call__(self, X: Matrix) -> Matrix:
        rows, converged, _ = self._completion(X)
        if not converged:
            message = "EM did not converge: some columns are seldom observed together."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return X if rows is X else rows.copy()

    def report_shrinkage(self, X: Matrix) -> None:
        shrinkage = self._completion(X).shrinkage
        if shrinkage * np.isnan(X).mean(axis=0).max() >= NEGLIGIBLE_BIAS:
            report_guess(
                f"The model that fills the gaps was shrunk {shrinkage:.0%} toward the diagonal, "
                "which predicted unseen rows best."
            )

    def _completion(self, X: Matrix) -> _Completion:
        if self.missing is None or not np.isnan(X).any():
            return _Completion(X)
        if self.missing == "mean":
            return _Completion(fill_means(X, assume_centered=self.assume_centered))
        if (key := sha256(np.ascontiguousarray(X).data).digest()) not in self._done:
            self._done[key] = _complete_by_em(X, self.assume_centered, self.guess)
        return self._done[key]


def _complete_by_em(X: Matrix, assume_centered: bool, shrink: bool) -> _Completion:
    location = np.zeros(X.shape[1]) if assume_centered else np.nanmean(X, axis=0)
    deviation = np.sqrt(np.nanmean((X - location) ** 2, axis=0))
    Z, gaps = (X - location) / deviation, MissingPatterns(np.isnan(X))
    # The least of the shrinkages only keeps the model invertible.
    shrinkage, start = _choose_shrinkage(Z, assume_centered, SHRINKAGES[0 if shrink else -1 :])
    model = _iterate(Z, gaps, start, shrinkage, MAX_ITER)
    covariance = model.covariance(shrinkage)
    rows = fill_gaps(model.rows, gaps, covariance, model.expected, centered=not assume_centered)
    filled = np.where(gaps.missing, (rows + model.mean) * deviation + location, X)
    return _Completion(filled, model.converged, shrinkage)


@dataclass(frozen=True)
class _Model:
    mean: Matrix
    expected: Matrix  # the covariance that the complete rows are expected to have
    rows: Matrix  # centred, with conditional means in their gaps
    knows_mean: bool
    converged: bool = False

    def covariance(self, shrinkage: float) -> Matrix:
        return (1 - shrinkage) * self.expected + shrinkage * np.eye(len(self.mean))


def _iterate(
    Z: Matrix, gaps: MissingPatterns, model: _Model, shrinkage: float, steps: int
) -> _Model:
    for _ in range(steps):
        precision = np.linalg.inv(model.covariance(shrinkage))
        conditioned = gaps.condition(precision, Z - model.mean)
        shift = 0.0 if model.knows_mean else conditioned.rows.mean(axis=0)
        rows, spread = conditioned.rows - shift, conditioned.spread / len(Z)
        expected = scatter(rows) + (spread + spread.T) / 2
        converged = np.abs(expected - model.expected).max() < TOLERANCE / np.sqrt(len(Z))
        model = _Model(model.mean + shift, expected, rows, model.knows_mean, converged)
        if converged:
            break
    return model


def _choose_shrinkage(Z: Matrix, knows_mean: bool, offered: list[float]) -> tuple[float, _Model]:
    """Shrink less and less, while rows that EM has not seen are predicted better.

    Only their observed cells are scored: filled cells agree with whatever model filled them.
    """
    n, p = Z.shape
    is_held_out = np.arange(n) % HOLD_OUT_EVERY == HOLD_OUT_EVERY // 2
    seen, gaps = Z[~is_held_out], MissingPatterns(np.isnan(Z[~is_held_out]))
    best = _Model(np.zeros(p), np.eye(p), Z, knows_mean)
    # With many complete pairs, shrinkage would bias more than a few held-out rows can show.
    most = 2 * p / (n * np.mean(~np.isnan(Z)) ** 2)
    shrinkages = [shrinkage for shrinkage in offered if shrinkage <= most] or offered[-1:]
    chosen, lowest = shrinkages[0], np.inf
    for shrinkage in shrinkages if is_held_out.any() else []:
        model = _iterate(seen, gaps, best, shrinkage, TRIAL_ITER)
        scores = row_scores(model.covariance(shrinkage), Z[is_held_out] - model.mean, np.ones(p))
        if scores is None or (loss := scores.student.mean()) >= lowest:
            break
        chosen, lowest, best = shrinkage, loss, model
    return chosen, best
