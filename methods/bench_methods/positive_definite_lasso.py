"""Soft thresholding under a floor on the eigenvalues."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span, linalg
from bench_methods.base import Count, NonNegative, Positive, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.entrywise.admm import lasso_distance, penalty_span, spectral_admm
from bench_methods.solvers.entrywise.rules import soft_off_diagonal
from bench_methods.solvers.types import Solution
from bench_methods.working_data import WorkingData


@dataclass(eq=False, repr=False)
class PositiveDefiniteLassoCovariance(WorkingScaleCovariance):
    """Soft thresholding under a floor on the eigenvalues.

    It minimises ½‖Σ − S‖² + α Σ_{i≠j} |σ_ij|, in the Frobenius norm, subject to Σ ⪰ εI. Where
    soft thresholding already meets the constraint, it is soft thresholding. S is the working
    matrix: the sample correlation matrix, or the sample covariance matrix with divisor n if
    `standardize` is false.

    Parameters
    ----------
    alpha : float, default=0.2
        The penalty α, which acts like a soft threshold.
    epsilon : float, default=1e-4
        The floor ε on the estimate's eigenvalues, on the scale of the working matrix.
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
    LogBarrierCovariance : Soft thresholding kept positive definite by a barrier.
    SoftThresholdCovariance : Moves every entry toward zero by one threshold.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Xue, Ma and Zou (2012), Positive-definite ℓ1-penalized estimation of large covariance
    matrices.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import PositiveDefiniteLassoCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = PositiveDefiniteLassoCovariance(alpha=0.2).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.2, 0. , 0. ],
           [0.2, 0.9, 0.2, 0. ],
           [0. , 0.2, 1. , 0.2],
           [0. , 0. , 0.2, 1. ]])
    """

    _matrices = 12

    alpha: NonNegative = 0.2
    _: KW_ONLY
    epsilon: Positive = 1e-4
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
        sigma = soft_off_diagonal(S, self.alpha)
        if linalg.cholesky(sigma - self.epsilon * np.eye(len(S))) is not None:
            return Solution(sigma, [lasso_distance(sigma, S, self.alpha)])
        return spectral_admm(
            S,
            self.alpha,
            spectral_prox=lambda values, weight: np.maximum(values, self.epsilon),
            spectral_cost=lambda values: 0.0,
            start=sigma,
            tol=self.tol * float(S.diagonal().mean()),
            max_iter=int(self.max_iter),
        )
