"""What one method found in one table."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bench_core.estimation.matching import graph_weights
from bench_core.linalg import Matrix, count_edges
from bench_core.plugins.contract import Sample
from bench_core.store.outcome import Outcome
from bench_core.studies.plan import MethodCase
from bench_core.studies.study import Settings
from bench_core.summary.table import assignments


@dataclass(frozen=True)
class SingleFit:
    source: str
    sample: Sample
    method: MethodCase
    settings: Settings
    estimate: Matrix
    outcome: Outcome
    cv_results: Mapping[str, Any] | None
    ridge: float
    own_graph: Matrix | None = None

    @property
    def names(self) -> list[str]:
        return list(self.sample.names or [])

    @property
    def weight_name(self) -> str:
        return "partial_correlation" if self.method.sparse_in == "precision" else "correlation"

    @cached_property
    def weights(self) -> Matrix:
        if self.own_graph is not None:
            return graph_weights(self.own_graph, "covariance")
        return graph_weights(self.estimate, self.method.sparse_in)

    @cached_property
    def correlation(self) -> Matrix:
        """NaN for a variable whose estimated variance is not positive."""
        variances = self.estimate.diagonal()
        deviation = np.sqrt(np.where(variances > 0, variances, np.nan))
        correlation: Matrix = self.estimate / np.outer(deviation, deviation)
        np.fill_diagonal(correlation, deviation / deviation)
        return correlation

    def edges(self, most: int | None = None) -> Iterator[tuple[str, str, float, float]]:
        """Yield both names, the weight and the covariance of each edge, strongest first."""
        i, j = np.nonzero(np.triu(self.weights))
        order = np.argsort(-np.abs(self.weights[i, j]), kind="stable")[:most]
        names = self.names
        for a, b in zip(i[order], j[order], strict=True):
            yield names[a], names[b], float(self.weights[a, b]), float(self.estimate[a, b])

    def findings(self) -> list[str]:
        how = f"Fitted {self.method.label}"
        if self.outcome.selected:
            how += f" with {assignments(self.outcome.selected)}"
        if self.cv_results is not None:
            how += (
                f", chosen by {self.settings.folds}-fold cross-validation ({self.settings.scoring})"
            )
        warnings = [f"Warning: {self.outcome.message}"] if self.outcome.message else []
        if not self.outcome.definite:
            warnings.append("Warning: the estimate is not positive definite.")
        count, pairs = count_edges(self.weights), math.comb(len(self.estimate), 2)
        graph = " in the precision" if self.method.sparse_in == "precision" else ""
        found = f"Found {count:,} edge{'s' * (count != 1)}{graph} among {pairs:,} pairs."
        ridge = (
            f" A ridge of {self.ridge:.2g} was added to the diagonal, which inflates the variances."
        )
        return [how + "." + ridge * bool(self.ridge), *warnings, found]
