"""Soft, hard and SCAD thresholding of the sample covariance."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span
from bench_methods.base import NonNegative, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.entrywise.rules import hard, largest_off_diagonal, scad, soft
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData


class _ThresholdCovariance(WorkingScaleCovariance):
    _rule: Callable[[Matrix, float], Matrix]

    def __init__(
        self,
        threshold: NonNegative = 0.2,
        *,
        diagonal: bool = False,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
    ) -> None:
        self.threshold = threshold
        self.diagonal = diagonal
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return thresholds from the one that removes every edge down to 0."""
        return {"threshold": Span(largest_off_diagonal(self._grid_scale(X).matrix), 0.0)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        sigma = self._rule(working.matrix, self.threshold)
        if not self.diagonal:
            np.fill_diagonal(sigma, working.matrix.diagonal())
        return Solution(sigma)


class SoftThresholdCovariance(_ThresholdCovariance):
    """Move each entry toward zero by `threshold`. The result may be indefinite.

    Parameters
    ----------
    threshold : on the scale of correlations, unless `standardize` is false.
    diagonal : threshold the variances too.
    standardize, assume_centered, covariance : see `bench_methods`.

    References
    ----------
    Rothman, Levina and Zhu (2009), Generalized thresholding of large covariance matrices.
    """

    _rule = staticmethod(soft)


class HardThresholdCovariance(_ThresholdCovariance):
    """Keep the entries of magnitude `threshold` or more. The result may be indefinite.

    The parameters are those of `SoftThresholdCovariance`.

    References
    ----------
    Bickel and Levina (2008), Covariance regularization by thresholding.
    """

    _rule = staticmethod(hard)


class ScadThresholdCovariance(_ThresholdCovariance):
    """Threshold small entries softly and leave large ones whole. The result may be indefinite.

    An entry is left whole from 3.7 times `threshold` on. The parameters are those of
    `SoftThresholdCovariance`.

    References
    ----------
    Rothman, Levina and Zhu (2009), Generalized thresholding of large covariance matrices.
    """

    _rule = staticmethod(scad)
