"""Soft thresholding kept positive definite by a logarithmic barrier."""

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span, linalg
from bench_methods.base import Count, NonNegative, Positive, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.entrywise.admm import lasso_distance, penalty_span, spectral_admm
from bench_methods.solvers.entrywise.rules import soft_off_diagonal
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData


def log_barrier(S: Matrix, alpha: float, tau: float, tol: float, max_iter: int) -> Solution:
    """Minimise ½‖Σ − S‖² − τ log det Σ + α Σ_{i≠j} |σ_ij|.

    The minimum satisfies Σ = soft(S + τΣ⁻¹, α). Away from singular matrices that map contracts
    fast, for the price of one inverse a step. Where it doesn't, ADMM takes over.
    """
    sigma = soft_off_diagonal(S, alpha)
    costs: list[float] = []
    change = np.inf
    while len(costs) < max_iter and (inverted := linalg.invert(sigma)):
        precision, log_det = inverted
        costs.append(lasso_distance(sigma, S, alpha) - tau * log_det)
        # τ‖Ω‖² bounds how much of a step's error survives the next step.
        contraction = tau * min(
            linalg.inner(precision, precision), float(np.abs(precision).sum(axis=1).max()) ** 2
        )
        following = soft_off_diagonal(S + tau * precision, alpha)
        change, previous = float(np.abs(following - sigma).max()), change
        if change <= tol:
            return Solution(sigma, costs)
        if contraction < 0.01 and change * contraction <= tol:
            return Solution(following, costs)
        if change > previous / 2:
            break
        sigma = following
    if len(costs) == max_iter:
        return Solution(sigma, costs, False)

    def barrier_prox(values: Matrix, weight: float) -> Matrix:
        # The positive root of x² − vx − τ/weight, in a form free of cancellation.
        larger = (np.abs(values) + np.sqrt(values**2 + 4 * tau / weight)) / 2
        return np.asarray(np.where(values > 0, larger, tau / weight / larger))

    def barrier(values: Matrix) -> float:
        return -tau * float(np.log(values).sum())

    return spectral_admm(S, alpha, barrier_prox, barrier, sigma, tol, max_iter)


class LogBarrierCovariance(WorkingScaleCovariance):
    """Minimise ½‖Σ − S‖² − τ log det Σ + α Σ_{i≠j} |σ_ij|. Always positive definite.

    Parameters
    ----------
    alpha : the penalty, which acts like a soft threshold.
    tau : the weight of the barrier. The default suits the correlation scale.
    tol, max_iter : stop when no entry is in doubt by more than `tol` times the mean variance.
    standardize, assume_centered, covariance : see `bench_methods`.

    References
    ----------
    Rothman (2012), Positive definite estimators of large covariance matrices.
    """

    _matrices = 12

    def __init__(
        self,
        alpha: NonNegative = 0.2,
        *,
        tau: Positive = 1e-4,
        tol: Positive = 1e-6,
        max_iter: Count = 1000,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
    ) -> None:
        self.alpha = alpha
        self.tau = tau
        self.tol = tol
        self.max_iter = max_iter
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return penalties downward from the one that removes every edge."""
        return {"alpha": penalty_span(self._grid_scale(X).matrix)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        S = working.matrix
        tol = self.tol * float(S.diagonal().mean())
        return log_barrier(S, self.alpha, self.tau, tol, int(self.max_iter))
