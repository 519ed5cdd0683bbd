"""Minimising the Gaussian loss on a support, with a quadratic penalty on each edge."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from bench_core import linalg
from bench_methods.solvers.likelihood.loss import MAX_CG_STEPS, Point, Support
from bench_methods.solvers.types import Matrix, Solution

# Conjugate gradients are quicker well below this many unknowns. But they magnify rounding, which
# can tip a borderline edge and so make the result depend on the order of the columns.
DIRECT_UNKNOWNS = 1000
CG_ACCURACY = 0.05  # the information changes with every step, so an exact solve would be wasted
MAX_HALVINGS = 40
TOLERANCE = 1e-9  # for each variable, on the fall in cost that a step promises


@dataclass(frozen=True)
class ShrunkenLikelihood:
    """The cost f(Σ) + ½ Σ weight_ij·σ_ij², over the matrices that are zero off the support."""

    support: Support
    weights: Matrix  # one for each entry of the support

    @classmethod
    def on(cls, weights: Matrix) -> "ShrunkenLikelihood":
        """Free the variances and the pairs of positive weight. The diagonal's weights are 0."""
        support = Support((weights > 0) | np.eye(len(weights), dtype=bool))
        return cls(support, support.take(weights))

    def cost(self, point: Point) -> float:
        return point.loss + linalg.inner(self.weights, self.support.take(point.sigma) ** 2) / 2

    def enter(self, sigma: Matrix, sample: Matrix) -> Point:
        """Return a positive definite point on the support, near the positive definite `sigma`."""
        kept = self.support.replace(np.zeros_like(sigma), self.support.take(sigma))
        # With this much more on the diagonal, the change from sigma is positive semidefinite.
        slack = np.abs(sigma - kept).sum(axis=1)
        starts = [kept, kept + np.diag(slack)] if slack.any() else [kept]
        points = [point for start in starts if (point := Point.at(start, sample))]
        return min(points, key=self.cost) if points else Point.diagonal(sample.diagonal(), sample)

    def improve(self, point: Point) -> tuple[Point, float]:
        """Take a Fisher scoring step. Also return the fall in cost that the full step promised."""
        values = self.support.take(point.sigma)
        gradient = self.support.take(point.gradient) + self.weights * values
        small = (len(values) + self.support.size) // 2 <= DIRECT_UNKNOWNS
        step = self._direct_step(point, gradient) if small else None
        if step is None:
            step = self._iterative_step(point, gradient)
        slope = linalg.inner(gradient, step)
        ceiling = self.cost(point) + point.loss_noise
        for halvings in range(MAX_HALVINGS):
            length = 0.5**halvings
            moved = self.support.replace(point.sigma, values + length * step)
            trial = Point.at(moved, point.sample)
            if trial is not None and self.cost(trial) <= ceiling + 0.1 * length * slope:
                return trial, -slope / 2
        return point, -slope / 2

    def minimise(self, point: Point, max_iter: int) -> Solution:
        """Take scoring steps from a point on the support until they promise nothing."""
        costs = []
        for _ in range(max_iter):
            point, promised = self.improve(point)
            costs.append(self.cost(point))
            if promised <= TOLERANCE * self.support.size + point.loss_noise:
                return Solution(point.sigma, costs)
        return Solution(point.sigma, costs, converged=False)

    def _direct_step(self, point: Point, gradient: Matrix) -> Matrix | None:
        information = self.support.pair_products(point.precision, point.precision)
        information += np.diag(2 * self.weights[self.support.upper])
        return self.support.solve(information, gradient)

    def _iterative_step(self, point: Point, gradient: Matrix) -> Matrix:
        information = self.support.sandwich(point.precision, point.precision)
        scale = 1 / np.sqrt(self.support.curvature(point.precision) + self.weights)

        def scaled_system(vector: Matrix) -> Matrix:
            return scale * (information(scale * vector) + self.weights * scale * vector)

        system = LinearOperator((len(scale), len(scale)), scaled_system, dtype=np.float64)
        solution, _ = cg(system, -scale * gradient, rtol=CG_ACCURACY, maxiter=MAX_CG_STEPS)
        step: Matrix = scale * solution
        return step
