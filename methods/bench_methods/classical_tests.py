"""The published tests of many correlations, as rivals of `FDRCovariance`."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from bench_core import correlation_test, linalg
from bench_methods.base import Count, Precomputed
from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.testing import cai_liu
from bench_methods.tested import Level, SelectedEdgesCovariance, check_edge_count


@dataclass(eq=False, repr=False)
class FisherTestCovariance(SelectedEdgesCovariance):
    """Select edges by Fisher's z and Benjamini–Hochberg, and maximise the likelihood on them.

    The statistic of a pair is atanh(r) √(n − 3). The level holds for independent Gaussian rows.
    With skewed, heavy-tailed or autocorrelated rows, most edges can be false.

    Parameters
    ----------
    level : float, default=0.1
        The nominal false discovery rate.
    assume_centered : bool, default=False
        Take the columns' means to be zero in the estimate. The test centres the rows regardless.
    covariance : {"precomputed"} or None, default=None
        With "precomputed", `fit` takes a covariance matrix in place of rows.
    n_samples : int or None, default=None
        The number of rows behind a precomputed matrix, which needs it.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix: positive definite, and zero off `graph_`.
    estimate_ : ndarray or StructuredCovariance of shape (n_features, n_features)
        The same matrix as it is stored, which is sparse from 250 variables on.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed at each access.
    location_ : ndarray of shape (n_features,)
        The columns' means; zeros with `assume_centered` or a precomputed matrix.
    graph_ : ndarray or sparse array of shape (n_features, n_features)
        The correlations of the estimate, which are nonzero only on the diagonal and the edges.
        It is sparse above 3,000 variables.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    FDRCovariance : Allows for skewness, heavy tails and autocorrelation.
    CaiLiuTestCovariance : Estimates the variance of each pair's statistic.

    References
    ----------
    Y. Benjamini and Y. Hochberg (1995), "Controlling the false discovery rate: a practical and
    powerful approach to multiple testing", Journal of the Royal Statistical Society B 57, 289–300.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import FisherTestCovariance
    >>> X = np.random.default_rng(0).standard_normal((100, 5))
    >>> X[:, 3] += X[:, 1]
    >>> np.argwhere(np.triu(FisherTestCovariance(level=0.05).fit(X).graph_, 1))
    array([[1, 3]])
    """

    level: Level = 0.1
    _: KW_ONLY
    assume_centered: bool = False
    covariance: Precomputed = None
    n_samples: Count | None = None

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Select the edges, and estimate the covariance matrix on them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows; or with `covariance="precomputed"`, a covariance matrix of shape
            (n_features, n_features).
        y : None
            Ignored. It is there for scikit-learn's interface.

        Returns
        -------
        self
            The fitted estimator.
        """
        data, n_samples = self._checked(X)
        test = correlation_test(data, fisher=True, n_samples=n_samples)
        check_edge_count(test.count(self.level))
        first, second = test.pairs(self.level)
        return self._fit_edges(data, n_samples, Edges(data.shape[1], second, first), *test.notes)


@dataclass(eq=False, repr=False)
class CaiLiuTestCovariance(SelectedEdgesCovariance):
    """Select edges by Cai and Liu's test, and maximise the likelihood on them.

    Each covariance is divided by the standard error of the products behind it, so the rows need
    not be Gaussian. They must be independent. The threshold is that of Benjamini–Hochberg among
    the statistics up to √(4 log p − 2 log log p), and 2 √(log p) if there is none.

    Parameters
    ----------
    level : float, default=0.1
        The nominal false discovery rate.
    assume_centered : bool, default=False
        Take the columns' means to be zero in the estimate. The test centres the rows regardless.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix: positive definite, and zero off `graph_`.
    estimate_ : ndarray or StructuredCovariance of shape (n_features, n_features)
        The same matrix as it is stored, which is sparse from 250 variables on.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed at each access.
    location_ : ndarray of shape (n_features,)
        The columns' means; zeros with `assume_centered`.
    graph_ : ndarray or sparse array of shape (n_features, n_features)
        The correlations of the estimate, which are nonzero only on the diagonal and the edges.
        It is sparse above 3,000 variables.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    FDRCovariance : Also allows for autocorrelation, groups of rows and missing cells.
    FisherTestCovariance : The usual test, for independent Gaussian rows.

    References
    ----------
    T. T. Cai and W. Liu (2016), "Large-scale multiple testing of correlations", Journal of the
    American Statistical Association, doi:10.1080/01621459.2014.999157.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import CaiLiuTestCovariance
    >>> X = np.random.default_rng(0).standard_normal((100, 5))
    >>> X[:, 3] += X[:, 1]
    >>> np.argwhere(np.triu(CaiLiuTestCovariance(level=0.05).fit(X).graph_, 1))
    array([[1, 3]])
    """

    level: Level = 0.1
    _: KW_ONLY
    assume_centered: bool = False

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Select the edges, and estimate the covariance matrix on them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored. It is there for scikit-learn's interface.

        Returns
        -------
        self
            The fitted estimator.
        """
        data, _ = self._checked(X)
        linalg.check_memory("This method", data.shape[1], 5, "Use fewer columns, or fdr.")
        edges = cai_liu.significant_pairs((data - data.mean(axis=0)) / data.std(axis=0), self.level)
        check_edge_count(len(edges.i))
        note = "The pairs were tested by Cai and Liu's statistic, which assumes independent rows."
        return self._fit_edges(data, None, edges, note)
