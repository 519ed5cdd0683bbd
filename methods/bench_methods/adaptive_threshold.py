"""Thresholding each entry in proportion to its own standard error."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span, linalg
from bench_methods.base import Count, NonNegative, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.entrywise.rules import hard, largest_off_diagonal, soft
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData


def entry_thresholds(working: WorkingData) -> Matrix:
    """Return √(θ_ij log p / n), where θ_ij is the variance of the product x_i x_j."""
    S = working.matrix
    if working.rows is None:  # a precomputed matrix has no rows, so θ takes its Gaussian value
        theta = np.outer(S.diagonal(), S.diagonal()) + S**2
    else:
        theta = np.maximum(linalg.scatter(working.rows**2) - S**2, 0)
    thresholds: Matrix = np.sqrt(theta * np.log(len(S)) / working.n)
    return thresholds


class AdaptiveThresholdCovariance(WorkingScaleCovariance):
    """Threshold entry (i, j) at δ·√(θ_ij log p / n). The result may be indefinite.

    Parameters
    ----------
    delta : the multiplier δ; 2 is the value from theory.
    rule : "soft" or "hard" thresholding.
    standardize, assume_centered, covariance, n_samples : see `bench_methods`. A precomputed
        matrix needs `n_samples`, and θ then takes its Gaussian value s_ii s_jj + s_ij².

    References
    ----------
    Cai and Liu (2011), Adaptive thresholding for sparse covariance matrix estimation.
    """

    def __init__(
        self,
        delta: NonNegative = 2.0,
        *,
        rule: Literal["soft", "hard"] = "soft",
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
        n_samples: Count | None = None,
    ) -> None:
        self.delta = delta
        self.rule = rule
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance
        self.n_samples = n_samples

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return multipliers from the one that removes every edge down to 0."""
        working = self._grid_scale(X)
        thresholds = entry_thresholds(working)
        first = largest_off_diagonal(working.matrix / np.where(thresholds > 0, thresholds, np.inf))
        return {"delta": Span(first, 0.0)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        rule = soft if self.rule == "soft" else hard
        sigma = rule(working.matrix, self.delta * entry_thresholds(working))
        np.fill_diagonal(sigma, working.matrix.diagonal())
        return Solution(sigma)
