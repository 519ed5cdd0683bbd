"""Common factors plus a sparse residual."""

import warnings
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from bench_core import Folds, InputError, linalg
from bench_methods.base import Count
from bench_methods.sharing import NonNegativeInt, SplittingCovariance, check_matrices_fit
from bench_methods.solvers.factors.residual import (
    count_by_gap,
    count_by_prediction,
    fit_alternating,
    residual_is_sparse,
    student_losses,
)
from bench_methods.solvers.rare_events import describe_extra_event, extra_event
from bench_methods.solvers.spectral.eigenvalues import Split, center_split
from bench_methods.solvers.spectral.spectrum import Spectrum
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.stepwise import StepwiseCovariance
from bench_methods.working_data import WorkingData


@dataclass(eq=False, repr=False)
class FactorSparseCovariance(SplittingCovariance):
    """A few common factors plus a sparse residual covariance.

    The estimate is LLᵀ + Ψ. The loadings L and the residual Ψ are fitted alternately on the joint
    likelihood, starting from factor analysis. The edges are the nonzero pairs of Ψ: those that are
    correlated beyond the factors. `explain()` describes the result in words.

    Parameters
    ----------
    residual : estimator or None, default=None
        Any scikit-learn covariance estimator. It is fitted as given, so wrap it in `CovarianceCV`
        to tune it. None means `StepwiseCovariance()`.
    n_factors : int or "auto", default="auto"
        The number of factors. "auto" chooses it on held-out rows, and may choose 0.
    n_rounds : int, default=3
        How often the residual is fitted. The loadings are refitted after each time.
    rare_events : bool, default=True
        Beside factors, allow for one more event in a column that has very few, which shrinks its
        correlations. Without factors that is left to `residual`.
    cv : int, splitter, iterable or None, default=None
        A number of shuffled folds, a scikit-learn splitter, or (train, test) index pairs. These
        folds choose the number of factors, and None means five. If `cv` or the `groups` of `fit` is
        given, a `residual` that has a `cv` gets the same folds.
    standardize : bool, default=True
        Work on the correlation matrix and scale the result back, so that the estimate does not
        depend on the columns' units.
    assume_centered : bool, default=False
        If True, the column means are taken to be 0 and are not subtracted.
    detect_rounding : bool, default=True
        Make a linear relation among the columns exact if it holds to the last digit of their
        values, so that rounding errors are not fitted. `explain()` says when that happens.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed on access.
    location_ : ndarray of shape (n_features,)
        The column means; zeros with `assume_centered`.
    n_factors_ : int
        The number of factors that were fitted.
    loadings_ : ndarray of shape (n_features, n_factors_)
        The loadings L, in the data's units.
    residual_covariance_ : ndarray of shape (n_features, n_features)
        The sparse part Ψ, in the data's units.
    graph_ : ndarray of shape (n_features, n_features)
        The same matrix, whose nonzero pairs are the edges.
    residual_ : estimator
        The fitted estimator of the residual. With `standardize`, it saw standardised columns.

    See Also
    --------
    FactorCovariance : Factors plus a diagonal residual.
    PoetCovariance : Principal components plus a thresholded residual.
    StepwiseCovariance : The default estimator of the residual.

    References
    ----------
    Fan, Liao and Mincheva (2013), Large covariance estimation by thresholding principal orthogonal
    complements, for the model.

    Onatski (2010), Determining the number of factors from empirical distribution of eigenvalues,
    for one of the candidate numbers of factors.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import FactorSparseCovariance
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 1)) + rng.normal(size=(200, 10))  # one common factor
    >>> X[:, :2] += rng.normal(size=(200, 1))  # and one edge beyond it
    >>> fit = FactorSparseCovariance(n_factors=1).fit(X)
    >>> np.argwhere(np.triu(fit.graph_, 1) > 0.5)  # the strong edges
    array([[0, 1]])
    """

    residual: Any = None
    _: KW_ONLY
    n_factors: NonNegativeInt | Literal["auto"] = "auto"
    n_rounds: Count = 3
    rare_events: bool = True
    cv: Any = None
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True

    @property
    def graph_(self) -> Matrix:
        """The residual covariance, whose nonzero pairs are the edges."""
        return self.residual_covariance_

    def explain(self) -> list[str]:
        """Return sentences that describe the factors and the edges."""
        edges = linalg.count_edges(self.residual_covariance_)
        linked = f"{edges:,} {'pair is' if edges == 1 else 'pairs are'} linked"
        notes = super().explain()
        inner = [note for note in getattr(self.residual_, "explain", list)() if note not in notes]
        if inner:  # they name the residual's parameters, which are not this estimator's
            source = "From the estimator `residual`, whose parameters can be set in Python:"
            notes.append(" ".join([source, *inner]))
        if not (k := self.n_factors_):
            return [f"There is no common factor, and {linked}.", *notes]
        common = np.sum(self.loadings_**2, axis=1)
        share = np.mean(common / (common + self.residual_covariance_.diagonal()))
        factors = "1 common factor explains" if k == 1 else f"{k} common factors explain"
        return [
            f"{factors} {share:.0%} of the variance of the average column.",
            f"Beyond that, {linked}. These are the edges.",
            *notes,
        ]

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        check_matrices_fit(working, 10)
        rows, splits = self._folds(working)
        self.residual_ = self._residual_estimator(splits)
        k = self._count_factors(rows, splits) if self.n_factors == "auto" else int(self.n_factors)
        df, rounds = len(rows) - (not self.assume_centered), int(self.n_rounds)
        loadings, residual = fit_alternating(rows, df, k, self._fit_residual, rounds)
        self.n_factors_ = loadings.shape[1]
        if self.n_factors_ and self.rare_events:  # a factor can rest on one shared event
            extra = extra_event(working.given_rows)
            working.notes.extend(
                describe_extra_event(extra, "Set rare_events to false to turn this off.")
            )
            shrink = 1 / np.sqrt(1 + extra)
            residual = residual + np.diag(extra * working.scatter.variances)
            loadings, residual = loadings * shrink[:, None], residual * np.outer(shrink, shrink)
        self.loadings_ = loadings * working.scale[:, None]
        self.residual_covariance_ = residual * np.outer(working.scale, working.scale)
        return Solution(residual + linalg.gram(loadings) if self.n_factors_ else residual)

    def _residual_estimator(self, splits: Any) -> Any:
        residual = StepwiseCovariance() if self.residual is None else self.residual
        if isinstance(residual, type) or not hasattr(residual, "get_params"):
            raise InputError(
                f"residual={self.residual!r} is not valid: it should be a covariance estimator, "
                "such as ProximalDistanceCovariance(k=20)."
            )
        residual = clone(residual)

        def named(parameter: str) -> list[str]:
            """Return its names in the residual and in the estimators within, outermost first."""
            names = (name for name in residual.get_params() if name.split("__")[-1] == parameter)
            return sorted(names, key=len)

        changes: dict[str, Any] = {}
        if self.assume_centered:
            changes |= dict.fromkeys(named("assume_centered"), True)
        if not self.detect_rounding:
            changes |= dict.fromkeys(named("detect_rounding"), False)
        groups = self._labels[1]
        if self.cv is not None or groups is not None:
            cv, folds = splits, Folds() if self.cv is None else self.cv
            if isinstance(residual, SplittingCovariance) and isinstance(folds, Folds):
                cv = folds if groups is None else replace(folds, groups=groups)  # it counts rows
            changes |= dict.fromkeys(named("cv")[:1], cv)
        return residual.set_params(**changes)

    def _fit_residual(self, rows: Matrix) -> Matrix:
        return np.asarray(self.residual_.fit(rows).covariance_)

    def _count_factors(self, rows: Matrix, splits: list[Split]) -> int:
        """Take candidates from two fast rules, and choose among them by full fits on two folds."""
        rows, n = rows / np.sqrt(np.mean(rows**2, axis=0)), len(rows)
        spectrum = Spectrum.of_rows(rows, n - (not self.assume_centered))
        largest = count_by_prediction(rows, splits, self.assume_centered)
        by_gap = count_by_gap(spectrum)
        if by_gap > largest and not residual_is_sparse(spectrum, n, largest):
            largest = by_gap  # with many rows, a dense residual predicts as well as a factor
        fewer = {k for k in (0, by_gap) if k < largest and residual_is_sparse(spectrum, n, k)}
        if not fewer:
            return largest
        losses = dict.fromkeys([*sorted(fewer), largest], 0.0)
        for split in Folds.usable(splits, rows, assume_centered=self.assume_centered)[:2]:
            train, held_out = center_split(rows, split, self.assume_centered)
            df = len(train) - (not self.assume_centered)
            for k in losses:
                loadings, residual = fit_alternating(train, df, k, quick_stepwise, 1)
                losses[k] += student_losses(residual + loadings @ loadings.T, held_out).sum()
        return min(losses, key=lambda k: losses[k])


def quick_stepwise(rows: Matrix) -> Matrix:
    """Fit centred rows without stepwise's own check on folds, for a caller that makes its own."""
    estimator = StepwiseCovariance(covariance="precomputed", n_samples=len(rows), max_iter=20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return estimator.fit(linalg.scatter(rows)).covariance_
