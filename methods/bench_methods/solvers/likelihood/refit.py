"""Maximum likelihood on a given support."""

from functools import partial

import numpy as np

from bench_core import linalg
from bench_methods.solvers.likelihood.components import Edges, blocks
from bench_methods.solvers.likelihood.loss import Point, evaluate, line_search
from bench_methods.solvers.likelihood.newton import is_small, newton_system
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.likelihood.support import Support
from bench_methods.solvers.likelihood.trust_region import TrustRegion
from bench_methods.solvers.types import Matrix, Solution

MAX_STEPS = 500
MAX_EXACT_VARIABLES = 250  # a block of up to this many is cheap, and takes no `slack`


def refit(
    sample: Scatter,
    edges: Edges,
    start: tuple[Matrix, Matrix],
    *,
    unit_diagonal: bool = False,
    tol: float = 1e-6,
    max_steps: int = MAX_STEPS,
    slack: float = 0.0,
) -> Solution:
    """Minimise f over the positive definite matrices that are zero outside `edges`.

    `start` is the variances and the edges' values, and need not be positive definite. The fit has
    converged when no free entry of the gradient exceeds `tol` on the correlation scale. With
    `slack`, a block of m variables also ends at two steps that together lower f by less than
    slack·m·(m − 250).
    """
    diagonal = np.ones(len(sample)) if unit_diagonal else sample.variances
    scale = np.sqrt(diagonal)
    sample, edge_scale = sample.divided(scale), scale[edges.i] * scale[edges.j]
    start = start[0] / diagonal, start[1] / edge_scale
    variances, values = np.ones(len(sample)), np.zeros(len(edges.i))
    losses, converged = sample.variances.copy(), True
    for block in blocks(edges):
        support = block.support(diagonal=not unit_diagonal)
        # Nested, so that no start is held in memory while the steps go on.
        fitted, done = _newton(
            _feasible_start(support, sample.block(block.members), block.matrix(*start)),
            support,
            tol,
            slack * support.size * (support.size - MAX_EXACT_VARIABLES),
            max_steps,
        )
        block.store(fitted.sigma, variances, values)
        losses[block.members] = fitted.loss / support.size
        converged &= done
    loss = float(losses.sum() + np.log(diagonal).sum())
    return Solution(edges.matrix(variances * diagonal, values * edge_scale), [loss], converged)


def _feasible_start(support: Support, sample: Scatter, guess: Matrix) -> Point:
    """Return the best point that a short search finds between `guess` and the identity."""
    variances = np.where(guess.diagonal() > 0, guess.diagonal(), 1.0)
    best = None
    for weight in (1.0, 0.9, 0.75, 0.5, 0.25):
        sigma = weight * guess
        np.fill_diagonal(sigma, weight * variances + (1 - weight))
        point = evaluate(support, sigma, sample)
        if best is not None and (point is None or point.loss >= best.loss):
            break
        best = point
    if best is not None and best.loss < sample.variances.sum():
        return best
    return Point.diagonal(np.ones(len(sample)), sample)


def _newton(
    point: Point, support: Support, tol: float, min_gain: float, max_steps: int
) -> tuple[Point, bool]:
    move = partial(_direct_move, support) if is_small(support) else TrustRegion(support).move
    gains = [np.inf]
    for _ in range(max_steps):
        gradient = point.gradient_on(support)
        largest = float(np.abs(gradient).max())
        if largest <= max(tol, point.gradient_noise):
            # An unbounded f leads to a singular matrix, whose gradient is only noise.
            return point, point.inflation < 1e9
        accuracy = min(0.2, max(0.5 * largest**0.5, 0.3 * tol / largest))
        moved = move(point, gradient, accuracy)
        if moved is None:
            break
        gains.append(point.loss - moved.loss)
        point = moved
        if 0 < sum(gains[-2:]) < min_gain:  # one step alone may just have been cut short
            return point, point.inflation < 1e9
    return point, False


def _direct_move(support: Support, point: Point, gradient: Matrix, accuracy: float) -> Point | None:
    step = newton_system(point, support).step(gradient, accuracy)
    return line_search(point, support, step, linalg.inner(gradient, step), lambda at: at.loss)
