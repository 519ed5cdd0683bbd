"""Estimators for columns in a meaningful order, such as times or wavelengths."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import toeplitz
from scipy.sparse import diags_array
from sklearn.utils.validation import check_is_fitted

from bench_core import Span, linalg
from bench_methods.base import Precomputed, WorkingScaleCovariance
from bench_methods.sharing import Whole, check_room, spectrum_of
from bench_methods.solvers.ordered.regressions import Regressions
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData


class _OrderedCovariance(WorkingScaleCovariance):
    standardize = True  # these estimates are the same on any scale

    def __init__(
        self, width: Whole = 2, *, assume_centered: bool = False, covariance: Precomputed = None
    ) -> None:
        self.width = width
        self.assume_centered = assume_centered
        self.covariance = covariance


class BandingCovariance(_OrderedCovariance):
    """Keep the entries within `width` of the diagonal. The result may be indefinite.

    Parameters
    ----------
    width : the largest distance between two columns that may covary.
    assume_centered, covariance : see `bench_methods`.

    References
    ----------
    Bickel and Levina (2008), Regularized estimation of large covariance matrices.
    """

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return widths from the diagonal to the whole matrix."""
        return {"width": Span(0, np.shape(X)[1] - 1, log=True, integer=True)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        is_kept = np.arange(len(working.scale)) <= self.width
        return _weighted(working.matrix, is_kept.astype(float))


class TaperingCovariance(_OrderedCovariance):
    """Fade the entries out with their distance from the diagonal. The result may be indefinite.

    Parameters
    ----------
    width : entries are whole up to half this distance, and zero from it on.
    assume_centered, covariance : see `bench_methods`.

    References
    ----------
    Cai, Zhang and Zhou (2010), Optimal rates of convergence for covariance matrix estimation.
    """

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return widths from the diagonal to the whole matrix."""
        return {"width": Span(1, max(1, 2 * np.shape(X)[1] - 2), log=True, integer=True)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        distances = np.arange(len(working.scale))
        return _weighted(working.matrix, np.clip(2 - 2 * distances / max(1, self.width), 0, 1))


class BandedCholeskyCovariance(_OrderedCovariance):
    """Regress each column on the `width` before it, which makes the precision banded.

    A column that those explain exactly gets 1/p of its variance added, so the result is
    positive definite.

    Parameters
    ----------
    width : the number of columns in each regression.
    assume_centered, covariance : see `bench_methods`.

    References
    ----------
    Bickel and Levina (2008), Regularized estimation of large covariance matrices.
    """

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return widths from 0 to a quarter of the rows, extensible to half of them."""
        n, p = np.shape(X)
        last, limit = (min(p - 1, max(1, n // divisor)) for divisor in (4, 2))
        return {"width": Span(0, last, limit=limit, log=True, integer=True)}

    def get_precision(self) -> Matrix:
        """Return the inverse of `covariance_`, with exact zeros outside the band."""
        check_is_fitted(self)
        return linalg.gram(self._whitener.toarray().T)

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        if previous and previous.work.width <= self.width:
            regressions = previous.work
        else:
            check_room(working, 5)
            rows, p = working.rows, len(working.scale)
            if rows is None or len(rows) > 2 * p:
                root = spectrum_of(working, self.assume_centered).root
            else:
                root = rows / np.sqrt(len(rows))
            regressions = Regressions(root, 1 / p)
        regressions.widen(int(self.width))
        self._whitener = regressions.whitener() @ diags_array(1 / working.scale)
        return Solution(regressions.covariance(), work=regressions)


def _weighted(matrix: Matrix, by_distance: Matrix) -> Solution:
    return Solution(matrix * toeplitz(by_distance) + 0.0)  # the sum turns −0 into 0
