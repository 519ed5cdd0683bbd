"""Newton steps for a support that is too large to solve for directly.

Away from a minimum the Hessian is nearly singular or indefinite, so a plain step can be hundreds
of times too long in a few directions. Shortening it afterwards wastes all the other directions.
"""

import numpy as np

from bench_core import linalg
from bench_methods.solvers.likelihood import preconditioning
from bench_methods.solvers.likelihood.loss import Point, evaluate, line_search
from bench_methods.solvers.likelihood.newton import NewtonSystem, newton_system
from bench_methods.solvers.likelihood.support import Operator, Support
from bench_methods.solvers.types import Matrix

MAX_DAMPING = 3.0  # times Fisher's information
MIN_SLOW_PRODUCTS = 30  # in one step; with fewer, the rows' blocks would not repay their cost
MOMENTUM = 0.75  # the share of the last move that is repeated before a step, in a slow fit
SLOW_STEPS, SLOW_GRADIENT = 20, 0.01  # a fit is slow if it has this gradient after so many steps


class TrustRegion:
    """What one step passes to the next: a damping, a radius, and perhaps a preconditioner."""

    def __init__(self, support: Support) -> None:
        self.support = support
        self.damping, self.radius = 1.0, np.inf
        self.row_inverse: Operator | None = None
        self.row_cost = preconditioning.long_rows_cost(support)
        self.products = 0  # that count toward `row_cost`
        self.steps = 0
        self.values: Matrix = np.zeros(0)  # on the support, before the last move

    def move(self, point: Point, gradient: Matrix, accuracy: float) -> Point | None:
        """Return a better point, or None if there is none along the step.

        A slow fit follows a curved valley of f, in which each step is short and much like the last.
        So it first tries a step from a point further along, as Nesterov's method does.
        """
        support, before = self.support, self.values
        self.steps, self.values = self.steps + 1, support.take(point.sigma)
        if self.steps > SLOW_STEPS and np.abs(gradient).max() > SLOW_GRADIENT:
            further = support.replace(point.sigma, self.values + MOMENTUM * (self.values - before))
            if ahead := evaluate(support, further, point.sample):
                moved = self._step(ahead, ahead.gradient_on(support), accuracy)
                if moved is not None and moved.loss < point.loss:
                    return moved
        return self._step(point, gradient, accuracy)

    def _step(self, point: Point, gradient: Matrix, accuracy: float) -> Point | None:
        support = self.support
        # The damping vanishes with the gradient, so the last steps are Newton's.
        self.damping = min(self.damping, float(np.abs(gradient).max()))
        system = newton_system(point, support, damping=self.damping)
        step, length = self._solve(system, gradient, accuracy)
        slope = linalg.inner(gradient, step)
        moved = line_search(point, support, step, slope, lambda at: at.loss)
        if moved is None:
            return None
        change = support.take(moved.sigma) - support.take(point.sigma)
        share = float(np.abs(change).max() / np.abs(step).max())
        if share < 0.75:
            self.radius, self.damping = share * length, min(2 * self.damping, MAX_DAMPING)
        elif point.loss - moved.loss + point.loss_noise > -0.4 * slope:  # 0.5 if f were quadratic
            self.radius = max(self.radius if self.radius < np.inf else 0, 3 * length)
            self.damping /= 3
        return moved

    def _solve(
        self, system: NewtonSystem, gradient: Matrix, accuracy: float
    ) -> tuple[Matrix, float]:
        """Turn to the rows' blocks once a step has cost more than inverting them would.

        They change slowly, so they are kept until the products since have cost that much again.
        """
        if self.products > self.row_cost:
            if self.row_inverse is None:
                self.radius = np.inf  # it was measured in the norm of another preconditioner
            self.row_inverse, self.products = None, 0  # two sets of blocks are never held
            self.row_inverse = preconditioning.long_row_inverse(
                self.support, system.omega, system.dtype
            )
        if self.row_inverse is not None:
            system.precondition = self.row_inverse
        solved = system.bounded_step(gradient, accuracy, self.radius)
        if self.row_inverse is not None or system.products > max(self.row_cost, MIN_SLOW_PRODUCTS):
            self.products += system.products
        return solved
