"""Minimising the Gaussian loss on a support, with a quadratic penalty on each edge."""

from dataclasses import dataclass

import numpy as np

from bench_core import linalg
from bench_methods.solvers.likelihood.loss import Point, evaluate, line_search
from bench_methods.solvers.likelihood.newton import (
    MAX_CG_STEPS,
    SINGLE_PRECISION_INFLATION,
    NewtonSystem,
    newton_system,
)
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.likelihood.support import Support
from bench_methods.solvers.types import Matrix, Solution

# Conjugate gradients are quicker well below this many unknowns. But they magnify rounding, which
# can add or drop an edge, and so make the result depend on the order of the columns.
MAX_DIRECT_UNKNOWNS = 500
MAX_CG_INFLATION = 1000  # past this they are slow, so larger systems are solved directly too
CG_ACCURACY = 0.05  # the information changes with every step, so an exact solve would be wasted
MAX_RESIDUAL_RATIO = 2  # (ΩSΩ)_ii / ω_ii, which is 1 at a minimum
MAX_EXTRA_STEPS = 10
TOLERANCE = 1e-9  # for each variable, on the decrease in cost that a step predicts


@dataclass(frozen=True)
class PenalisedLikelihood:
    """The cost f(Σ) + ½ Σ weight_ij·σ_ij², over the matrices that are zero off the support."""

    support: Support
    weights: Matrix  # one for each entry of the support
    single_precision: bool = False  # for conjugate gradients, where Σ is well conditioned

    @classmethod
    def on(cls, weights: Matrix, single_precision: bool = False) -> "PenalisedLikelihood":
        """Free the variances and the pairs of positive weight. The diagonal's weights are 0."""
        support = Support.of((weights > 0) | np.eye(len(weights), dtype=bool))
        return cls(support, support.take(weights), single_precision)

    def cost(self, point: Point) -> float:
        return point.loss + linalg.inner(self.weights, self.support.take(point.sigma) ** 2) / 2

    def feasible_start(self, kept: Matrix, dropped: Matrix, sample: Scatter) -> Point:
        """Return a positive definite point near `kept`, which was so until edges were dropped.

        `dropped` is the sum of their magnitudes in each row. With that much more on the diagonal,
        the change is positive semidefinite.
        """
        starts = [kept, kept + np.diag(dropped)] if dropped.any() else [kept]
        points = [point for start in starts if (point := evaluate(self.support, start, sample))]
        return min(points, key=self.cost) if points else Point.diagonal(sample.variances, sample)

    def step(self, point: Point, newton: bool = False) -> tuple[Point, float]:
        """Take a scoring or Newton step. Also return the decrease that a full step predicts."""
        support, values = self.support, self.support.take(point.sigma)
        gradient = point.gradient_on(support) + self.weights * values
        if newton:
            system = newton_system(point, support, self.weights)
        else:
            system = NewtonSystem(support, point.sigma, point.precision, weights=self.weights)
        if self.single_precision and point.inflation < SINGLE_PRECISION_INFLATION:
            system.dtype = np.float32
        is_ill_conditioned = point.inflation > MAX_CG_INFLATION and not support.is_sparse
        is_small = len(support.upper) <= MAX_DIRECT_UNKNOWNS * (3 if is_ill_conditioned else 1)
        step = system.direct_step(gradient) if is_small else None
        if step is None:
            step = system.iterative_step(gradient, CG_ACCURACY, MAX_CG_STEPS)
        del system  # it holds copies of the precision
        slope = linalg.inner(gradient, step)
        return line_search(point, support, step, slope, self.cost) or point, -slope / 2

    def scoring_steps(self, point: Point) -> tuple[Point, float]:
        """Take a step, and more while some residual variance is far too small for the sample.

        A step can land near a singular matrix. All pairs then look significant, and the search
        would add many false edges.
        """
        point, predicted_decrease = self.step(point)
        for _ in range(MAX_EXTRA_STEPS):
            ratios = 1 - point.gradient.diagonal() / point.precision.diagonal()
            if ratios.max() < MAX_RESIDUAL_RATIO:
                break
            point, _ = self.step(point)
        return point, predicted_decrease

    def settle(self, point: Point, tolerance: float) -> Point:
        """Take scoring steps until one predicts a decrease of less than `tolerance`."""
        for _ in range(MAX_EXTRA_STEPS):
            point, predicted_decrease = self.step(point)
            if predicted_decrease < tolerance:
                break
        return point

    def minimise(self, point: Point, max_iter: int) -> Solution:
        """Take Newton steps on the support until the predicted decrease is negligible."""
        costs = []
        for _ in range(max_iter):
            point, predicted_decrease = self.step(point, newton=True)
            costs.append(self.cost(point))
            if predicted_decrease <= TOLERANCE * self.support.size + point.loss_noise:
                return Solution(point.sigma, costs)
        return Solution(point.sigma, costs, converged=False)
