"""The graphical lasso, which is sparse in the precision."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from bench_core import Span, linalg
from bench_methods.base import Count, NonNegative, Positive, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.entrywise.rules import lasso_span
from bench_methods.solvers.precision.lasso import graphical_lasso
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData

# On a nearly singular matrix, a tiny penalty needs hundreds of steps to find the signs.
MAX_COLUMNS_FOR_ANY_PENALTY = 40
MIN_EIGENVALUE = 1e-3  # a correlation matrix with a smaller one is nearly singular
MIN_PENALTY_FRACTION = 0.007  # of the penalty that removes every edge


@dataclass(eq=False, repr=False)
class GraphicalLassoCovariance(WorkingScaleCovariance):
    """The graphical lasso, which is sparse in the precision.

    It minimises log det Σ + tr(Σ⁻¹S) + α Σ_{i≠j} |ω_ij|, where Ω = Σ⁻¹. A zero in Ω means that
    two variables are uncorrelated given all the others. S is the working matrix: the sample
    correlation matrix, or the sample covariance matrix with divisor n if `standardize` is
    false.

    Parameters
    ----------
    alpha : float, default=0.2
        The penalty α. A larger one leaves fewer nonzero entries in Ω. 0 needs a nonsingular S.
    tol : float, default=1e-4
        Stop when no entry violates the optimality conditions by more than this, on the scale of
        correlations.
    max_iter : int, default=200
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
        The sparse inverse of `covariance_`, with exact zeros.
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
    GeneralizedGradientCovariance : Penalises the entries of the covariance matrix.
    BandedCholeskyCovariance : Makes the precision banded, and is positive definite.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Friedman, Hastie and Tibshirani (2008), Sparse inverse covariance estimation with the
    graphical lasso.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import GraphicalLassoCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = GraphicalLassoCovariance(alpha=0.2).fit(X)
    >>> model.precision_.round(1)
    array([[ 1. , -0.2,  0. ,  0. ],
           [-0.2,  1.2, -0.2,  0. ],
           [ 0. , -0.2,  1.1, -0.2],
           [ 0. ,  0. , -0.2,  1. ]])
    """

    _matrices = 16

    alpha: NonNegative = 0.2
    _: KW_ONLY
    tol: Positive = 1e-4
    max_iter: Count = 200
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return penalties downward from the one that removes every edge.

        They extend to 0, unless the matrix is both large and nearly singular.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.

        Returns
        -------
        dict of str to Span
            The values of `alpha` for `CovarianceCV` to try.
        """
        S = self._working_for_grid(X).matrix
        span, lowered = lasso_span(S), S - np.diag(MIN_EIGENVALUE * S.diagonal())
        if len(S) > MAX_COLUMNS_FOR_ANY_PENALTY and linalg.cholesky(lowered) is None:
            span = replace(span, limit=MIN_PENALTY_FRACTION * span.first)
        return {"alpha": span}

    def get_precision(self) -> Matrix:
        """Return the sparse inverse of `covariance_`."""
        check_is_fitted(self)
        return self._precision.copy()

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        S, start = working.matrix, previous.work if previous else None
        solution = graphical_lasso(S, self.alpha, start, self.tol, self.max_iter)
        self._precision: Matrix = solution.work / np.outer(working.scale, working.scale)
        return solution
