"""The Gaussian loss f(Σ) = log det Σ + tr(Σ⁻¹S) and its gradient, by a dense or a sparse route."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from bench_core import linalg
from bench_methods.solvers.likelihood.elimination import Elimination
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.likelihood.support import Support
from bench_methods.solvers.types import Matrix


@dataclass
class Point:
    """A positive definite Σ with what has been computed at it."""

    sigma: Matrix
    sample: Scatter
    precision: Matrix
    loss: float

    @classmethod
    def at(cls, sigma: Matrix, sample: Scatter) -> "Point | None":
        """Evaluate f, or return None unless `sigma` is positive definite."""
        inverted = linalg.invert(sigma)
        if inverted is None:
            return None
        precision, log_det = inverted
        return cls(sigma, sample, precision, log_det + linalg.inner(precision, sample.matrix))

    @classmethod
    def diagonal(cls, variances: Matrix, sample: Scatter) -> "Point":
        """Evaluate f at a diagonal matrix with positive entries."""
        loss = float(np.sum(np.log(variances) + sample.variances / variances))
        return cls(np.diag(variances), sample, np.diag(1 / variances), loss)

    @cached_property
    def gradient(self) -> Matrix:
        """Ω − ΩSΩ."""
        return self.precision - linalg.congruence(self.precision, self.sample.matrix)

    @cached_property
    def inflation(self) -> float:
        """The largest variance inflation factor: a cheap, unit-free gauge of conditioning."""
        return float((self.precision.diagonal() * self.sigma.diagonal()).max())

    @property
    def loss_noise(self) -> float:
        """A change in the loss that rounding alone can cause."""
        return 1e-15 * len(self.sigma) * (10 + self.inflation)

    @property
    def gradient_noise(self) -> float:
        """A gradient that rounding alone can cause, for variances near 1."""
        return 1e-14 * self.inflation**2


@dataclass
class SparsePoint(Point):
    """The same from a sparse factor, in O(p²) work. Its matrices are symmetric to rounding."""

    factor: Elimination

    @classmethod
    def on(cls, support: Support, sigma: Matrix, sample: Scatter) -> "SparsePoint | None":
        edges = support.compressed(sigma.take(support.flat) * (support.rows != support.columns))
        if sigma.diagonal().min() <= 0:
            return None
        factor = Elimination.of(edges + sparse.diags_array(sigma.diagonal(), format="csr"))
        if factor is None:
            return None
        precision, base = factor.inverse(), sample.base
        trace = linalg.inner(factor.solve(base) if sample.is_root else precision, base)
        loss = factor.log_det + trace + float(sample.ridge @ precision.diagonal())
        point = cls(sigma, sample, precision, loss, factor)
        return point if point.inflation < 1e12 else None

    @cached_property
    def gradient(self) -> Matrix:
        if self.sample.is_root:
            product = self.factor.solve(self.sample.ridge[:, None] * self.precision)
            root = self.factor.solve(self.sample.base).T
            blas.dgemm(1.0, root, root, 1.0, product.T, trans_a=True, overwrite_c=True)
        else:
            product = self.factor.solve(self.factor.solve(self.sample.matrix).T)
        return np.subtract(self.precision, product, out=product)


def evaluate(support: Support, sigma: Matrix, sample: Scatter) -> Point | None:
    """Evaluate f, by the quicker route, at a matrix whose edges lie on the support."""
    return SparsePoint.on(support, sigma, sample) if support.is_sparse else Point.at(sigma, sample)
