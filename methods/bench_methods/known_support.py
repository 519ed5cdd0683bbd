"""Maximum likelihood when the edges are known: a reference for methods that must find them."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bench_core import InputError
from bench_methods.base import Count, Precomputed, Ridge, WorkingScaleCovariance, check_pair_matrix
from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.likelihood.refit import refit
from bench_methods.solvers.types import Solution
from bench_methods.working_data import WorkingData

START_TOLERANCE = 0.1  # of the ridged fit, which only starts the fit without a ridge


@dataclass(eq=False, repr=False)
class KnownSupportCovariance(WorkingScaleCovariance):
    """Maximise the Gaussian likelihood over the matrices that are zero outside `support`.

    This is the covariance graph model, fitted by Newton's method. The result is positive
    definite. Given the true support, it is the reference for methods that must find it.

    Parameters
    ----------
    support : array-like or sparse matrix of shape (n_features, n_features), default=None
        A symmetric matrix that is true, or positive, where an entry may be nonzero. The
        variances are always estimated. None gives a diagonal estimate.
    ridge : float or "auto", default="auto"
        Added to the diagonal of the working matrix. "auto" adds none, unless no maximum of the
        likelihood is found without it, in which case it adds 1/n.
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
    estimate_ : ndarray or StructuredCovariance of shape (n_features, n_features)
        The same matrix as it is stored, which is sparse from 250 variables on.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed at each access.
    location_ : ndarray of shape (n_features,)
        The columns' means; zeros with `assume_centered` or a precomputed matrix.
    ridge_ : float
        The ridge that was used.
    n_iter_ : int
        The length of `costs_`, which is 1.
    costs_ : list of float
        The final value of log det Σ + tr(Σ⁻¹S), on the working scale.
    converged_ : bool
        Whether the fit met its tolerance. If not, `fit` also gives a `ConvergenceWarning`.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    ProximalDistanceCovariance : Maximises the likelihood with at most k edges.
    StepwiseCovariance : Chooses the edges and their number without tuning.

    References
    ----------
    Chaudhuri, Drton and Richardson (2007), Estimation of a covariance matrix with zeros. It
    treats the same estimator, with another algorithm.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import KnownSupportCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = KnownSupportCovariance(support=truth != 0).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.4, 0. , 0. ],
           [0.4, 0.9, 0.4, 0. ],
           [0. , 0.4, 1. , 0.4],
           [0. , 0. , 0.4, 1. ]])
    """

    support: Any = None
    _: KW_ONLY
    ridge: Ridge = "auto"
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None
    n_samples: Count | None = None

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        edges = _edges(self.support, len(working.scale))
        self.ridge_ = working.ridge(self.ridge, lambda n, p: 1 / n)
        S = working.scatter.plus(self.ridge_)
        start = S.variances, S.take(edges.i, edges.j)
        if self.ridge == "auto" and self.ridge_:
            start = edges.entries(refit(S, edges, start, tol=START_TOLERANCE).sigma)
            exact = refit(working.scatter, edges, start, max_steps=30)
            if exact.converged:
                self.ridge_ = 0.0
                return exact
        return refit(S, edges, start)


def _edges(support: Any, p: int) -> Edges:
    if support is None:
        return Edges.of(sparse.eye_array(p))
    if not sparse.issparse(support):
        return Edges.of(check_pair_matrix("support", support, p))
    if support.shape != (p, p):
        raise InputError(f"support must have the shape ({p}, {p}), not {support.shape}.")
    given = sparse.csr_array(support, dtype=float)
    if not np.isfinite(given.data).all() or (given.data < 0).any() or (given != given.T).nnz:
        raise InputError("support must be symmetric, finite and nonnegative.")
    return Edges.of(given)
