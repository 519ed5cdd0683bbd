"""NOVELIST: the sample correlation, shrunk toward its own thresholded self."""

from numpy.typing import ArrayLike

from bench_core import Span
from bench_methods.base import NonNegative, Precomputed, Working, WorkingScaleCovariance
from bench_methods.sharing import Share, Shared, shrinkage_span
from bench_methods.solvers.entrywise.rules import largest_off_diagonal, soft_off_diagonal
from bench_methods.solvers.types import Solution


class NovelistCovariance(WorkingScaleCovariance):
    """Blend the correlations with their soft-thresholded values. The result may be indefinite.

    Parameters
    ----------
    threshold : on the scale of correlations, unless `standardize` is false.
    weight : the share of the thresholded matrix.
    standardize, assume_centered, covariance : see `bench_methods`.

    References
    ----------
    Huang and Fryzlewicz (2019), NOVELIST estimator of large correlation and covariance matrices
    and their inverses.
    """

    def __init__(
        self,
        threshold: NonNegative = 0.5,
        weight: Share = 0.5,
        *,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
    ) -> None:
        self.threshold = threshold
        self.weight = weight
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return thresholds from the largest correlation down, and weights from 1 down."""
        working = self._grid_scale(X)
        top = largest_off_diagonal(working.matrix)
        return {
            "threshold": Span(top, top / 6, limit=0.0, log=True, coarse=True),
            "weight": shrinkage_span(working),
        }

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        if isinstance(previous, Shared) and previous.work[0] == self.threshold:
            removed = previous.work[1]
        else:
            removed = working.matrix - soft_off_diagonal(working.matrix, self.threshold)
        return Shared(working.matrix - self.weight * removed, work=(self.threshold, removed))
