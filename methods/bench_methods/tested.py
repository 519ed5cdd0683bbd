"""The base of the estimators that choose their edges by a test, and then fit on them."""

from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import sparse

from bench_core import CovarianceEstimator, InputError, TolerantCovariance, linalg
from bench_methods.base import Count, Precomputed, WorkingScaleCovariance
from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.testing.estimate import fit_on_edges
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import NEARLY_SINGULAR, WorkingData

Level: TypeAlias = Annotated[float, Field(gt=0, lt=1)]

MAX_DENSE_GRAPH = 3000  # variables
MAX_EDGES = 5_000_000  # about 1 GB at the peak of a fit


class SelectedEdgesCovariance(CovarianceEstimator):
    """An estimator whose `fit` chooses edges, and passes them to `_fit_edges`."""

    assume_centered: bool
    _notes: tuple[str, ...] = ()

    def explain(self) -> list[str]:
        """Say how the pairs were tested, what an edge means, and where the level may not hold.

        Returns
        -------
        list of str
            One or two sentences for each point.
        """
        return list(self._notes)

    def _checked(self, X: ArrayLike) -> tuple[Matrix, int | None]:
        """Return X as an array, and the number of rows behind it if it is a matrix."""
        is_matrix = getattr(self, "covariance", None) == "precomputed"
        data = self.check_input(X, precomputed=is_matrix)
        n_samples = getattr(self, "n_samples", None) if is_matrix else None
        if is_matrix and n_samples is None:
            raise InputError("With covariance='precomputed', this method also needs n_samples.")
        return data, n_samples

    def _fit_edges(self, data: Matrix, n_samples: int | None, edges: Edges, *notes: str) -> Self:
        covariance: Precomputed = None if n_samples is None else "precomputed"
        fit: Any = _EdgeFit(edges, self.assume_centered, covariance, n_samples)
        if np.isnan(data).any():
            fit = TolerantCovariance(fit).fit(data).estimator_
            notes += ("The estimate's entries come from rows that were completed by EM.",)
        else:
            fit.fit(data)
        estimate = fit.estimate_
        self.covariance_, self.location_ = estimate, fit.location_
        self.graph_ = _correlations(estimate)
        self._notes = (*notes, *fit.notes_)
        return self


@dataclass(eq=False, repr=False)
class _EdgeFit(WorkingScaleCovariance):
    """The fit on given edges. It is an estimator so that `TolerantCovariance` can wrap it."""

    standardize = True
    _is_definite = True

    edges: Any
    assume_centered: bool
    covariance: Precomputed
    n_samples: Count | None

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        # With few rows, the likelihood of a dense graph may have no maximum without a ridge.
        density = max(1.0, len(self.edges.i) / self.edges.size)
        ridge = working.ridge("auto", lambda n, p: density / n, NEARLY_SINGULAR)
        scale = np.full(self.edges.size, np.sqrt(1 + ridge))  # keeps the variances at 1
        sample = working.scatter.plus(ridge).divided(scale)
        sigma, self.notes_ = fit_on_edges(sample, self.edges)
        return Solution(sigma)


def check_edge_count(count: int) -> None:
    if count > MAX_EDGES:
        raise InputError(
            f"{count:,} pairs are significant, and a fit holds at most {MAX_EDGES:,} edges. The "
            "covariance is not sparse: lower the level, or use factor-analysis or cv-eigenvalues."
        )


def _correlations(estimate: linalg.Covariance) -> Any:
    scaled = linalg.rescale(estimate, estimate.diagonal() ** -0.5)
    if isinstance(scaled, linalg.StructuredCovariance) and len(scaled) > MAX_DENSE_GRAPH:
        return sparse.csr_array(scaled.sparse)
    return np.asarray(scaled)
