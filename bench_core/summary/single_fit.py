"""What one method found in one table."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import sem

from bench_core.estimation.matching import graph_of
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, count_edges
from bench_core.plugins.contract import Sample
from bench_core.running.cell import CellRun
from bench_core.running.prediction import BASELINE, Prediction
from bench_core.summary.grouping import Grouping
from bench_core.summary.intervals import critical_value
from bench_core.summary.table import assignments

MOST_SHOWN = 2500  # variables in a figure
WIDEST_WRITTEN_OUT = 3000  # a wider matrix would take gigabytes as text
CLEARLY = 0.05  # a difference in held-out loss, for each variable
ADVICE = "Try -m auto, which blends sparse and dense estimates."


@dataclass(frozen=True)
class SingleFit:
    source: str
    run: CellRun
    estimate: Covariance
    prediction: Prediction | None = None

    @cached_property
    def names(self) -> list[str]:
        return list(self.run.sample.names or [])

    @property
    def has_own_weights(self) -> bool:
        """Whether the edges are those of a part of the estimate, such as a residual."""
        return self.run.own_graph is not None and self.run.case.sparse_in == "covariance"

    @property
    def weight_name(self) -> str:
        if self.has_own_weights:
            return "graph_weight"
        return "partial_correlation" if self.run.case.sparse_in == "precision" else "correlation"

    @cached_property
    def graph(self) -> Covariance:
        """A matrix whose nonzero pairs are the edges."""
        return graph_of(self.estimate, self.run.own_graph, self.run.case.sparse_in)

    @cached_property
    def is_dense(self) -> bool:
        return len(self.names) > 2 and count_edges(self.graph) == math.comb(len(self.names), 2)

    @property
    def lists_edges(self) -> bool:
        """Whether edges.csv has rows. An estimator says by `graph_ = None` that it has no graph."""
        return not self.is_dense or getattr(self.run.fitted, "graph_", True) is not None

    @cached_property
    def deviations(self) -> Matrix:
        """NaN for a variable whose estimated variance is not positive."""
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
    def links(self) -> tuple[Rows, Rows, Matrix]:
        """Both ends and the weight of each edge, strongest first."""
        graph = self.graph
        if self.is_dense and len(self.names) > WIDEST_WRITTEN_OUT:
            i = j = np.empty(0, dtype=np.intp)
        elif isinstance(graph, StructuredCovariance):
            i, j = graph.support()
        else:
            i, j = np.nonzero(np.triu(graph, 1))
        size = np.sqrt(np.abs(graph.diagonal()))
        size[size == 0] = 1  # a graph may come as weights, with an empty diagonal
        weights = graph[i, j] / (size[i] * size[j])
        order = np.argsort(-np.abs(weights), kind="stable")
        return i[order], j[order], weights[order]

    def edges(self, most: int | None = None) -> Iterator[tuple[str, str, float, float]]:
        """Yield both names, the weight and the covariance of each edge, strongest first."""
        i, j, weights = self.links[0][:most], self.links[1][:most], self.links[2][:most]
        numbers = weights.tolist(), self.estimate[i, j].tolist()
        for a, b, weight, covariance in zip(i.tolist(), j.tolist(), *numbers, strict=True):
            yield self.names[a], self.names[b], weight, covariance

    @cached_property
    def shown(self) -> Rows:
        """The variables that figures have room for: those with the strongest edges come first."""
        p = len(self.names)
        if p <= MOST_SHOWN:
            return np.arange(p)
        ends = np.column_stack(self.links[:2]).ravel()
        spread = np.linspace(0, p - 1, MOST_SHOWN).astype(np.intp)
        wanted = np.r_[ends, spread].astype(np.intp)
        return np.sort(wanted[np.sort(np.unique(wanted, return_index=True)[1])[:MOST_SHOWN]])

    @cached_property
    def grouping(self) -> Grouping:
        found = Grouping.of(self.correlation(self.shown))
        return Grouping(self.shown[found.order], [self.shown[group] for group in found.groups])

    def findings(self) -> list[str]:
        outcome = self.run.outcome
        warnings = [f"Warning: {outcome.message}"] if outcome.message else []
        if not outcome.definite:
            warnings.append("Warning: the estimate is not positive definite.")
        explained = explanation(self.run.fitted)
        return [self._how(), *explained, *warnings, *self._held_out(), self._found()]

    def _how(self) -> str:
        run, how = self.run, f"Fitted {self.run.case.label}"
        if run.outcome.selected:
            how += f" with {assignments(run.outcome.selected)}"
        if run.tuned is not None:
            how += (
                f", chosen by {run.settings.folds}-fold cross-validation ({run.settings.scoring})"
            )
        if ridge := getattr(run.fitted, "ridge_", 0.0):
            how += (
                f". A ridge of {ridge:.2g} was added to the diagonal, which inflates the variances"
            )
        return how + "."

    def _found(self) -> str:
        if self.is_dense:
            return (
                "The estimate is dense: no pair is zero, so it has discovered no edges. Its "
                f"{self.weight_name.replace('_', ' ')}s say how strong each pair is."
            )
        count, pairs = count_edges(self.graph), math.comb(len(self.names), 2)
        graph = " in the precision" if self.run.case.sparse_in == "precision" else ""
        own = " Their weights are from the method's own graph, not the estimate's correlations."
        found = f"Found {count:,} edge{'s' * (count != 1)}{graph} among {pairs:,} pairs."
        return found + own * bool(count and self.has_own_weights)

    def _held_out(self) -> list[str]:
        if (check := self.prediction) is None or not np.isfinite(check.baseline).all():
            return []
        baseline = f"{BASELINE}, a dense baseline"
        if not np.isfinite(check.own).all():
            return [f"It can't predict held-out rows, as {baseline}, can. {ADVICE}"]
        own, other = (np.average(v, weights=check.rows) for v in (check.own, check.baseline))
        numbers = f"loss {own:.2f} against {other:.2f} for each variable"
        # Signs, because one wild row would hide a lead that every other block shows.
        signs = np.sign(check.own - check.baseline) * np.sign(own - other)
        is_steady = signs.mean() > critical_value(len(signs) - 1, 1) * sem(signs)
        if abs(own - other) < CLEARLY:
            return [f"It predicts held-out rows about as well as {baseline} ({numbers})."]
        if not is_steady:
            return [f"Its held-out rows are too noisy to tell it from {baseline} ({numbers})."]
        if own < other:
            return [f"It predicts held-out rows better than {baseline} ({numbers})."]
        worse = f"Warning: it predicts held-out rows clearly worse than {baseline} ({numbers})."
        if self.run.case.name == "auto":
            return [worse]
        cause = "" if self.is_dense else " This table doesn't look sparse."
        return [f"{worse}{cause} {ADVICE}"]


def explanation(fitted: object) -> list[str]:
    """Return an estimator's own account of its fit, if its `explain()` gives sentences."""
    with suppress(Exception):  # another library's explain may be something else altogether
        sentences = fitted.explain()  # type: ignore[attr-defined]
        if isinstance(sentences, list) and all(isinstance(s, str) for s in sentences):
            return sentences
    return []


def describe_size(sample: Sample) -> str:
    n, p = sample.X.shape
    if sample.n_samples is not None:
        return f"a matrix of {p:,} variables and {sample.n_samples:,} observations"
    return f"{n:,} rows and {p:,} columns"
