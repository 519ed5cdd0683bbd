"""Soft thresholding kept positive definite by a logarithmic barrier."""

from dataclasses import KW_ONLY, dataclass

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


@dataclass(eq=False, repr=False)
class LogBarrierCovariance(WorkingScaleCovariance):
    """Soft thresholding kept positive definite by a log-determinant barrier.

    It minimises ½‖Σ − S‖² − τ log det Σ + α Σ_{i≠j} |σ_ij|, in the Frobenius norm. S is the
    working matrix: the sample correlation matrix, or the sample covariance matrix with divisor
    n if `standardize` is false.

    Parameters
    ----------
    alpha : float, default=0.2
        The penalty α, which acts like a soft threshold.
    tau : float, default=1e-4
        The weight τ of the barrier. The default suits the scale of correlations.
    tol : float, default=1e-6
        Stop when the iteration's largest residual is at most this times the mean variance.
    max_iter : int, default=1000
        The largest number of iterations.
    standardize : bool, default=True
        Work on the correlation matrix and scale the result back, so that changing a column's
        unit changes nothing else. Otherwise work on the covariance matrix. Thresholds,
        penalties and ridges refer to this working matrix.
    assume_centered : bool, default=False
        Take the columns' means to be zero, instead of subtracting them.
    detect_rounding : bool, default=True
        Make a linear relation among the columns exact if it holds to the last digit of their
        values, so that rounding errors are not fitted. `explain()` says when that happens.
    covariance : {"precomputed"} or None, default=None
        With "precomputed", `fit` takes a covariance matrix in place of rows.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed at each access.
    location_ : ndarray of shape (n_features,)
        The columns' means; zeros with `assume_centered` or a precomputed matrix.
    n_iter_ : int
        The number of iterations.
    costs_ : list of float
        The objective after each iteration, on the working scale.
    converged_ : bool
        Whether the fit met its tolerance. If not, `fit` also gives a `ConvergenceWarning`.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    PositiveDefiniteLassoCovariance : Soft thresholding with a floor on the eigenvalues.
    SoftThresholdCovariance : Moves every entry toward zero by one threshold.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Rothman (2012), Positive definite estimators of large covariance matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import LogBarrierCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = LogBarrierCovariance(alpha=0.2).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.2, 0. , 0. ],
           [0.2, 0.9, 0.2, 0. ],
           [0. , 0.2, 1. , 0.2],
           [0. , 0. , 0.2, 1. ]])
    """

    _matrices = 12

    alpha: NonNegative = 0.2
    _: KW_ONLY
    tau: Positive = 1e-4
    tol: Positive = 1e-6
    max_iter: Count = 1000
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return penalties downward from the one that removes every edge.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.

        Returns
        -------
        dict of str to Span
            The values of `alpha` for `CovarianceCV` to try.
        """
        return {"alpha": penalty_span(self._working_for_grid(X).matrix)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        S = working.matrix
        tol = self.tol * float(S.diagonal().mean())
        return log_barrier(S, self.alpha, self.tau, tol, int(self.max_iter))
