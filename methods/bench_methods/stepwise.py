"""Stepwise likelihood: edges chosen and shrunk under a prior that is learnt from the data."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from bench_methods.base import Count, Precomputed, Ridge, WorkingScaleCovariance, check_nonsingular
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.stepwise import overfitting
from bench_methods.solvers.stepwise.search import StepwiseSearch
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import NEARLY_SINGULAR, WorkingData

FOLD_ROUND_FRACTION = 0.4  # of the rounds, for the searches within cross-validation


class StepwiseCovariance(WorkingScaleCovariance):
    """Add, drop and shrink edges by what the likelihood says of each, given all the others.

    The share of pairs that are edges, and their typical size, are estimated along the way. So
    there is no `grid`. Heavy tails count as fewer rows. A graph that is doubtful or dense is
    checked on held-out rows, and shrunk toward the diagonal as far as they demand.

    Parameters
    ----------
    threshold : a pair stays an edge if its posterior probability exceeds this. "auto" lies
        between 0.15, where most edges are in doubt, and 0.5, where they are clear. Doubtful
        edges are shrunk hard, so they do an estimate little harm. For a graph to read, use 0.5.
    ridge : added to the diagonal of the working matrix. "auto" is 2.5 / n^1.5 when n < 2p or the
        matrix is nearly singular, and 0 otherwise. It is small because the search adds its own
        correction to each variance. In a sparse fit it falls further for a variable that the
        others nearly explain.
    max_iter : the most Newton steps in the final fit, on the edges that the search has chosen.
    verbose : print progress to standard error.
    standardize, assume_centered, covariance, n_samples : see `bench_methods`. A precomputed
        covariance needs `n_samples`, and has no rows to check tails or predictions on.

    Attributes
    ----------
    covariance_, location_, n_iter_, costs_, converged_ : see `bench_methods`. The last three
        describe the final fit, since the search changes its objective with every round.
    ridge_ : the ridge that the search began with.
    shrinkage_ : how far, from 0 to 1, the fit was moved toward the diagonal.
    """

    def __init__(
        self,
        threshold: Annotated[float, Field(gt=0, le=1)] | Literal["auto"] = "auto",
        *,
        ridge: Ridge = "auto",
        max_iter: Count = 500,
        standardize: bool = True,
        assume_centered: bool = False,
        covariance: Precomputed = None,
        n_samples: Count | None = None,
        verbose: bool = False,
    ) -> None:
        self.threshold = threshold
        self.ridge = ridge
        self.max_iter = max_iter
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.covariance = covariance
        self.n_samples = n_samples
        self.verbose = verbose

    def explain(self) -> list[str]:
        """Say so if held-out rows had the fit shrunk, since its edges then look weaker."""
        if not (share := getattr(self, "shrinkage_", 0.0)):
            return []
        return [f"To predict held-out rows, every edge was shrunk toward zero by {share:.0%}."]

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
        search = self._search(sample, rows, n, ridge, report)
        costs, converged = search.finish(int(self.max_iter))

        def search_on(train: Matrix) -> StepwiseSearch:
            report("checking on held-out rows")
            fold_ridge = np.full(train.shape[1], max(ridge.mean(), 2.5 / n**1.5))
            S = Scatter.of_rows(train)
            return self._search(S, train, len(train), fold_ridge, report, FOLD_ROUND_FRACTION)

        self.shrinkage_ = 0.0
        if rows is not None and overfitting.needs_cross_validation(search, rows):
            center = not self.assume_centered
            self.shrinkage_ = overfitting.cross_validated_shrinkage(rows, search_on, center)
        shift = float(np.log(variances).sum())
        costs = [cost + shift for cost in costs]
        return Solution(search.estimate(scale, self.shrinkage_), costs, converged)

    def _search(
        self,
        sample: Scatter,
        rows: Matrix | None,
        n: int,
        ridge: Matrix,
        report: Callable[[str], None],
        round_fraction: float = 1.0,
    ) -> StepwiseSearch:
        df: float = n if self.assume_centered else n - 1
        df /= 1.0 if rows is None else overfitting.kurtosis_factor(rows)
        search = StepwiseSearch(sample, max(1, df), ridge, adapt_ridge=self.ridge == "auto")
        threshold = None if self.threshold == "auto" else float(self.threshold)
        for count, edges in enumerate(search.rounds(threshold, round_fraction), start=1):
            report(f"round {count}: {edges} edges")
        return search
