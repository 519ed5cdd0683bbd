"""The covariance lasso, by generalized gradient steps and Newton steps on the active set."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bench_core import Span
from bench_methods.base import (
    Count,
    NonNegative,
    Positive,
    Precomputed,
    Ridge,
    WorkingScaleCovariance,
    check_nonsingular,
    check_pair_matrix,
)
from bench_methods.solvers.entrywise.rules import lasso_span
from bench_methods.solvers.likelihood.lasso import covariance_lasso
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import NEARLY_SINGULAR, WorkingData


@dataclass(eq=False, repr=False)
class GeneralizedGradientCovariance(WorkingScaleCovariance):
    """The covariance lasso: Gaussian likelihood with an L1 penalty.

    It minimises log det Σ + tr(Σ⁻¹S) + α Σ_{i≠j} w_ij |σ_ij| over positive definite Σ, starting
    from diag(S). The objective is not convex, so the result is a local minimum. S is the
    working matrix: the sample correlation matrix, or the sample covariance matrix with divisor
    n if `standardize` is false.

    Parameters
    ----------
    alpha : float, default=0.2
        The penalty α. A larger one leaves fewer edges, which are the nonzero pairs i < j.
    adaptive : bool, default=False
        Divide each weight by |s_ij|, so that large entries are penalised less.
    weights : array-like of shape (n_features, n_features) or None, default=None
        The symmetric, nonnegative weights w_ij; all 1 by default. A weight of 0 leaves its pair
        unpenalised. The diagonal is ignored.
    ridge : float or "auto", default="auto"
        Added to the diagonal of S. A singular S needs it, or the objective has no minimum.
        "auto" is 4√p / n^1.5, at most 1, when n ≤ 2p, S is singular, or α > 0 and an eigenvalue
        is below a tenth of that. Otherwise it falls to 0 at n = 3p. "auto" also allows for one more
        event in a column that has very few, which shrinks its correlations.
    correlation : bool, default=False
        Hold the diagonal of the working matrix at 1, so that only correlations are estimated.
    tol : float, default=1e-4
        Stop when no entry violates the optimality conditions by more than this, on the scale of
        correlations.
    max_iter : int, default=2000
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
    n_samples : int or None, default=None
        The number of rows behind a precomputed matrix, which `ridge="auto"` uses. Without it, n
        is taken as the rank plus 1, or as large if the matrix is nonsingular.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed at each access.
    location_ : ndarray of shape (n_features,)
        The columns' means; zeros with `assume_centered` or a precomputed matrix.
    ridge_ : float
        The ridge that was used.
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
    GraphicalLassoCovariance : Penalises the entries of the precision matrix.
    ProximalDistanceCovariance : Maximises the likelihood with at most k edges.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Bien and Tibshirani (2011), Sparse estimation of a covariance matrix.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import GeneralizedGradientCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = GeneralizedGradientCovariance(alpha=0.15).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.3, 0. , 0. ],
           [0.3, 0.8, 0.3, 0. ],
           [0. , 0.3, 0.9, 0.3],
           [0. , 0. , 0.3, 1. ]])
    """

    _matrices = 16

    alpha: NonNegative = 0.2
    _: KW_ONLY
    adaptive: bool = False
    weights: Any = None
    ridge: Ridge = "auto"
    correlation: bool = False
    tol: Positive = 1e-4
    max_iter: Count = 2000
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None
    n_samples: Count | None = None

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return penalties downward from the one at which the diagonal is stationary.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.

        Returns
        -------
        dict of str to Span
            The values of `alpha` for `CovarianceCV` to try.
        """
        working = self._working_for_grid(X)
        S, weights = working.with_ridge(self._ridge(working)), self._weights(working)
        variances = np.ones(len(S)) if self.correlation else S.diagonal()
        gradient = S / np.outer(variances, variances)
        gradient /= np.where(weights > 0, weights, np.inf)
        return {"alpha": lasso_span(gradient, power=2 if self.adaptive else 1)}

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        self.ridge_ = self._ridge(working)
        S = working.with_ridge(self.ridge_)
        check_nonsingular(S)
        return covariance_lasso(
            S,
            self.alpha * self._weights(working),
            start=previous.sigma if previous else None,
            unit_diagonal=self.correlation,
            tol=self.tol,
            max_iter=int(self.max_iter),
        )

    def _weights(self, working: WorkingData) -> Matrix:
        S, p = working.matrix, len(working.matrix)
        weights: Matrix = np.ones((p, p))
        if self.weights is not None:
            weights = check_pair_matrix("weights", self.weights, p)
        if self.adaptive:
            deviation = np.sqrt(S.diagonal())
            weights /= np.maximum(np.abs(S), 1e-12 * np.outer(deviation, deviation))
        np.fill_diagonal(weights, 0)
        return weights

    def _guards_rare_events(self) -> bool:
        return self.ridge == "auto"

    def _ridge(self, working: WorkingData) -> float:
        # Near a singular matrix, every change of sign loses definiteness, and the solver stalls.
        margin = NEARLY_SINGULAR if self.alpha else 0.0
        return working.ridge(self.ridge, lambda n, p: 4 * p**0.5 / n**1.5, margin)
