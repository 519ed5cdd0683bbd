"""Estimators for data that common factors drive."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span
from bench_methods.base import (
    Count,
    NonNegative,
    Positive,
    Precomputed,
    Working,
    WorkingScaleCovariance,
)
from bench_methods.sharing import Shared, Whole, check_room, spectrum_of
from bench_methods.solvers.entrywise.rules import hard, scad, soft
from bench_methods.solvers.factors.analysis import factor_analysis
from bench_methods.solvers.factors.components import Complement
from bench_methods.solvers.types import Matrix, Solution

RULES: dict[str, Callable[[Matrix, float], Matrix]] = {"soft": soft, "hard": hard, "scad": scad}


def factor_span(X: ArrayLike, last: int, coarse: bool = False) -> Span:
    """Return numbers of factors from 0 to `last`, extensible to half the sample's rank."""
    n, p = np.shape(X)
    limit = min(n // 2, p - 1)
    return Span(0, min(last, limit), limit=limit, log=True, integer=True, coarse=coarse)


class FactorCovariance(WorkingScaleCovariance):
    """Factor analysis: a few common factors, and a variance of its own for each column.

    Parameters
    ----------
    n_factors : at most one less than the sample's rank is used.
    prior : the weight, in rows, of a prior that draws each column's own share of its variance
        toward the average share. It keeps the variances from 0 when rows are few or columns are
        copies. With 0 the fit is by maximum likelihood.
    tol, max_iter : stop when the variances change by less than `tol`, relatively and on average.
    standardize, assume_centered, covariance, n_samples : see `bench_methods`. A precomputed
        covariance needs `n_samples`, unless `prior` is 0.

    Attributes
    ----------
    covariance_, location_, n_iter_, costs_, converged_ : see `bench_methods`.
    loadings_ : p × n_factors, in the data's units, the strongest factor first.
    """

    def __init__(
        self,
        n_factors: Whole = 2,
        *,
        prior: NonNegative = 4.0,
        tol: Positive = 1e-3,
        max_iter: Count = 2000,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
        n_samples: Count | None = None,
    ) -> None:
        self.n_factors = n_factors
        self.prior = prior
        self.tol = tol
        self.max_iter = max_iter
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance
        self.n_samples = n_samples

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return numbers of factors from 0 to 24, extensible to half the rows."""
        return {"n_factors": factor_span(X, 24)}

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        shared = previous.work if isinstance(previous, Shared) else None
        spectrum = shared or spectrum_of(working, self.assume_centered)
        prior = self.prior / working.n if self.prior else 0.0
        fit = factor_analysis(spectrum, int(self.n_factors), prior, self.tol, int(self.max_iter))
        self.loadings_ = fit.loadings * working.scale[:, None]
        return Shared(fit.estimate.held(), fit.costs, fit.converged, spectrum)


class PoetCovariance(WorkingScaleCovariance):
    """Keep the leading principal components and threshold the rest. It may be indefinite.

    Parameters
    ----------
    n_factors : the number of components; at most one less than the sample's rank is used.
    threshold : applies to the correlations of the rest.
    rule : "soft", "hard" or "scad" thresholding.
    standardize, assume_centered, covariance : see `bench_methods`.

    References
    ----------
    Fan, Liao and Mincheva (2013), Large covariance estimation by thresholding principal
    orthogonal complements.
    """

    def __init__(
        self,
        n_factors: Whole = 1,
        threshold: NonNegative = 0.5,
        *,
        rule: Literal["soft", "hard", "scad"] = "soft",
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
    ) -> None:
        self.n_factors = n_factors
        self.threshold = threshold
        self.rule = rule
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return 0 to 12 components, and thresholds from 1 to a correlation's standard error."""
        noise = 1 / np.sqrt(np.shape(X)[0])
        return {
            "n_factors": factor_span(X, 12, coarse=True),
            "threshold": Span(1.0, float(noise), limit=0.0, log=True),
        }

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        spectrum, k, parts = previous.work if isinstance(previous, Shared) else (None, None, None)
        if spectrum is None:
            check_room(working, 7)
            spectrum = spectrum_of(working, self.assume_centered)
        if parts is None or k != self.n_factors:
            parts = Complement.of(spectrum, int(self.n_factors))
        sigma = parts.with_correlation(RULES[self.rule](parts.correlation, self.threshold))
        return Shared(sigma, work=(spectrum, self.n_factors, parts))
