"""The graphical lasso, by Newton steps within the orthant of the current signs."""

import numpy as np

from bench_core import linalg
from bench_methods.solvers.entrywise.rules import largest_off_diagonal, soft
from bench_methods.solvers.likelihood.newton import System
from bench_methods.solvers.likelihood.support import Support
from bench_methods.solvers.types import Matrix

STRIDE = 0.6  # far from its start a fit finds the signs slowly, so α falls by stages of this ratio
MOST_STAGES = 15
STAGE_TOLERANCE = 0.05  # of a stage's α
# Within the tolerance the cost is settled, but not whether the smallest entries are zero.
POLISH, POLISHING_STEPS = 1e-3, 20
CG_STEPS = 50
MAX_HALVINGS = 30


def precision_lasso(
    sample: Matrix, alpha: float, start: Matrix | None, tol: float, max_iter: int
) -> tuple[Matrix, Matrix, list[float], bool]:
    """Minimise −log det Θ + tr(SΘ) + α Σ_{i≠j} |θ_ij|.

    Return Θ, its inverse, the costs less that of the diagonal, and whether the fit converged.
    Every iterate is positive definite and exactly sparse, however ill-conditioned S is. The fit
    has converged when the optimality conditions hold to `tol` on the correlation scale.
    """
    scale = np.sqrt(np.outer(sample.diagonal(), sample.diagonal()))
    weights = (1 - np.eye(len(sample))) / scale
    correlation = sample / scale
    theta = np.eye(len(sample)) if start is None else start * scale
    inverted = linalg.invert(theta)
    stage = largest_off_diagonal(sample - inverted[0] * scale) if inverted else 0.0
    for _ in range(MOST_STAGES):
        stage *= STRIDE
        if stage <= alpha:
            break
        theta = _minimise(correlation, stage * weights, theta, STAGE_TOLERANCE * stage, 10)[0]
    theta, sigma, costs, converged = _minimise(correlation, alpha * weights, theta, tol, max_iter)
    if converged and start is None:  # along a path only the score matters
        polished = _minimise(correlation, alpha * weights, theta, POLISH * tol, POLISHING_STEPS)
        if polished[3]:
            theta, sigma, costs[-1] = polished[0], polished[1], polished[2][-1]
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
        # Most zeros that want to enter are content once the present entries have moved.
        pull, present = np.abs(slope), theta != 0
        support = Support.of(present | (pull > pull[present].max()))
        values, gradient = support.take(theta), support.take(slope)
        signs = np.sign(np.where(values == 0, -gradient, values)) * (support.take(penalty) > 0)
        accuracy = min(0.2, max(violation**0.5, 0.3 * tol / violation))
        # The Hessian is Fisher's information, with Σ and Θ in each other's place.
        step = System(support, theta, sigma, clustered=True).signed_step(
            gradient, values, signs, accuracy, CG_STEPS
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
