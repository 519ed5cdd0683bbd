"""Minimising the Gaussian loss under a weighted lasso penalty."""

import numpy as np

from bench_core import linalg
from bench_methods.solvers.entrywise.rules import soft
from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.likelihood.newton import newton_system
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.likelihood.support import Support
from bench_methods.solvers.types import Matrix, Solution

LINE_SEARCH_MEMORY = 5  # a gradient step must improve on the worst of this many objectives
MAX_FLIPPED_FRACTION = 0.1  # a Newton step follows a gradient step that changed fewer signs


def covariance_lasso(
    sample: Matrix,
    penalty: Matrix,
    *,
    start: Matrix | None = None,
    unit_diagonal: bool = False,
    tol: float = 1e-4,
    max_iter: int = 2000,
) -> Solution:
    """Find a local minimum of f(Σ) + Σ penalty_ij·|σ_ij|, from `start` or the diagonal.

    Proximal gradient steps with Barzilai–Borwein lengths find the signs. They converge slowly if Σ
    is ill-conditioned, so they alternate with Newton steps on the nonzero entries.
    """
    # On the correlation scale, one step length and one tolerance suit every entry.
    variances = np.ones(len(sample)) if unit_diagonal else sample.diagonal()
    scale = np.sqrt(np.outer(variances, variances))
    problem = _Problem(Scatter.of(sample / scale), penalty * scale, unit_diagonal)
    point = problem.first_point(None if start is None else start / scale)
    costs = [problem.cost(point)]
    length, signs_stable = 0.5, False
    while True:
        violation = problem.violation(point)
        converged = violation <= max(tol, point.gradient_noise)
        if converged or len(costs) > max_iter:
            break
        moved = None
        if signs_stable:
            # While signs still change, an exact step is wasted. Later steps get more iterations.
            accuracy = min(0.2, max(violation**0.5, 0.3 * tol / violation))
            moved, signs_stable = problem.newton(point, accuracy, 20 + len(costs) // 4), False
        if moved is None:
            moved, length = problem.descend(point, length, max(costs[-LINE_SEARCH_MEMORY:]))
            if moved is None:
                break
            flips = np.count_nonzero(np.sign(moved.sigma) != np.sign(point.sigma))
            signs_stable = bool(flips <= MAX_FLIPPED_FRACTION * np.count_nonzero(moved.sigma))
        point = moved
        costs.append(problem.cost(point))
    shift = float(np.log(variances).sum())
    return Solution(point.sigma * scale, [c + shift for c in costs[1:] or costs], converged)


class _Problem:
    def __init__(self, sample: Scatter, penalty: Matrix, unit_diagonal: bool) -> None:
        self.sample, self.penalty, self.unit_diagonal = sample, penalty, unit_diagonal

    def first_point(self, start: Matrix | None) -> Point:
        if start is not None and not (self.unit_diagonal and (start.diagonal() != 1).any()):
            point = Point.at(start, self.sample)
            if point is not None:
                return point
        return Point.diagonal(np.ones(len(self.sample)), self.sample)

    def cost(self, point: Point) -> float:
        return point.loss + linalg.inner(self.penalty, np.abs(point.sigma))

    def gradient(self, point: Point) -> Matrix:
        if self.unit_diagonal:
            return point.gradient - np.diag(point.gradient.diagonal())
        return point.gradient

    def violation(self, point: Point) -> float:
        """Return by how much the optimality conditions fail, at the worst entry."""
        signs = np.sign(point.sigma)
        excess = np.abs(self.gradient(point) + self.penalty * signs)
        excess -= self.penalty * (signs == 0)
        return float(excess.max())

    def descend(self, point: Point, length: float, reference: float) -> tuple[Point | None, float]:
        """Take a proximal gradient step, and propose the length of the next one."""
        gradient = self.gradient(point)
        for _ in range(60):
            sigma = soft(point.sigma - length * gradient, length * self.penalty)
            trial = Point.at(sigma, self.sample)
            if trial is not None:
                step = sigma - point.sigma
                squared = linalg.inner(step, step)
                if self.cost(trial) <= reference - 1e-4 * squared / length + point.loss_noise:
                    change = self.gradient(trial) - gradient
                    curvature = linalg.inner(step, change)
                    if curvature > 0:
                        return trial, curvature / linalg.inner(change, change)
                    return trial, 2 * length
            length /= 3
        return None, length

    def newton(self, point: Point, accuracy: float, max_steps: int) -> Point | None:
        """Take a Newton step with the signs held, stopping entries at zero."""
        free = (point.sigma != 0) | (self.penalty == 0)
        np.fill_diagonal(free, not self.unit_diagonal)
        support = Support.of(free)
        if not len(support.flat):
            return None
        values, penalty = support.take(point.sigma), support.take(self.penalty)
        gradient = support.take(point.gradient) + penalty * np.sign(values)
        step = newton_system(point, support).step(gradient, accuracy, max_steps)
        cost = self.cost(point)
        for halvings in range(12):
            moved = values + step / 2**halvings
            moved[(moved * values < 0) & (penalty > 0)] = 0
            trial = Point.at(support.replace(point.sigma, moved), self.sample)
            if trial is not None and self.cost(trial) <= cost + point.loss_noise:
                return trial
        return None
