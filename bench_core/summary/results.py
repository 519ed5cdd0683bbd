"""A record's cells in memory, arranged for summaries."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from bench_core.linalg import Matrix
from bench_core.store.outcome import SHIPPED, Outcome, unpack_matrix, unpack_own_graph
from bench_core.store.record import Record
from bench_core.studies.method_cases import EDGES
from bench_core.studies.plan import Cell, MethodCase, MetricCase, Pair, to_json
from bench_core.summary.columns import ScoreSeries, Status

_SECONDS, _FIT_SECONDS = "(seconds)", "(fit seconds)"  # no metric can have these names
_WITH_TRUTH = ("entropy_loss", "rmse", "fp_rate", "fn_rate")
_WITHOUT_TRUTH = ("heldout_nll", "edges")
FOREIGN_MARK = "†"
TROUBLES = ("failed", "timed out", "indefinite", "unconverged")


class Results:
    def __init__(self, record: Record) -> None:
        self.plan = plan = record.plan
        self.counts: dict[Pair, Counter[str]] = defaultdict(Counter)
        self.messages: dict[Pair, Counter[str]] = defaultdict(Counter)
        self.paths: dict[Pair, list[list[dict[str, Any]]]] = defaultdict(list)
        self.selected: dict[Pair, dict[str, Any]] = {}  # in the first replicate
        self._estimates: dict[Pair, bytes] = {}
        self._truths: dict[int, bytes] = {}
        self._columns: dict[tuple[int, int, str], ScoreSeries] = {}
        self._applies: dict[int, set[str]] = defaultdict(set)
        self.hues = _number_for_colours(plan.methods)
        self._home = record.home
        self._machines: dict[Pair, set[str]] = defaultdict(set)
        for cell, outcome in record.outcomes():
            pair = cell.dataset, cell.method
            flags = outcome.status == "error", outcome.status == "timeout"
            happened = (*flags, outcome.definite is False, outcome.converged is False)
            self.counts[pair].update(["cells", *np.compress(happened, TROUBLES).tolist()])
            if outcome.message:
                self.messages[pair][outcome.message] += 1
            if outcome.path:
                self.paths[pair].append(outcome.path)
            if outcome.estimate:
                self._estimates[pair] = outcome.estimate
            if outcome.truth:
                self._truths[cell.dataset] = outcome.truth
            if cell.replicate == 0:
                self.selected[pair] = outcome.selected
            self._machines[pair].update(filter(None, [outcome.machine]))
            self._add(cell, outcome)
        machines = sorted(set().union(*self._machines.values()))
        self.machines: list[dict[str, str]] = [json.loads(m) for m in machines]
        self.foreign = [json.loads(m) for m in machines if m != self._home]

    def total(self, what: str) -> int:
        """Count "cells", or one of the `TROUBLES`, over the whole study."""
        return sum(counts[what] for counts in self.counts.values())

    @property
    def datasets(self) -> list[int]:
        """The datasets that have a cell by now."""
        return [d for d in range(len(self.plan.datasets)) if self.methods(d)]

    def methods(self, dataset: int) -> list[int]:
        return [m for m in range(len(self.plan.methods)) if self.counts.get((dataset, m))]

    def scores(self, dataset: int, method: int, metric: str) -> ScoreSeries:
        if (key := (dataset, method, metric)) not in self._columns:
            self._columns[key] = ScoreSeries.empty(self.plan.datasets[dataset].replicates)
        return self._columns[key]

    def seconds(self, dataset: int, method: int) -> ScoreSeries:
        """The time to tune and fit. A cell that timed out took its limit at least."""
        return self.scores(dataset, method, _SECONDS)

    def fit_seconds(self, dataset: int, method: int) -> ScoreSeries:
        return self.scores(dataset, method, _FIT_SECONDS)

    def machines_of(self, dataset: int, method: int) -> set[str]:
        return self._machines[dataset, method]

    def time_mark(self, datasets: Iterable[int], method: int) -> str:
        """Return the sign for times of which some were taken on another machine."""
        foreign = any(self.machines_of(d, method) - {self._home} for d in datasets)
        return FOREIGN_MARK * foreign

    @property
    def foreign_note(self) -> str:
        if not self.foreign:
            return ""
        shipped = all(SHIPPED in machine for machine in self.foreign)
        where = "shipped with covbench" if shipped else "on another machine or software"
        return f"{FOREIGN_MARK} Computed elsewhere ({where}), so compare the times with care."

    def _add(self, cell: Cell, outcome: Outcome) -> None:
        def put(name: str, status: Status, value: float | None = None) -> None:
            column = self.scores(cell.dataset, cell.method, name)
            column.status[cell.replicate] = status
            column.values[cell.replicate] = np.nan if value is None else value

        if outcome.status != "ok":
            status = Status.FAILED if outcome.status == "error" else Status.TIMED_OUT
            for name in (*(metric.name for metric in self.plan.metrics), _FIT_SECONDS):
                put(name, status)
            limit = outcome.limit or self.plan.timeout  # a merged plan's is not every cell's
            put(_SECONDS, status, limit if status is Status.TIMED_OUT else None)
            return
        self._applies[cell.dataset].update(outcome.scores)
        for name, value in outcome.scores.items():
            if value is None or math.isinf(value):
                put(name, Status.FAILED if value is None else Status.INFINITE)
            else:
                put(name, Status.OK, value)
        put(_FIT_SECONDS, Status.OK, outcome.fit_seconds)
        put(_SECONDS, Status.OK, (outcome.fit_seconds or 0) + (outcome.tune_seconds or 0))

    def metrics(self, dataset: int) -> list[MetricCase]:
        return [metric for metric in self.plan.metrics if metric.name in self._applies[dataset]]

    def headline(self, dataset: int) -> list[MetricCase]:
        """The metrics that the study chose, or else the few that tell most."""
        metrics = self.metrics(dataset)
        if self.plan.chose_metrics:
            return metrics
        has_truth = self.plan.datasets[dataset].true_edges is not None
        usual = _WITH_TRUTH if has_truth else _WITHOUT_TRUTH
        return [metric for metric in metrics if metric.name in usual]

    def primary(self, dataset: int) -> MetricCase | None:
        """The metric that ranks the methods: the first headline one that has a direction."""
        return next((metric for metric in self.headline(dataset) if metric.better), None)

    def families(self) -> dict[str, list[int]]:
        """Return the datasets that differ only in p, in order of p, under their shared label."""
        found: dict[str, list[int]] = defaultdict(list)
        for d in sorted(self.datasets, key=lambda d: self.plan.datasets[d].p):
            found[self.plan.datasets[d].family].append(d)
        sizes = {name: {self.plan.datasets[d].p for d in ds} for name, ds in found.items()}
        return {name: ds for name, ds in found.items() if len(sizes[name]) > 1}

    def estimate(self, dataset: int, method: int) -> Matrix | None:
        packed = self._estimates.get((dataset, method))
        return unpack_matrix(packed) if packed else None

    def own_graph(self, dataset: int, method: int) -> Matrix | None:
        packed = self._estimates.get((dataset, method))
        return unpack_own_graph(packed) if packed else None

    def truth(self, dataset: int) -> Matrix | None:
        return unpack_matrix(self._truths[dataset]) if dataset in self._truths else None


def _number_for_colours(methods: list[MethodCase]) -> list[int]:
    """Number the methods. One that is asked for several counts of edges keeps one number."""
    numbers: dict[str, int] = {}
    kinds = (to_json([case.name, case.params | {EDGES: None}]) for case in methods)
    return [numbers.setdefault(kind, len(numbers)) for kind in kinds]
