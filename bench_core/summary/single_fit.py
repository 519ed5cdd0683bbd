"""What one method found in one table, as data that doesn't change."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bench_core.estimation.grids import Candidate
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, count_edges
from bench_core.plugins.contract import Sample
from bench_core.running.edge_significance import Significance, assess_edges
from bench_core.running.fitting import Fit, FitTask
from bench_core.running.prediction import Prediction
from bench_core.studies.plan import MethodCase
from bench_core.studies.study import Settings
from bench_core.wording import name_columns

MAX_COLUMNS_AS_TEXT = 3000  # a wider matrix would take gigabytes in a CSV file


@dataclass(frozen=True)
class Source:
    """The table that was read."""

    file: Path | None
    name: str
    size: str
    variables: tuple[str, ...]
    notes: tuple[str, ...]  # what reading it skipped or changed
    cautions: tuple[str, ...]  # what the checks on its numbers found

    @classmethod
    def of(cls, table: Any, sample: Sample, cautions: list[str]) -> Self:
        n, p = sample.X.shape
        size = f"{n:,} rows and {p:,} columns"
        if sample.n_samples is not None:
            size = f"a matrix of {p:,} variables and {sample.n_samples:,} observations"
        file = table if isinstance(table, Path) else None
        name = "the DataFrame" if hasattr(table, "columns") else "the array"
        variables, notes = tuple(sample.names or ()), tuple(sample.notes)
        return cls(file, file.name if file else name, size, variables, notes, tuple(cautions))


class EdgeList(NamedTuple):
    """The positions of each edge's two variables, its weight, and its q-value or NaN."""

    i: Rows
    j: Rows
    weights: Matrix
    q_values: Matrix

    def first(self, count: int) -> "EdgeList":
        return EdgeList(self.i[:count], self.j[:count], self.weights[:count], self.q_values[:count])


@dataclass(frozen=True, eq=False)
class SingleFit:
    source: Source
    case: MethodCase
    settings: Settings
    estimate: Covariance
    graph: Covariance  # its nonzero pairs are the edges
    has_own_weights: bool  # the edges are those of a part of the estimate, such as a residual
    declares_no_graph: bool  # the estimator has `graph_ = None`
    selected: Candidate
    cv_results: dict[str, Any] | None
    ridge: float
    definite: bool
    explanation: tuple[str, ...]
    warnings: tuple[str, ...]
    prediction: Prediction | None
    significance: Significance
    level: float | None = None  # the false discovery rate at which the method chose its edges

    @classmethod
    def of(cls, source: Source, task: FitTask, fit: Fit, prediction: Prediction | None) -> Self:
        significance = assess_edges(task, fit)
        # A method that tests its edges has the estimate's own correlations as its graph.
        has_own_graph = fit.own_graph is not None and not significance.is_methods_own
        names = task.sample.names or ()
        explanation = (s for s in _explanation(fit.estimator) if s not in fit.warnings)
        level = getattr(fit.estimator, "level", None) if significance.is_methods_own else None
        return cls(
            source=source,
            case=task.case,
            settings=task.settings,
            estimate=fit.estimate,
            graph=task.graph(fit.estimate, fit.own_graph),
            has_own_weights=has_own_graph and task.case.sparse_in == "covariance",
            declares_no_graph=getattr(fit.estimator, "graph_", True) is None,
            selected=fit.selected,
            cv_results=None if fit.tuned is None else fit.tuned.table(),
            ridge=getattr(fit.estimator, "ridge_", 0.0),
            definite=fit.definite,
            explanation=tuple(name_columns(text, names) for text in explanation),
            warnings=tuple(name_columns(text, names) for text in fit.warnings),
            prediction=prediction,
            significance=significance,
            level=level if isinstance(level, float) else None,
        )

    @property
    def names(self) -> tuple[str, ...]:
        return self.source.variables

    @property
    def weight_name(self) -> str:
        if self.has_own_weights:
            return "graph_weight"
        return "partial_correlation" if self.case.sparse_in == "precision" else "correlation"

    @cached_property
    def is_dense(self) -> bool:
        return len(self.names) > 2 and count_edges(self.graph) == math.comb(len(self.names), 2)

    @property
    def lists_edges(self) -> bool:
        """Whether edges.csv has rows."""
        return not (self.is_dense and self.declares_no_graph)

    @cached_property
    def deviations(self) -> Matrix:
        """The standard deviations; NaN for a variable whose estimated variance is not positive."""
        variances = self.estimate.diagonal()
        return np.sqrt(np.where(variances > 0, variances, np.nan))

    def correlation(self, positions: Rows | None = None) -> Matrix:
        chosen = np.arange(len(self.names)) if positions is None else positions
        if isinstance(self.estimate, StructuredCovariance):
            covariance = self.estimate.take(chosen).toarray()
        else:
            covariance = self.estimate[np.ix_(chosen, chosen)]
        deviation = self.deviations[chosen]
        correlation: Matrix = covariance / np.outer(deviation, deviation)
        np.fill_diagonal(correlation, deviation / deviation)
        return correlation

    @cached_property
    def edges(self) -> EdgeList:
        """The edges, strongest first, weighted by the graph scaled to a unit diagonal."""
        graph = self.graph
        if self.is_dense and len(self.names) > MAX_COLUMNS_AS_TEXT:
            i = j = np.empty(0, dtype=np.intp)
        elif isinstance(graph, StructuredCovariance):
            i, j = graph.support()
        else:
            i, j = np.nonzero(np.triu(graph, 1))
        scale = np.sqrt(np.abs(graph.diagonal()))
        scale[scale == 0] = 1  # a graph may come as weights, with an empty diagonal
        weights = graph[i, j] / (scale[i] * scale[j])
        test = self.significance.q_values
        q_values = np.full(len(i), np.nan) if test is None else test(i, j)
        order = np.argsort(-np.abs(weights), kind="stable")
        return EdgeList(i[order], j[order], weights[order], q_values[order])

    def edge_table(self, labels: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Return the columns of edges.csv, with these labels for the variables."""
        i, j, weights, q_values = self.edges if self.lists_edges else self.edges.first(0)
        table = {"variable_1": labels[i], "variable_2": labels[j]}
        covariances = self.estimate[i, j]
        if not self.has_own_weights:
            return table | {
                self.weight_name: weights,
                "covariance": covariances,
                "q_value": q_values,
            }
        correlations = covariances / (self.deviations[i] * self.deviations[j])
        table |= {"correlation": correlations, "covariance": covariances}
        return table | {self.weight_name: weights, "q_value": q_values}


def _explanation(estimator: object) -> tuple[str, ...]:
    """Return an estimator's own account of its fit, if its `explain()` gives sentences."""
    with suppress(Exception):  # another library's explain may be something else altogether
        sentences = estimator.explain()  # type: ignore[attr-defined]
        if isinstance(sentences, list) and all(isinstance(s, str) for s in sentences):
            return tuple(sentences)
    return ()
