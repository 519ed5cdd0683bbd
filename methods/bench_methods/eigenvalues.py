"""Estimators that keep the sample's eigenvectors and replace its eigenvalues."""

from typing import Any

from bench_core import Folds
from bench_methods.base import Count, Precomputed, Working, WorkingScaleCovariance
from bench_methods.sharing import SplittingCovariance, spectrum_of
from bench_methods.solvers.spectral.eigenvalues import cross_validated, quadratic_inverse
from bench_methods.solvers.spectral.spectrum import Spectrum
from bench_methods.solvers.types import Solution

EIGENVALUE_FOLDS = 10


class NonlinearShrinkageCovariance(WorkingScaleCovariance):
    """Shrink each eigenvalue by its own amount, by the quadratic-inverse formula.

    The trace is that of the sample covariance with divisor n − 1, as in the paper. A copied row
    counts once toward the sample's size.

    Parameters
    ----------
    standardize, assume_centered, covariance, n_samples : see `bench_methods`. A precomputed
        covariance needs `n_samples`.

    References
    ----------
    Ledoit and Wolf (2022), Quadratic shrinkage for large covariance matrices.
    """

    _is_definite = True

    def __init__(
        self,
        *,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
        n_samples: Count | None = None,
    ) -> None:
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance
        self.n_samples = n_samples

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        spectrum, n = spectrum_of(working, self.assume_centered), working.n
        lost = not self.assume_centered
        if working.rows is not None:
            n = int(Folds().units(working.rows).max()) + 1
        unbiased = spectrum.values * working.n / max(1, working.n - lost)
        spectrum = Spectrum(unbiased, spectrum.vectors)
        return Solution(quadratic_inverse(spectrum, max(1, n - lost)).held())


class CVEigenvalueCovariance(SplittingCovariance):
    """Replace each eigenvalue by the variance of held-out rows along the eigenvector of its rank.

    Parameters
    ----------
    cv : a number of shuffled `Folds`, a scikit-learn splitter, or (train, test) index pairs.
        None means ten folds, as does a `Folds`, which then only says of what kind they are.
    standardize, assume_centered : see `bench_methods`.

    References
    ----------
    Abadir, Distaso and Žikeš (2014), Design-free estimation of variance matrices.
    Bartz (2016), Cross-validation based nonlinear shrinkage.
    """

    _is_definite = True

    def __init__(
        self, *, cv: Any = None, standardize: bool = True, assume_centered: bool = False
    ) -> None:
        self.cv = cv
        self.standardize = standardize
        self.assume_centered = assume_centered

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        rows, splits = self._folds(working, EIGENVALUE_FOLDS)
        spectrum = spectrum_of(working, self.assume_centered)
        return Solution(cross_validated(spectrum, rows, splits, self.assume_centered).held())
