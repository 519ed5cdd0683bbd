"""Edges with a controlled false discovery rate."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from bench_core import correlation_test, linalg
from bench_methods.base import Count, Precomputed
from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.testing.conditional import (
    ConditionalEdges,
    conditional_edges,
    gaussian_columns,
)
from bench_methods.solvers.types import Matrix
from bench_methods.tested import Level, SelectedEdgesCovariance, check_edge_count

LIKELIHOOD_SHARE = 0.2  # of the level, if the likelihood searches every pair
# The likelihood is used only within all of these.
MIN_ROWS = 20
MAX_COLUMNS = 3000  # its search can link them all, and then holds ten dense matrices
MIN_EFFECTIVE_FRACTION = 0.6  # of the rows
MAX_EDGES_PER_COLUMN = 5  # that the marginal test finds at the level 0.1
SEARCH_LEVEL = 0.5  # if the marginal test finds nothing at this level, there is no search


@dataclass(eq=False, repr=False)
class FDRCovariance(SelectedEdgesCovariance):
    """Select edges with a controlled false discovery rate, and maximise the likelihood on them.

    An edge is a nonzero pair i < j. Every pair is tested by `bench_core.correlation_test`, which
    allows for skewness, heavy tails, ties, autocorrelation, groups of rows and missing cells.
    Where the corrected rows look Gaussian, a fifth of the level is kept for further edges, which
    the likelihood finds given all the others. Nothing is tuned or drawn at random. The control is
    measured by simulation, not proved: `explain()` says which corrections were applied and what
    an edge then means, and `fit` warns where the level may not hold.

    Parameters
    ----------
    level : float, default=0.1
        The expected share of false edges among those reported.
    serial : bool or "auto", default="auto"
        Whether to test the innovations of each column's autoregression. "auto" does so if the
        rows, in their given order, are significantly autocorrelated.
    ranks : bool or "auto", default="auto"
        Whether to test the normal scores of each column's ranks. "auto" does so for the columns
        that don't look Gaussian, except with `assume_centered` or `compositional`.
    row_weights : bool or "auto", default="auto"
        Whether the test gives less weight to rows with many extreme values. "auto" does so
        if the cells of a row clearly share a scale, and there are at least 3√n columns.
    find_copies : bool, default=True
        Without groups, treat rows that copy each other as a group. If the rows are
        autocorrelated, test only the first of them.
    likelihood : bool, default=True
        Add edges from the likelihood, for complete tables of at most 3,000 columns whose graph
        is sparse. With False, the edges and q-values are those of `correlation_test`.
    fisher : bool, default=False
        Use Fisher's z alone, as for a precomputed matrix. `bench fit --matrix` sets it.
    compositional : bool, default=False
        The rows are centred log-ratios. Each pair is tested against the negative correlation
        that unrelated parts then have.
    assume_centered : bool, default=False
        Take the columns' means to be zero, as they are in contrasts that remove batches.
    covariance : {"precomputed"} or None, default=None
        With "precomputed", `fit` takes a covariance matrix in place of rows. The test is then
        Fisher's z, which assumes independent Gaussian rows.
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
    q_values_ : ndarray of shape (n_features, n_features)
        The lowest level at which each pair is an edge, and 0 on the diagonal. It is computed at
        each access and takes 8p² bytes, so for a wide table call `q_values(i, j)`.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    FisherTestCovariance : The usual test, for independent Gaussian rows.
    StepwiseCovariance : Finds more edges, with an unknown share of false ones.
    bench_core.correlation_test : The test alone.

    References
    ----------
    Y. Benjamini and Y. Hochberg (1995), "Controlling the false discovery rate: a practical and
    powerful approach to multiple testing", Journal of the Royal Statistical Society B 57, 289–300.
    The combination of corrections is covbench's own, and the manual's page on edges defines it.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import FDRCovariance
    >>> X = np.random.default_rng(0).standard_normal((100, 5))
    >>> X[:, 3] += X[:, 1]
    >>> model = FDRCovariance(level=0.05).fit(np.exp(X))
    >>> np.argwhere(np.triu(model.graph_, 1))
    array([[1, 3]])
    >>> bool(model.q_values_[1, 3] < 1e-6)
    True
    """

    level: Level = 0.1
    _: KW_ONLY
    serial: bool | Literal["auto"] = "auto"
    ranks: bool | Literal["auto"] = "auto"
    row_weights: bool | Literal["auto"] = "auto"
    find_copies: bool = True
    likelihood: bool = True
    fisher: bool = False
    compositional: bool = False
    assume_centered: bool = False
    covariance: Precomputed = None
    n_samples: Count | None = None

    def fit(self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None) -> Self:
        """Select the edges, and estimate the covariance matrix on them.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows in their own order, with NaN for a missing cell; or with
            `covariance="precomputed"`, a covariance matrix of shape (n_features, n_features).
        y : None
            Ignored. It is there for scikit-learn's interface.
        groups : array-like of shape (n_samples,) or None, default=None
            A label for each row. Rows with one label, such as a subject's, are not independent.

        Returns
        -------
        self
            The fitted estimator.
        """
        data, n_samples = self._checked(X)
        p = data.shape[1]
        self._test = test = correlation_test(
            data,
            groups=groups,
            serial=self.serial,
            ranks=self.ranks,
            row_weights=self.row_weights,
            find_copies=self.find_copies,
            assume_centered=self.assume_centered,
            compositional=self.compositional,
            fisher=self.fisher,
            n_samples=n_samples,
            names=getattr(self, "feature_names_in_", None),
        )
        for message in test.warnings:
            warnings.warn(message, UserWarning, stacklevel=2)
        self._share, self._conditional = self._search(p)
        check_edge_count(test.count(self._share * self.level))
        first, second = test.pairs(self._share * self.level)
        marginal = Edges(p, second, first)
        added = self._conditional.edges[np.flatnonzero(self._conditional.levels <= self.level)]
        edges = Edges(p, *np.divmod(np.union1d(marginal.flat, added.flat), p))
        notes = [
            f"The edges were selected at a false discovery rate of {100 * self.level:g}%.",
            *test.notes,
        ]
        if self._share < 1:
            notes.append(
                f"Each pair was tested alone, at {self._share:.0%} of the level. A second test, "
                "which uses the likelihood to allow for the other edges, added "
                f"{len(edges.i) - len(first):,} of the {len(edges.i):,} edges."
            )
        return self._fit_edges(data, n_samples, edges, *notes, *test.warnings)

    def q_values(self, i: ArrayLike, j: ArrayLike) -> Matrix:
        """Return some entries of `q_values_`, without forming it.

        Parameters
        ----------
        i, j : array-like of int
            The positions of each pair's two columns. They are broadcast against each other.

        Returns
        -------
        ndarray
            The lowest level at which each pair is an edge, and 0 where i equals j.
        """
        check_is_fitted(self, "graph_")
        marginal = self._test.q_values(i, j) / self._share
        return np.asarray(
            np.minimum(marginal, self._conditional.levels_of(*np.broadcast_arrays(i, j)))
        )

    @property
    def q_values_(self) -> Matrix:
        """The q-value of every pair, computed at each access."""
        check_is_fitted(self, "graph_")
        positions = np.arange(self.n_features_in_)
        linalg.check_memory("q_values_", len(positions), 6, "Call q_values(i, j) for some pairs.")
        return self.q_values(positions[:, None], positions)

    def _search(self, p: int) -> tuple[float, ConditionalEdges]:
        """Return the marginal test's share of the level, and the edges of the likelihood."""
        test, scores = self._test, self._test.scores
        nothing = ConditionalEdges(Edges(p, *np.zeros((2, 0), dtype=np.intp)), np.zeros(0))
        if (
            not self.likelihood
            or self.fisher
            or self.compositional
            or scores is None
            or np.isnan(scores).any()
            or not 2 < p <= MAX_COLUMNS
            or test.effective_rows < max(MIN_ROWS, MIN_EFFECTIVE_FRACTION * len(scores))
            or test.count(0.1) > MAX_EDGES_PER_COLUMN * p
        ):
            return 1.0, nothing
        searched = gaussian_columns(scores)
        if len(searched) <= 2:
            return 1.0, nothing
        share = 1 - LIKELIHOOD_SHARE * (len(searched) / p) ** 2
        if not test.count(SEARCH_LEVEL):
            return share, nothing
        found = conditional_edges(scores, searched, test.effective_rows)
        # The likelihood adds edges only at the levels at which the marginal test has found one.
        first = test.q_values(*test.pairs(SEARCH_LEVEL)).min() / share
        return share, ConditionalEdges(found.edges, np.maximum(found.levels, first))

    def _takes_gaps(self) -> bool:
        return self.covariance != "precomputed"
