"""The Gaussian loss f(Σ) = log det Σ + tr(Σ⁻¹S) and its gradient, by a dense or a sparse route."""

from collections.abc import Callable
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

MAX_DEGREE_FOR_SPARSE_FACTOR = 12  # with more entries in the average row, a sparse factor fills in
MAX_HALVINGS = 40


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

    def gradient_on(self, support: Support) -> Matrix:
        return support.take(self.gradient)

    @cached_property
    def inflation(self) -> float:
        """The largest variance inflation factor: a cheap, unit-free measure of conditioning."""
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
    solved: Matrix  # Ω times the sample's base

    @classmethod
    def on(cls, support: Support, sigma: Matrix, sample: Scatter) -> "SparsePoint | None":
        edges = support.compressed(sigma.take(support.flat) * (support.rows != support.columns))
        if sigma.diagonal().min() <= 0:
            return None
        factor = Elimination.of(edges + sparse.diags_array(sigma.diagonal(), format="csr"))
        if factor is None:
            return None
        precision, solved = factor.inverse(), factor.solve(sample.base)
        trace = linalg.inner(solved, sample.base) if sample.is_root else float(solved.trace())
        loss = factor.log_det + trace + float(sample.ridge @ precision.diagonal())
        point = cls(sigma, sample, precision, loss, factor, solved)
        return point if point.inflation < 1e12 else None

    @cached_property
    def gradient(self) -> Matrix:
        if self.sample.is_root:
            ridge, root, omega = self.sample.ridge, self.solved.T, self.precision
            product = self.factor.solve(omega, ridge) if ridge.any() else np.zeros_like(omega)
            blas.dgemm(1.0, root, root, 1.0, product.T, trans_a=True, overwrite_c=True)
        else:
            product = self.factor.solve(self.solved.T + self.sample.ridge[:, None] * self.precision)
        return np.subtract(self.precision, product, out=product)

    def gradient_on(self, support: Support) -> Matrix:
        if not self.sample.is_root or "gradient" in vars(self):
            return support.take(self.gradient)
        omega, ridge = self.precision, self.sample.ridge
        products = support.products(omega, ridge) + support.products(self.solved, 1.0)
        return support.take(omega) - products


def evaluate(support: Support, sigma: Matrix, sample: Scatter) -> Point | None:
    """Evaluate f, by the quicker route, at a matrix whose edges lie on the support."""
    if support.is_sparse and len(support.flat) <= MAX_DEGREE_FOR_SPARSE_FACTOR * support.size:
        return SparsePoint.on(support, sigma, sample)
    return Point.at(sigma, sample)


def line_search(
    point: Point, support: Support, step: Matrix, slope: float, cost: Callable[[Point], float]
) -> Point | None:
    """Halve a step until it meets Armijo's condition, or return None if it never does."""
    values, reference = support.take(point.sigma), cost(point) + point.loss_noise
    for halvings in range(MAX_HALVINGS):
        moved = support.replace(point.sigma, values + step / 2**halvings)
        trial = evaluate(support, moved, point.sample)
        if trial is not None and cost(trial) <= reference + 0.1 * slope / 2**halvings:
            return trial
        del trial  # two matrices, which would otherwise be held at the peak of memory
    return None
