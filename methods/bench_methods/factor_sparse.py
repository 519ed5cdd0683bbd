"""Common factors plus a sparse residual."""

import warnings
from typing import Any, Literal

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from bench_core import InputError, linalg
from bench_methods.base import Count, Working
from bench_methods.sharing import SplittingCovariance, Whole, check_room
from bench_methods.solvers.factors.residual import (
    count_by_gap,
    count_by_prediction,
    fit_in_turn,
    leaves_sparse,
    student_losses,
)
from bench_methods.solvers.spectral.eigenvalues import Split
from bench_methods.solvers.spectral.spectrum import Spectrum
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.stepwise import StepwiseCovariance


class FactorSparseCovariance(SplittingCovariance):
    """A few common factors, and a sparse covariance of what they leave.

    The two parts are fitted in turn on the joint likelihood, starting from factor analysis.

    Parameters
    ----------
    residual : any scikit-learn covariance estimator, fitted as given; wrap it in `CovarianceCV`
        to tune it. None means `StepwiseCovariance()`.
    n_factors : "auto" chooses the number on held-out rows, and may choose 0.
    n_rounds : how often the residual is fitted, with the factors refitted after each.
    cv : the folds that choose the number: a count of shuffled `Folds`, a scikit-learn splitter,
        or (train, test) index pairs. None means five. If it or `groups` is given, a residual
        that has a `cv` gets the same folds.
    standardize, assume_centered : see `bench_methods`.

    Attributes
    ----------
    covariance_, location_ : see `bench_methods`.
    n_factors_, loadings_ : the number of factors, and their p × n_factors_ loadings.
    residual_covariance_ : the sparse part. With loadings_ @ loadings_.T it adds up to the estimate.
    graph_ : the same matrix, whose nonzero pairs are the edges.
    residual_ : the fitted estimator of the residual, which saw the columns on the working scale.
    """

    def __init__(
        self,
        residual: Any = None,
        *,
        n_factors: Whole | Literal["auto"] = "auto",
        n_rounds: Count = 3,
        cv: Any = None,
        standardize: bool = True,
        assume_centered: bool = False,
    ) -> None:
        self.residual = residual
        self.n_factors = n_factors
        self.n_rounds = n_rounds
        self.cv = cv
        self.standardize = standardize
        self.assume_centered = assume_centered

    @property
    def graph_(self) -> Matrix:
        return self.residual_covariance_

    def explain(self) -> list[str]:
        """Say in plain words what the fit found."""
        edges = linalg.count_edges(self.residual_covariance_)
        linked = f"{edges:,} {'pair is' if edges == 1 else 'pairs are'} linked"
        of_residual: list[str] = getattr(self.residual_, "explain", list)()
        if not (k := self.n_factors_):
            return [f"There is no common factor, and {linked}.", *of_residual]
        common = np.sum(self.loadings_**2, axis=1)
        share = np.mean(common / (common + self.residual_covariance_.diagonal()))
        factors = "1 common factor explains" if k == 1 else f"{k} common factors explain"
        return [
            f"{factors} {share:.0%} of the variance of the average column.",
            f"Beyond that, {linked}. These are the edges.",
            *of_residual,
        ]

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        check_room(working, 10)
        rows, splits = self._folds(working)
        self.residual_ = self._residual(splits)
        if self.n_factors == "auto":
            k = _count_factors(
                rows / np.sqrt(np.mean(rows**2, axis=0)), splits, self.assume_centered
            )
        else:
            k = int(self.n_factors)
        freedom = len(rows) - (not self.assume_centered)
        loadings, residual = fit_in_turn(
            rows,
            freedom,
            k,
            lambda rest: np.asarray(self.residual_.fit(rest).covariance_),
            int(self.n_rounds),
        )
        self.n_factors_ = loadings.shape[1]
        self.loadings_ = loadings * working.scale[:, None]
        self.residual_covariance_ = residual * np.outer(working.scale, working.scale)
        return Solution(residual + linalg.gram(loadings) if self.n_factors_ else residual)

    def _residual(self, splits: Any) -> Any:
        if self.residual is None:
            return StepwiseCovariance(assume_centered=self.assume_centered)
        if isinstance(self.residual, type) or not hasattr(self.residual, "get_params"):
            raise InputError(
                f"residual={self.residual!r} is not valid: it should be a covariance estimator, "
                "such as ProximalDistanceCovariance(k=20)."
            )
        residual = clone(self.residual)
        changes = {"assume_centered": True} if self.assume_centered else {}
        told = {n: True for n in residual.get_params() if n.rpartition("__")[2] in changes}
        if "cv" in residual.get_params() and (self.cv is not None or self._labels[1] is not None):
            told["cv"] = splits
        return residual.set_params(**told)


def quick_stepwise(rows: Matrix) -> Matrix:
    """Fit centred rows without stepwise's own check on folds, for a caller that makes its own."""
    estimator = StepwiseCovariance(covariance="precomputed", n_samples=len(rows), max_iter=20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return estimator.fit(linalg.scatter(rows)).covariance_


def _count_factors(rows: Matrix, splits: list[Split], assume_centered: bool) -> int:
    """Let two cheap rules propose numbers, and real fits on two folds settle any difference."""
    spectrum = Spectrum.of_rows(rows, len(rows) - (not assume_centered))
    most, clear = count_by_prediction(rows, splits, assume_centered), count_by_gap(spectrum)
    if clear > most and not leaves_sparse(spectrum, len(rows), most):
        most = clear  # with many rows, a dense residual predicts as well as the factor in it
    fewer = {k for k in (0, clear) if k < most}
    counts = [*sorted(k for k in fewer if leaves_sparse(spectrum, len(rows), k)), most]
    losses = np.zeros(len(counts))
    for train, test in splits[:2] if len(counts) > 1 else []:
        if not np.ptp(rows[train], axis=0).all():
            continue
        center = 0.0 if assume_centered else rows[train].mean(axis=0)
        for position, k in enumerate(counts):
            fitted = rows[train] - center
            loadings, residual = fit_in_turn(fitted, len(train) - 1, k, quick_stepwise, 1)
            sigma = residual + loadings @ loadings.T
            losses[position] += student_losses(sigma, rows[test] - center).sum()
    return counts[int(losses.argmin())]
