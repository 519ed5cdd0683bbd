"""The data on the scale that a solver works on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bench_core import InputError, linalg
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.types import Matrix

WIDE_REMEDY = (
    "Use fewer columns, or a method that holds no such matrix: stepwise-likelihood for a sparse "
    "estimate, or nonlinear-shrinkage, cv-eigenvalues or factor-analysis for a dense one."
)
NEARLY_SINGULAR = 0.1  # a margin for `WorkingData.ridge`


@dataclass(frozen=True)
class WorkingData:
    """The centred and scaled data, and their covariance: the working matrix.

    All the candidates of a path share one.
    """

    scatter: Scatter
    scale: Matrix  # what each variable was divided by
    location: Matrix
    rows: Matrix | None  # centred and scaled; None if the covariance was precomputed
    n_samples: int | None
    matrices: int = 1  # how many p × p matrices the method holds, if it uses `matrix`
    rounded_rows: Matrix | None = None  # `rows` with their rounding errors, if any were removed
    notes: list[str] = field(default_factory=list)  # on what was adjusted, for `explain`

    @property
    def given_rows(self) -> Matrix:
        """The centred and scaled rows as they came, in which ties and copies are still exact."""
        assert self.rows is not None
        return self.rows if self.rounded_rows is None else self.rounded_rows

    @cached_property
    def matrix(self) -> Matrix:
        """The working matrix, which is formed on first use if the table is wide."""
        linalg.check_memory("This method", len(self.scale), self.matrices, WIDE_REMEDY)
        return self.scatter.matrix

    @cached_property
    def _rank(self) -> int:
        deviation = np.sqrt(self.matrix.diagonal())
        return int(lapack.dpstrf(self.matrix / np.outer(deviation, deviation), tol=1e-9)[2])

    @cached_property
    def _pair_scale(self) -> Matrix | None:
        return None if (self.scale == 1).all() else np.outer(self.scale, self.scale)

    @property
    def n(self) -> int:
        """The number of observations, for a method that can't do without it."""
        if self.n_samples is None:
            raise InputError("With covariance='precomputed', this method also needs n_samples.")
        return self.n_samples

    def ridge(
        self, given: float | Literal["auto"], rule: Callable[[int, int], float], margin: float = 0.0
    ) -> float:
        """Return the given ridge. "auto" is `rule(n, p)` if n ≤ 2p or S is singular.

        From n = 2p to 3p it falls linearly to 0, so that one more row changes the estimate little.
        An eigenvalue of the correlation matrix below `margin` times the rule counts as singular.
        """
        if given != "auto":
            return float(given)
        p, n, variances = len(self.scale), self.n_samples, self.scatter.variances
        share = 1.0
        if n is None or n > 2 * p:
            floor = margin * rule(n, p) if n else 0.0
            if self._rank == p and (
                not floor or linalg.cholesky(self.matrix - np.diag(floor * variances)) is not None
            ):
                share = max(0.0, 3 - n / p) if n else 0.0
            n = n or self._rank + 1
        return share * float(variances.mean()) * min(1.0, rule(n, p))

    def with_ridge(self, ridge: float) -> Matrix:
        """Return the working matrix with `ridge` added to its diagonal."""
        return Scatter.of(self.matrix).plus(ridge).matrix

    def scale_back(self, sigma: Any) -> Any:
        """Return an array in the data's units, or a `StructuredCovariance` for a sparse matrix."""
        if sparse.issparse(sigma):
            sigma = linalg.StructuredCovariance(sigma)
        if isinstance(sigma, linalg.StructuredCovariance):
            return sigma.rescale(self.scale)
        return sigma.copy() if self._pair_scale is None else sigma * self._pair_scale
