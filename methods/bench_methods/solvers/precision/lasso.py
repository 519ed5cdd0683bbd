"""The graphical lasso, by Newton steps within the orthant of the current signs."""

import numpy as np

from bench_core import InputError, linalg
from bench_methods.solvers.entrywise.rules import largest_off_diagonal, soft
from bench_methods.solvers.likelihood.components import Edges, blocks, total_costs
from bench_methods.solvers.likelihood.newton import NewtonSystem
from bench_methods.solvers.likelihood.support import Support
from bench_methods.solvers.types import Matrix, Solution

STAGE_RATIO = 0.6  # a fit far from its start finds the signs slowly, so α falls in stages
MAX_STAGES = 15
STAGE_TOLERANCE = 0.05  # of a stage's α
# At `tol` the cost has converged, but the smallest entries may still become zero or nonzero.
REFINED_TOLERANCE = 1e-3  # of `tol`
REFINING_STEPS = 20
MAX_CG_STEPS = 50
MAX_HALVINGS = 30


def graphical_lasso(
    S: Matrix, alpha: float, start: Matrix | None, tol: float, max_iter: int
) -> Solution:
    """Minimise −log det Θ + tr(SΘ) + α Σ_{i≠j} |θ_ij|, from Θ = `start`. The `work` is Θ.

    Every iterate is positive definite and exactly sparse, however ill-conditioned S is. The fit
    has converged when the optimality conditions hold to `tol` on the correlation scale.
    """
    if not alpha:
        if (inverted := linalg.invert(S)) is None:
            raise InputError("The sample covariance is singular, so alpha must be positive.")
        return Solution(S, [inverted[1] + len(S)], work=inverted[0])
    sigma, theta = np.diag(S.diagonal()), np.diag(1 / S.diagonal())
    block_costs, converged = [[float(np.log(S.diagonal()).sum()) + len(S)]], True
    # The estimate has the same connected components as S thresholded at α.
    for block in blocks(Edges.of(np.abs(S) > alpha)):
        at = np.ix_(block.members, block.members)
        theta[at], sigma[at], costs, done = _solve_block(
            S[at], alpha, None if start is None else start[at], tol, max_iter
        )
        block_costs.append(costs)
        converged &= done
    return Solution(sigma, total_costs(block_costs), converged, work=theta)


def _solve_block(
    sample: Matrix, alpha: float, start: Matrix | None, tol: float, max_iter: int
) -> tuple[Matrix, Matrix, list[float], bool]:
    """Return Θ, its inverse, the costs less that of the diagonal, and whether the fit converged."""
    scale = np.sqrt(np.outer(sample.diagonal(), sample.diagonal()))
    weights = (1 - np.eye(len(sample))) / scale
    correlation = sample / scale
    theta = np.eye(len(sample)) if start is None else start * scale
    inverted = linalg.invert(theta)
    stage = largest_off_diagonal(sample - inverted[0] * scale) if inverted else 0.0
    for _ in range(MAX_STAGES):
        stage *= STAGE_RATIO
        if stage <= alpha:
            break
        theta = _minimise(correlation, stage * weights, theta, STAGE_TOLERANCE * stage, 10)[0]
    penalty = alpha * weights
    theta, sigma, costs, converged = _minimise(correlation, penalty, theta, tol, max_iter)
    if converged and start is None:  # along a path only the score matters
        refined = _minimise(correlation, penalty, theta, REFINED_TOLERANCE * tol, REFINING_STEPS)
        if refined[3]:
            theta, sigma, costs[-1] = refined[0], refined[1], refined[2][-1]
    return theta / scale, sigma * scale, [cost - len(sample) for cost in costs], converged


def _minimise(
    sample: Matrix, penalty: Matrix, theta: Matrix, tol: float, max_iter: int
) -> tuple[Matrix, Matrix, list[float], bool]:
    def evaluate(theta: Matrix) -> tuple[Matrix, float]:
        inverse, log_det = linalg.invert(theta) or (theta, -np.inf)
        return inverse, linalg.inner(sample, theta) + linalg.inner(penalty, np.abs(theta)) - log_det

    sigma, cost = evaluate(theta)
    costs: list[float] = []
    while True:
        slope = sample - sigma
        slope = np.where(theta == 0, soft(slope, penalty), slope + penalty * np.sign(theta))
        violation = float(np.abs(slope).max())
        if violation <= tol or len(costs) == max_iter:
            return theta, sigma, costs or [cost], violation <= tol
        # Most zeros that violate the conditions stop doing so once the nonzero entries have moved.
        magnitude, present = np.abs(slope), theta != 0
        support = Support.of(present | (magnitude > magnitude[present].max()))
        values, gradient = support.take(theta), support.take(slope)
        signs = np.sign(np.where(values == 0, -gradient, values)) * (support.take(penalty) > 0)
        accuracy = min(0.2, max(violation**0.5, 0.3 * tol / violation))
        # The Hessian is Fisher's information, with Σ and Θ in each other's place.
        step = NewtonSystem(support, theta, sigma, clustered=True).signed_step(
            gradient, values, signs, accuracy, MAX_CG_STEPS
        )
        for halvings in range(MAX_HALVINGS):
            moved = values + step / 2**halvings
            moved[moved * signs < 0] = 0
            trial = support.replace(theta, moved)
            inverse, trial_cost = evaluate(trial)
            if trial_cost <= cost + 1e-14 * (abs(cost) + len(theta)):
                break
        else:
            return theta, sigma, costs or [cost], False
        theta, sigma, cost = trial, inverse, trial_cost
        costs.append(cost)
