"""Maximum likelihood on a given support."""

import numpy as np

from bench_core import linalg
from bench_methods.solvers.likelihood.components import blocks
from bench_methods.solvers.likelihood.loss import Point, Support, newton_step
from bench_methods.solvers.types import Mask, Matrix, Solution


def refit(
    sample: Matrix,
    edges: Mask,
    start: Matrix,
    *,
    unit_diagonal: bool = False,
    tol: float = 1e-6,
    max_steps: int = 300,
) -> Solution:
    """Minimise f over the positive definite matrices that are zero outside `edges`.

    `start` need not be positive definite. The fit has converged when no free entry of the
    gradient exceeds `tol` on the correlation scale.
    """
    sigma = np.diag(np.ones(len(sample)) if unit_diagonal else sample.diagonal())
    converged = True
    for members in blocks(edges):
        block = np.ix_(members, members)
        deviation = np.sqrt(sigma.diagonal()[members])
        free = edges[block]
        np.fill_diagonal(free, not unit_diagonal)
        # Nested, so that no start is held in memory while the steps go on.
        fitted, done = _newton(
            _feasible_start(
                _rescaled(sample[block], 1 / deviation),
                _rescaled(start[block] * (free | np.eye(len(free), dtype=bool)), 1 / deviation),
            ),
            Support(free),
            tol,
            max_steps,
        )
        sigma[block] = _rescaled(fitted.sigma, deviation) + 0.0  # + 0.0 turns −0 into 0
        converged &= done
    return Solution(sigma, converged=converged)


def _rescaled(matrix: Matrix, factors: Matrix) -> Matrix:
    matrix *= np.outer(factors, factors)
    return matrix


def _feasible_start(sample: Matrix, guess: Matrix) -> Point:
    """Return the best point that a short search finds between `guess` and the identity."""
    variances = np.where(guess.diagonal() > 0, guess.diagonal(), 1.0)
    best = None
    for weight in (1.0, 0.9, 0.75, 0.5, 0.25):
        sigma = weight * guess
        np.fill_diagonal(sigma, weight * variances + (1 - weight))
        point = Point.at(sigma, sample)
        if best is not None and (point is None or point.loss >= best.loss):
            break
        best = point
    identity = Point.diagonal(np.ones(len(sample)), sample)
    return best if best is not None and best.loss < identity.loss else identity


def _newton(point: Point, support: Support, tol: float, max_steps: int) -> tuple[Point, bool]:
    for _ in range(max_steps):
        gradient = support.take(point.gradient)
        largest = float(np.abs(gradient).max())
        if largest <= max(tol, point.gradient_noise):
            # Where f is unbounded the iterates run into a singular matrix, and noise is all.
            return point, point.inflation < 1e9
        accuracy = min(0.2, max(0.5 * largest**0.5, 0.3 * tol / largest))
        step = newton_step(point, support, gradient, accuracy)
        slope = linalg.inner(gradient, step)
        for halvings in range(40):
            moved = support.take(point.sigma) + step / 2**halvings
            trial = Point.at(support.replace(point.sigma, moved), point.sample)
            allowed = point.loss + 0.1 * slope / 2**halvings + point.loss_noise
            if trial is not None and trial.loss <= allowed:
                point = trial
                break
            del trial  # two matrices, which would otherwise be held at the peak of memory
        else:
            break
    return point, False
