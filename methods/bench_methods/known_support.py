"""Maximum likelihood when the edges are known: the yardstick for methods that must find them."""

from typing import Any

import numpy as np

from bench_core import linalg
from bench_methods.base import (
    Count,
    Precomputed,
    Ridge,
    Working,
    WorkingScaleCovariance,
    check_pair_matrix,
)
from bench_methods.solvers.likelihood.refit import refit
from bench_methods.solvers.types import Solution


class KnownSupportCovariance(WorkingScaleCovariance):
    """Maximise the Gaussian likelihood over the matrices that are zero outside `support`.

    Parameters
    ----------
    support : a symmetric p × p matrix, true where an entry is free; no edges by default.
    ridge : added to the diagonal of the working matrix. "auto" adds none, unless the likelihood
        then has no maximum that can be found, in which case it adds 1/n.
    standardize, assume_centered, covariance, n_samples : see `bench_methods`.
    """

    def __init__(
        self,
        support: Any = None,
        *,
        ridge: Ridge = "auto",
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
        n_samples: Count | None = None,
    ) -> None:
        self.support = support
        self.ridge = ridge
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance
        self.n_samples = n_samples

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        p = len(working.matrix)
        given = np.eye(p) if self.support is None else self.support
        edges = check_pair_matrix("support", given, p) != 0
        fallback = working.ridge(self.ridge, lambda n, p: 1 / n)
        S = working.with_ridge(fallback)
        self.ridge_ = fallback
        solution = refit(S, edges, S)
        if self.ridge == "auto" and fallback:
            exact = refit(working.matrix, edges, solution.sigma, max_steps=30)
            if exact.converged:
                self.ridge_, S, solution = 0.0, working.matrix, exact
        cost = linalg.gaussian_loss(solution.sigma, S)
        return Solution(solution.sigma, [cost], solution.converged)
