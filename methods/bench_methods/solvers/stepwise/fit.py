"""Minimising the Gaussian loss on a support, with a quadratic penalty on each edge."""

from dataclasses import dataclass

import numpy as np

from bench_core import linalg
from bench_methods.solvers.likelihood.loss import Point, evaluate
from bench_methods.solvers.likelihood.newton import MAX_CG_STEPS, System, newton_system
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.likelihood.support import Support
from bench_methods.solvers.types import Matrix, Solution

# Conjugate gradients are quicker well below this many unknowns. But they magnify rounding, which
# can tip a borderline edge and so make the result depend on the order of the columns.
DIRECT_UNKNOWNS = 500
HARD_INFLATION = 1000  # past this they crawl, so larger systems are solved directly too
CG_ACCURACY = 0.05  # the information changes with every step, so an exact solve would be wasted
MAX_HALVINGS = 40
MOST_MISFIT = 2  # (ΩSΩ)_ii / ω_ii, which is 1 at a minimum
SETTLING_STEPS = 10
TOLERANCE = 1e-9  # for each variable, on the fall in cost that a step promises


@dataclass(frozen=True)
class ShrunkenLikelihood:
    """The cost f(Σ) + ½ Σ weight_ij·σ_ij², over the matrices that are zero off the support."""

    support: Support
    weights: Matrix  # one for each entry of the support

    @classmethod
    def on(cls, weights: Matrix) -> "ShrunkenLikelihood":
        """Free the variances and the pairs of positive weight. The diagonal's weights are 0."""
        support = Support.of((weights > 0) | np.eye(len(weights), dtype=bool))
        return cls(support, support.take(weights))

    def cost(self, point: Point) -> float:
        return point.loss + linalg.inner(self.weights, self.support.take(point.sigma) ** 2) / 2

    def enter(self, kept: Matrix, dropped: Matrix, sample: Scatter) -> Point:
        """Return a positive definite point near `kept`, which was one until it lost some edges.

        `dropped` is the sum of their magnitudes in each row. With that much more on the diagonal,
        the change is positive semidefinite.
        """
        starts = [kept, kept + np.diag(dropped)] if dropped.any() else [kept]
        points = [point for start in starts if (point := evaluate(self.support, start, sample))]
        return min(points, key=self.cost) if points else Point.diagonal(sample.variances, sample)

    def improve(self, point: Point, newton: bool = False) -> tuple[Point, float]:
        """Take a Fisher scoring step. Also return the fall in cost that the full step promised."""
        support, values = self.support, self.support.take(point.sigma)
        gradient = point.gradient_on(support) + self.weights * values
        if newton:
            system = newton_system(point, support, self.weights)
        else:
            system = System(support, point.sigma, point.precision, weights=self.weights)
        is_hard = point.inflation > HARD_INFLATION and not support.is_sparse
        is_small = len(support.upper) <= DIRECT_UNKNOWNS * (3 if is_hard else 1)
        step = system.direct_step(gradient) if is_small else None
        if step is None:
            step = system.iterative_step(gradient, CG_ACCURACY, MAX_CG_STEPS)
        del system  # it holds copies of the precision
        slope = linalg.inner(gradient, step)
        ceiling = self.cost(point) + point.loss_noise
        for halvings in range(MAX_HALVINGS):
            length = 0.5**halvings
            moved = self.support.replace(point.sigma, values + length * step)
            trial = evaluate(support, moved, point.sample)
            if trial is not None and self.cost(trial) <= ceiling + 0.1 * length * slope:
                return trial, -slope / 2
        return point, -slope / 2

    def settle(self, point: Point) -> tuple[Point, float]:
        """Like `improve`, but go on while some residual variance is far too small for the sample.

        A step can land near a singular matrix. All pairs then look significant, and a search that
        believes them fills up with false edges.
        """
        point, promised = self.improve(point)
        for _ in range(SETTLING_STEPS):
            if (1 - point.gradient.diagonal() / point.precision.diagonal()).max() < MOST_MISFIT:
                break
            point, _ = self.improve(point)
        return point, promised

    def minimise(self, point: Point, max_iter: int) -> Solution:
        """Take Newton steps from a point on the support until they promise nothing."""
        costs = []
        for _ in range(max_iter):
            point, promised = self.improve(point, newton=True)
            costs.append(self.cost(point))
            if promised <= TOLERANCE * self.support.size + point.loss_noise:
                return Solution(point.sigma, costs)
        return Solution(point.sigma, costs, converged=False)
