"""Newton and Fisher scoring steps on a support.

The Hessian of f maps V to the symmetric part of ΩVK, with K = 2ΩSΩ − Ω. Fisher scoring puts
K = Ω. It costs the same for each step but converges only linearly.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from bench_core import linalg
from bench_methods.solvers.likelihood import preconditioning
from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.likelihood.support import Operator, Support
from bench_methods.solvers.types import Mask, Matrix

MAX_DIRECT_UNKNOWNS = 200  # past this, building the system costs more than conjugate gradients
MAX_CG_STEPS = 250
SINGLE_PRECISION_INFLATION = 100  # below this, an inexact step loses nothing in single precision
SIGN_PASSES = 4


def is_small(support: Support) -> bool:
    """Whether steps on this support are solved for directly."""
    return len(support.upper) <= MAX_DIRECT_UNKNOWNS


class NewtonSystem:
    """The equations sym(ΩVK) + weights·V = −gradient, for a step V on the support."""

    def __init__(
        self,
        support: Support,
        sigma: Matrix,
        omega: Matrix,
        curvature: Matrix | None = None,
        weights: Matrix | None = None,
        *,
        clustered: bool = False,
    ) -> None:
        self.products = 0  # how many have been formed, which is the cost of the steps so far
        self.clustered = clustered  # known to be, in the sense of `is_clustered`
        self.support, self.sigma, self.omega, self.weights = support, sigma, omega, weights
        self.curvature = omega if curvature is None else curvature
        inflation = (omega.diagonal() * sigma.diagonal()).max()
        # Weights come from the stepwise search, where rounding could add or drop an edge.
        is_well_conditioned = weights is None and inflation < SINGLE_PRECISION_INFLATION
        self.dtype: type[np.floating[Any]] = np.float32 if is_well_conditioned else np.float64

    def step(self, gradient: Matrix, accuracy: float, max_steps: int = MAX_CG_STEPS) -> Matrix:
        """Solve to the relative `accuracy`. The result is always a descent direction."""
        step = self.direct_step(gradient) if is_small(self.support) else None
        return self.iterative_step(gradient, accuracy, max_steps) if step is None else step

    def direct_step(self, gradient: Matrix) -> Matrix | None:
        """Solve exactly, with Fisher's information blended in where f is not convex."""
        support, upper = self.support, self.support.upper
        hessian = support.pair_products(self.omega, self.curvature)
        if self.weights is not None:
            hessian.ravel()[:: len(upper) + 1] += 2 * self.weights[upper]
        _, solution, failed = lapack.dposv(hessian.T, -2 * gradient[upper], lower=1)
        if failed:
            # The Hessian plus the information is never indefinite, so the last blend succeeds.
            fisher = support.pair_products(self.omega, self.omega)
            for damping in (0.001, 0.01, 0.1, 0.4, 2):
                blend = hessian + damping * fisher
                _, solution, failed = lapack.dposv(blend.T, -2 * gradient[upper], lower=1)
                if not failed:
                    break
        return None if failed else support.from_unknowns(solution)

    def iterative_step(
        self, gradient: Matrix, accuracy: float, max_steps: int, free: Mask | bool = True
    ) -> Matrix:
        """Solve for the `free` entries by conjugate gradients."""
        return self.bounded_step(gradient, accuracy, np.inf, max_steps, free)[0]

    def bounded_step(
        self,
        gradient: Matrix,
        accuracy: float,
        radius: float,
        max_steps: int = MAX_CG_STEPS,
        free: Mask | bool = True,
    ) -> tuple[Matrix, float]:
        """Return Steihaug's step within `radius`, and its length, in the preconditioner's norm.

        SciPy's conjugate gradients can't stop at negative curvature, which f has away from its
        minima, and its trust regions take no preconditioner.
        """
        step = np.zeros_like(gradient)
        residual = -gradient * free
        direction = self.precondition(residual) * free
        size = linalg.inner(residual, direction)
        target = accuracy**2 * size
        ss, sd, dd = 0.0, 0.0, size  # the inner products of the step and the direction
        for count in range(max_steps):
            image = self.apply(direction) * free
            curvature = linalg.inner(direction, image)
            if curvature <= 0 and radius == np.inf:
                return (step, ss**0.5) if count else (direction, abs(dd) ** 0.5)
            alpha = size / curvature if curvature > 0 else np.inf
            if curvature <= 0 or ss + alpha * (2 * sd + alpha * dd) > radius**2:
                alpha = (np.sqrt(sd**2 + dd * (radius**2 - ss)) - sd) / dd
                return step + alpha * direction, radius
            step += alpha * direction
            ss += alpha * (2 * sd + alpha * dd)
            residual -= alpha * image
            scaled = self.precondition(residual) * free
            size, previous = linalg.inner(residual, scaled), size
            if size <= target:
                break
            beta = size / previous
            direction = scaled + beta * direction
            sd, dd = beta * (sd + alpha * dd), size + beta**2 * dd
        return step, abs(ss) ** 0.5

    def signed_step(
        self, gradient: Matrix, values: Matrix, signs: Matrix, accuracy: float, max_steps: int
    ) -> Matrix:
        """Solve, but stop at zero the entries that would leave their nonzero `signs`.

        Clipping alone spoils an ill-conditioned step, so the other entries are solved for again.
        """
        step, free = self.step(gradient, accuracy, max_steps), np.ones(len(values), dtype=bool)
        unconstrained = step.copy()
        for _ in range(SIGN_PASSES):
            crossing = (values + step) * signs < 0
            if not crossing.any():
                break
            free &= ~crossing
            step[crossing] = -values[crossing]
            step += self.iterative_step(gradient + self.apply(step), 0.2, max_steps, free)
        return step if linalg.inner(gradient, step) < 0 else unconstrained

    def apply(self, values: Matrix) -> Matrix:
        self.products += 1
        image = self._sandwich(values)
        return image if self.weights is None else image + self.weights * values

    @cached_property
    def _sandwich(self) -> Operator:
        left = self.omega.astype(self.dtype, copy=False)
        is_fisher = self.curvature is self.omega
        right = left if is_fisher else self.curvature.astype(self.dtype, copy=False)
        return self.support.sandwich(left, right)

    @cached_property
    def precondition(self) -> Operator:
        """An approximate inverse, which a caller may replace by one that it keeps across steps."""
        support, sigma, weights = self.support, self.sigma, self.weights
        if preconditioning.has_low_degree(support):
            return preconditioning.fsai_inverse(support, sigma, self.omega, weights)
        if not self.clustered and preconditioning.has_cheap_row_blocks(support):
            return preconditioning.row_block_inverse(support, self.omega, weights)
        if self.clustered or (weights is None and preconditioning.is_clustered(support, sigma)):
            # V ↦ ΣVΣ inverts the information exactly on cliques, and nearly on dense clusters.
            sigma = sigma.astype(self.dtype, copy=False)
            return support.sandwich(sigma, sigma)
        diagonal = self.omega.diagonal()
        information = diagonal[support.rows] * diagonal[support.columns]
        information += support.take(self.omega) ** 2 * (support.rows != support.columns)
        if weights is not None:
            information += weights
        return lambda residual: residual / information


def newton_system(
    point: Point, support: Support, weights: Matrix | None = None, damping: float = 0.0
) -> NewtonSystem:
    """Return the system of the Hessian plus `damping` times Fisher's information."""
    curvature = -2 * point.gradient
    curvature += (1 + damping) * point.precision if damping else point.precision
    return NewtonSystem(support, point.sigma, point.precision, curvature, weights)
