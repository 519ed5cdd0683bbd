"""Maximum likelihood when the edges are known: a reference for methods that must find them."""

from typing import Any

import numpy as np
from scipy import sparse

from bench_core import InputError
from bench_methods.base import Count, Precomputed, Ridge, WorkingScaleCovariance, check_pair_matrix
from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.likelihood.refit import refit
from bench_methods.solvers.types import Solution
from bench_methods.working_data import WorkingData

START_TOLERANCE = 0.1  # of the ridged fit, which only starts the fit without a ridge


class KnownSupportCovariance(WorkingScaleCovariance):
    """Maximise the Gaussian likelihood over the matrices that are zero outside `support`.

    Parameters
    ----------
    support : a symmetric p × p matrix, dense or sparse, true where an entry is free; no
        edges by default.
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

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        edges = _edges(self.support, len(working.scale))
        self.ridge_ = working.ridge(self.ridge, lambda n, p: 1 / n)
        S = working.scatter.plus(self.ridge_)
        start = S.variances, S.take(edges.i, edges.j)
        if self.ridge == "auto" and self.ridge_:
            start = edges.entries(refit(S, edges, start, tol=START_TOLERANCE).sigma)
            exact = refit(working.scatter, edges, start, max_steps=30)
            if exact.converged:
                self.ridge_ = 0.0
                return exact
        return refit(S, edges, start)


def _edges(support: Any, p: int) -> Edges:
    if support is None:
        return Edges.of(sparse.eye_array(p))
    if not sparse.issparse(support):
        return Edges.of(check_pair_matrix("support", support, p))
    if support.shape != (p, p):
        raise InputError(f"support must have the shape ({p}, {p}), not {support.shape}.")
    given = sparse.csr_array(support, dtype=float)
    if not np.isfinite(given.data).all() or (given.data < 0).any() or (given != given.T).nnz:
        raise InputError("support must be symmetric, finite and nonnegative.")
    return Edges.of(given)
