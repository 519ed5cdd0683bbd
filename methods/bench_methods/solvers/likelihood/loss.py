"""The Gaussian loss f(Σ) = log det Σ + tr(Σ⁻¹S), its gradient and its Newton step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from bench_core import linalg
from bench_methods.solvers.types import Mask, Matrix

DIRECT_SOLVE_LIMIT = 120  # free entries; past this, building the Hessian costs more than CG
MAX_CG_STEPS = 250


@dataclass
class Point:
    """A positive definite Σ with what has been computed at it."""

    sigma: Matrix
    sample: Matrix
    precision: Matrix
    loss: float

    @classmethod
    def at(cls, sigma: Matrix, sample: Matrix) -> "Point | None":
        """Evaluate f, or return None unless `sigma` is positive definite."""
        inverted = linalg.invert(sigma)
        if inverted is None:
            return None
        precision, log_det = inverted
        return cls(sigma, sample, precision, log_det + linalg.inner(precision, sample))

    @classmethod
    def diagonal(cls, variances: Matrix, sample: Matrix) -> "Point":
        """Evaluate f at a diagonal matrix with positive entries."""
        loss = float(np.sum(np.log(variances) + sample.diagonal() / variances))
        return cls(np.diag(variances), sample, np.diag(1 / variances), loss)

    @cached_property
    def gradient(self) -> Matrix:
        """Ω − ΩSΩ, exactly symmetric."""
        return self.precision - linalg.congruence(self.precision, self.sample)

    @property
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


class Support:
    """The free entries of a symmetric matrix, both triangles, as a vector."""

    def __init__(self, mask: Mask) -> None:
        self.size = len(mask)
        self.flat = np.flatnonzero(mask)
        self.rows, self.columns = np.divmod(self.flat, self.size)
        self.mirrored = self.columns * self.size + self.rows

    @property
    def density(self) -> float:
        return len(self.flat) / self.size**2

    def take(self, matrix: Matrix) -> Matrix:
        return matrix.take(self.flat)

    def replace(self, matrix: Matrix, values: Matrix) -> Matrix:
        """Return a copy of `matrix` with these values on the support."""
        replaced = matrix.copy()
        replaced.ravel()[self.flat] = values
        return replaced

    @cached_property
    def upper(self) -> Mask:
        return self.rows <= self.columns

    def pair_products(self, a: Matrix, b: Matrix) -> Matrix:
        """Return tr(E_r a E_s b) over the upper triangle, with E = e_i e_jᵀ + e_j e_iᵀ."""
        i, j = self.rows[self.upper], self.columns[self.upper]
        a_i, a_j, b_i, b_j = a[i], a[j], b[i], b[j]
        cross = a_i[:, j] * b_j[:, i]
        products: Matrix = a_i[:, i] * b_j[:, j] + a_j[:, j] * b_i[:, i] + cross + cross.T
        return products

    def solve(self, system: Matrix, gradient: Matrix) -> Matrix | None:
        """Return the step for a system of `pair_products`, or None unless it is definite."""
        _, solution, failed = lapack.dposv(system, -2 * gradient[self.upper])
        if failed:
            return None
        step = np.zeros((self.size, self.size))
        step.ravel()[self.flat[self.upper]] = solution
        return self.take(step + step.T)

    def curvature(self, precision: Matrix) -> Matrix:
        """Return the diagonal of the Fisher information."""
        diagonal = precision.diagonal()
        coupling = self.take(precision) ** 2 * (self.rows != self.columns)
        curvature: Matrix = diagonal[self.rows] * diagonal[self.columns] + coupling
        return curvature

    def sandwich(self, left: Matrix, right: Matrix) -> Callable[[Matrix], Matrix]:
        """Return the map from V to the symmetric part of left·V·right, both on the support."""
        shape = (self.size, self.size)
        use_sparse = self.density < 0.04 and self.size > 100
        if use_sparse:
            pattern = (np.ones(len(self.flat), right.dtype), (self.rows, self.columns))
            middle = sparse.csr_array(pattern, shape=shape)
        else:
            middle = np.zeros(shape, right.dtype)

        def apply(values: Matrix) -> Matrix:
            if use_sparse:
                middle.data[:] = values
                product = linalg.multiply(left, middle @ right)
            else:
                middle.ravel()[self.flat] = values
                product = linalg.multiply(left, linalg.multiply(middle, right))
            both: Matrix = np.add(self.take(product), product.take(self.mirrored), dtype=float)
            return both / 2

        return apply


def newton_step(
    point: Point, support: Support, gradient: Matrix, accuracy: float, max_steps: int = MAX_CG_STEPS
) -> Matrix:
    """Solve H·step = −gradient on the support, to the relative `accuracy`.

    The Hessian of f maps V to the symmetric part of ΩVK, with K = 2ΩSΩ − Ω. Fisher scoring puts
    K = Ω. It costs the same for each step but converges only linearly, so it is just blended in
    where f is not convex. The result is always a descent direction.
    """
    if len(support.flat) <= DIRECT_SOLVE_LIMIT + support.size or support.size <= 15:
        step = _direct_step(point, support, gradient)
        if step is not None:
            return step
    # An inexact step loses nothing in single precision unless Σ is ill-conditioned.
    dtype: type[np.floating[Any]] = np.float32 if point.inflation < 100 else np.float64
    omega = point.precision.astype(dtype, copy=False)
    hessian = support.sandwich(omega, omega - 2 * point.gradient.astype(dtype, copy=False))
    if support.density > 0.6:
        # V ↦ ΣVΣ inverts the Fisher information exactly when every entry is free.
        sigma = point.sigma.astype(dtype, copy=False)
        return _conjugate_gradients(
            hessian, support.sandwich(sigma, sigma), gradient, accuracy, max_steps
        )
    curvature = support.curvature(point.precision)
    return _conjugate_gradients(
        hessian, lambda residual: residual / curvature, gradient, accuracy, max_steps
    )


def _direct_step(point: Point, support: Support, gradient: Matrix) -> Matrix | None:
    omega = point.precision
    hessian = support.pair_products(omega, omega - 2 * point.gradient)
    if (step := support.solve(hessian, gradient)) is not None:
        return step
    # The Hessian plus the Fisher information is never indefinite, so the last blend succeeds.
    fisher = support.pair_products(omega, omega)
    blends = (hessian + damping * fisher for damping in (0.001, 0.01, 0.1, 0.4, 2))
    return next((s for b in blends if (s := support.solve(b, gradient)) is not None), None)


def _conjugate_gradients(
    hessian: Callable[[Matrix], Matrix],
    precondition: Callable[[Matrix], Matrix],
    gradient: Matrix,
    accuracy: float,
    max_steps: int,
) -> Matrix:
    # SciPy's cg can't stop at negative curvature, which f has away from its minima.
    step = np.zeros_like(gradient)
    residual = -gradient
    direction = precondition(residual)
    size = linalg.inner(residual, direction)
    target = accuracy**2 * size
    for count in range(max_steps):
        image = hessian(direction)
        curvature = linalg.inner(direction, image)
        if curvature <= 0:
            return step if count else direction
        step += size / curvature * direction
        residual -= size / curvature * image
        scaled = precondition(residual)
        size, previous = linalg.inner(residual, scaled), size
        if size <= target:
            break
        direction = scaled + size / previous * direction
    return step
