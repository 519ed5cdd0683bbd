"""Stepwise likelihood: edges chosen and shrunk under a prior that is learnt from the data."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from bench_core import InputError, linalg
from bench_methods.base import Count, Precomputed, Ridge, Working, WorkingScaleCovariance
from bench_methods.solvers.stepwise.search import stepwise_likelihood
from bench_methods.solvers.types import Solution


class StepwiseCovariance(WorkingScaleCovariance):
    """Add, drop and shrink edges by what the likelihood says of each, given all the others.

    The share of pairs that are edges, and their typical size, are estimated along the way. So
    there is nothing to cross-validate, and no `grid`.

    Parameters
    ----------
    threshold : a pair stays an edge if its posterior probability exceeds this. "auto" lies
        between 0.15, where most edges are in doubt, and 0.5, where they are clear. Doubtful
        edges are shrunk hard, so they do an estimate little harm. For a graph to read, use 0.5.
    ridge : added to the diagonal of the working matrix. "auto" is 2.5 / n^1.5 when n < 2p or the
        matrix is singular, and 0 otherwise. It is small because the search adds its own
        correction to each variance, which grows with the variable's edges.
    max_iter : the most scoring steps in the final fit, on the edges that the search has chosen.
    standardize, assume_centered, covariance, n_samples : see `bench_methods`. A precomputed
        covariance needs `n_samples`.

    Attributes
    ----------
    covariance_, location_, n_iter_, costs_, converged_ : see `bench_methods`. The last three
        describe the final fit, since the search changes its objective with every round.
    ridge_ : the ridge that was used.
    """

    def __init__(
        self,
        threshold: Annotated[float, Field(gt=0, le=1)] | Literal["auto"] = "auto",
        *,
        ridge: Ridge = "auto",
        max_iter: Count = 500,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
        n_samples: Count | None = None,
    ) -> None:
        self.threshold = threshold
        self.ridge = ridge
        self.max_iter = max_iter
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance
        self.n_samples = n_samples

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        freedom = max(1, working.n - (not self.assume_centered))
        self.ridge_ = working.ridge(self.ridge, lambda n, p: 2.5 / n**1.5)
        # One prior serves every pair only on the correlation scale.
        variances = working.matrix.diagonal()
        scale = np.outer(np.sqrt(variances), np.sqrt(variances))
        sample = working.with_ridge(self.ridge_) / scale
        if linalg.cholesky(sample) is None:
            raise InputError(
                "The sample covariance is singular, so the likelihood may have no maximum. "
                "Set ridge to 'auto' or to a positive number, such as 0.1."
            )
        threshold = None if self.threshold == "auto" else float(self.threshold)
        fitted = stepwise_likelihood(sample, freedom, threshold, int(self.max_iter))
        shift = float(np.log(variances).sum())
        costs = [cost + shift for cost in fitted.costs or []]
        return Solution(fitted.sigma * scale, costs, fitted.converged)
