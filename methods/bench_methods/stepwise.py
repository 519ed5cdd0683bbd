"""Stepwise likelihood: edges chosen and shrunk under a prior that is learnt from the data."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from bench_core import Folds
from bench_methods.base import Count, Precomputed, Ridge, check_nonsingular
from bench_methods.sharing import Share, SplittingCovariance
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.rare_events import extra_event, with_extra_event
from bench_methods.solvers.stepwise import overfitting
from bench_methods.solvers.stepwise.search import StepwiseSearch
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import NEARLY_SINGULAR, WorkingData

FOLD_ROUND_FRACTION = 0.4  # of the rounds, for the searches within cross-validation


@dataclass(eq=False, repr=False)
class StepwiseCovariance(SplittingCovariance):
    """Add, drop and shrink edges by their likelihood, given all the other edges.

    An edge is a nonzero pair i < j. Each pair has a spike-and-slab prior, whose two parameters,
    the fraction of pairs that are edges and their variance, are estimated by empirical Bayes.
    So there is nothing to tune. Heavy tails, copies and groups reduce the effective number of
    rows. A graph that is dense, or may have many false edges, is shrunk toward the diagonal by
    an amount chosen on held-out rows. The result is sparse and positive definite.

    Parameters
    ----------
    threshold : float or "auto", default="auto"
        A pair stays an edge if its posterior probability exceeds this. "auto" lies between
        0.15, where most edges are uncertain, and 0.5, where their probabilities are near 1.
        Uncertain edges are shrunk strongly, so they change the estimate little. To interpret
        the edges as a graph, use 0.5.
    ridge : float or "auto", default="auto"
        Added to the diagonal of the working matrix. "auto" is 2.5 / n^1.5 when n ≤ 2p or the
        matrix is nearly singular, and otherwise falls to 0 at n = 3p. It is small because the
        search adds its own correction to each variance. In a sparse fit it falls further for a
        variable that the others nearly explain. "auto" also allows for one more event in a column
        that has very few, which shrinks its correlations.
    shrinkage : float or "auto", default="auto"
        How far, from 0 to 1, to move the fit toward the diagonal. "auto" chooses it on held-out
        rows if the graph may overfit, and is 0 otherwise.
    robust : bool, default=True
        Under heavy tails, count the rows as fewer, so that an edge needs more evidence.
    cv : int, splitter, iterable or None, default=None
        The folds that choose `shrinkage`: a number of shuffled folds, a scikit-learn splitter, or
        (train, test) index pairs. None means four runs of consecutive rows. A `Folds` also gives
        four, and only sets their kind. For groups of rows, call `fit(X, groups=...)`.
    max_iter : int, default=500
        The largest number of Newton steps in the final fit, on the edges that were chosen.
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
        The number of rows behind a precomputed matrix, which needs it. Without rows, there is
        neither the correction for heavy tails nor the shrinkage.
    verbose : bool, default=False
        Print progress to standard error.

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
        The ridge that the search began with.
    shrinkage_ : float
        How far, from 0 to 1, the fit was moved toward the diagonal.
    n_iter_ : int
        The number of Newton steps in the final fit.
    costs_ : list of float
        The objective after each of those steps. The search is not included, since its objective
        changes with every round.
    converged_ : bool
        Whether the fit met its tolerance. If not, `fit` also gives a `ConvergenceWarning`.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    ProximalDistanceCovariance : Maximises the likelihood with at most k edges.
    AutoCovariance : Blends several estimators, for a table of unknown structure.

    References
    ----------
    The method has no paper. It is covbench's own combination of score and Wald tests, empirical
    Bayes and Fisher scoring, and the manual's page "Stepwise likelihood" defines it.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import StepwiseCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = StepwiseCovariance(threshold=0.5).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.4, 0. , 0. ],
           [0.4, 0.9, 0.4, 0. ],
           [0. , 0.4, 1. , 0.4],
           [0. , 0. , 0.4, 1. ]])
    """

    threshold: Annotated[float, Field(gt=0, le=1)] | Literal["auto"] = "auto"
    _: KW_ONLY
    ridge: Ridge = "auto"
    shrinkage: Share | Literal["auto"] = "auto"
    robust: bool = True
    cv: Any = None
    max_iter: Count = 500
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None
    n_samples: Count | None = None
    verbose: bool = False

    def explain(self) -> list[str]:
        """Return a sentence for each adjustment, such as a shrinkage that weakens the edges."""
        notes = super().explain()
        if self.shrinkage == "auto" and (share := getattr(self, "shrinkage_", 0.0)):
            shrunk = f"To predict held-out rows, every edge was shrunk toward zero by {share:.0%}."
            notes.insert(0, shrunk)
        return notes

    def _guards_rare_events(self) -> bool:
        return self.ridge == "auto"

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        n, report = working.n, self._reporter()
        self.ridge_ = working.ridge(self.ridge, lambda n, p: 2.5 / n**1.5, NEARLY_SINGULAR)
        # One prior serves every pair only on the correlation scale.
        variances = working.scatter.variances
        scale, ridge = np.sqrt(variances), self.ridge_ / variances
        sample = working.scatter.divided(scale)
        if not self.ridge_:
            check_nonsingular(sample.matrix)
        rows = None if working.rows is None else working.rows / scale
        worth = 1.0 if rows is None else float(self._row_information(working).mean())
        if (kurtosis := self._kurtosis_factor(rows)) > 1:
            working.notes.append(
                f"The tails are heavy, so {kurtosis:.1f} rows count as one when edges are chosen. "
                "Set robust to false to turn this off."
            )
        search = self._search(sample, worth * n, kurtosis, ridge, report)
        search.n *= overfitting.regained_rows(kurtosis, worth * n, len(scale))
        costs, converged = search.finish(int(self.max_iter))

        def search_on(train: Matrix) -> StepwiseSearch:
            report("checking on held-out rows")
            fold_ridge = np.full(train.shape[1], max(ridge.mean(), 2.5 / n**1.5))
            S, factor = Scatter.of_rows(train), self._kurtosis_factor(train)
            if self._guards_rare_events():
                S = with_extra_event(S, extra_event(train))
            size = worth * len(train)
            return self._search(
                S, size, factor, fold_ridge, report, FOLD_ROUND_FRACTION, search.has_stars
            )

        self.shrinkage_ = 0.0
        if self.shrinkage != "auto":
            self.shrinkage_ = float(self.shrinkage)
        elif rows is not None and overfitting.needs_cross_validation(search, rows, worth * n):
            _, splits = self._folds(working, overfitting.FOLDS, Folds(contiguous=True))
            center = not self.assume_centered
            self.shrinkage_ = overfitting.cross_validated_shrinkage(rows, splits, search_on, center)
        shift = float(np.log(variances).sum())
        costs = [cost + shift for cost in costs]
        return Solution(search.estimate(scale, self.shrinkage_), costs, converged)

    def _kurtosis_factor(self, rows: Matrix | None) -> float:
        return overfitting.kurtosis_factor(rows) if rows is not None and self.robust else 1.0

    def _search(
        self,
        sample: Scatter,
        n: float,
        kurtosis_factor: float,
        ridge: Matrix,
        report: Callable[[str], None],
        round_fraction: float = 1.0,
        with_stars: bool = True,
    ) -> StepwiseSearch:
        df = (n - (not self.assume_centered)) / kurtosis_factor
        search = StepwiseSearch(sample, max(1, df), ridge, adapt_ridge=self.ridge == "auto")
        threshold = None if self.threshold == "auto" else float(self.threshold)
        for count, edges in enumerate(
            search.rounds(threshold, round_fraction, with_stars), start=1
        ):
            report(f"round {count}: {edges} edges")
        return search
