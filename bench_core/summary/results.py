"""A record's cells in memory, arranged for summaries."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from bench_core.estimation.matching import graph_weights
from bench_core.linalg import Matrix
from bench_core.store.outcome import SHIPPED, Outcome, unpack_matrices
from bench_core.store.record import Record
from bench_core.store.sample_digests import SampleDigests
from bench_core.studies.method_cases import EDGES
from bench_core.studies.plan import Cell, MethodCase, MetricCase, Pair, to_json
from bench_core.summary.comparison import Comparison, compare
from bench_core.summary.scales import Scale
from bench_core.summary.series import ScoreSeries, Status
from bench_core.summary.standings import Standing, compute_standings

_SECONDS, _FIT_SECONDS = "(seconds)", "(fit seconds)"  # no metric can have these names
# The metrics that the main tables show, unless the study chooses its own.
_WITH_TRUTH = ("entropy_loss", "rmse", "fp_rate", "fn_rate")
_WITHOUT_TRUTH = ("heldout_nll", "edges")
FDP = "fdp"  # reporting no edge is best by it, so `summary.discoveries` weighs it against power
_IN_BLOCKS = ("entropy_loss", "fn_rate", FDP)
FOREIGN_MARK = "†"
PROBLEMS = ("failed", "timed out", "indefinite", "unconverged")


class Results:
    """Datasets and methods are given by their positions in the plan."""

    def __init__(self, record: Record) -> None:
        self.plan = plan = record.plan
        self.dataset_labels = [case.label for case in plan.datasets]
        self.method_labels = [case.label for case in plan.methods]
        self.counts: dict[Pair, Counter[str]] = defaultdict(Counter)
        self.messages: dict[Pair, Counter[str]] = defaultdict(Counter)
        self.paths: dict[Pair, list[list[dict[str, Any]]]] = defaultdict(list)
        self.selected: dict[Pair, dict[str, Any]] = {}  # in the first replicate
        self.sample_digests = [SampleDigests() for _ in plan.datasets]
        self._estimates: dict[Pair, bytes] = {}
        self._truths: dict[int, bytes] = {}
        self._series: dict[tuple[int, int, str], ScoreSeries] = {}
        self._comparisons: dict[tuple[int, str], Comparison] = {}
        self._applicable: dict[int, set[str]] = defaultdict(set)
        self.colour_indices = _colour_indices(plan.methods)
        self._main_machine = record.main_machine
        self.machines_of: dict[Pair, set[str]] = defaultdict(set)
        for cell, outcome in record.outcomes():
            pair = cell.dataset, cell.method
            flags = outcome.status == "error", outcome.status == "timeout"
            happened = (*flags, outcome.definite is False, outcome.converged is False)
            self.counts[pair].update(["cells", *np.compress(happened, PROBLEMS).tolist()])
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
            self.machines_of[pair].update(filter(None, [outcome.machine]))
            self.sample_digests[cell.dataset].add(cell.replicate, outcome)
            self._add(cell, outcome)
        machines = sorted(set().union(*self.machines_of.values()))
        self.machines: list[dict[str, str]] = [json.loads(m) for m in machines]
        self.foreign = [json.loads(m) for m in machines if m != self._main_machine]

    def total(self, *kinds: str) -> int:
        """Count "cells", or some of the `PROBLEMS`, over the whole study."""
        return sum(counts[kind] for counts in self.counts.values() for kind in kinds)

    @property
    def datasets(self) -> list[int]:
        """The datasets that have a cell by now."""
        return [d for d in range(len(self.plan.datasets)) if self.methods(d)]

    def methods(self, dataset: int) -> list[int]:
        return [m for m in range(len(self.plan.methods)) if self.counts.get((dataset, m))]

    def scores(self, dataset: int, method: int, metric: str) -> ScoreSeries:
        if (key := (dataset, method, metric)) not in self._series:
            size = self.plan.datasets[dataset].replicates
            self._series[key] = ScoreSeries(np.full(size, np.nan), np.zeros(size, dtype=np.int8))
        return self._series[key]

    def seconds(self, dataset: int, method: int) -> ScoreSeries:
        """The time to tune and fit. A cell that timed out took its limit at least."""
        return self.scores(dataset, method, _SECONDS)

    def pooled_seconds(self, method: int) -> ScoreSeries:
        """The times of a method on all the datasets that count in the standings."""
        times = [self.seconds(d, method) for d in self.ranked]
        values, status = np.hstack([t.values for t in times]), np.hstack([t.status for t in times])
        return ScoreSeries(values, status)

    def fit_seconds(self, dataset: int, method: int) -> ScoreSeries:
        return self.scores(dataset, method, _FIT_SECONDS)

    def time_mark(self, datasets: Iterable[int], method: int) -> str:
        """Return the sign for times of which some were taken on another machine."""
        foreign = any(self.machines_of[d, method] - {self._main_machine} for d in datasets)
        return FOREIGN_MARK if foreign else ""

    def is_shipped(self, pair: Pair) -> bool:
        """Whether all of a dataset's and method's cells came with the package."""
        machines = self.machines_of[pair]
        return bool(machines) and all(SHIPPED in json.loads(machine) for machine in machines)

    @property
    def foreign_note(self) -> str:
        if not self.foreign:
            return ""
        shipped = all(SHIPPED in machine for machine in self.foreign)
        where = "shipped with covbench" if shipped else "on another machine or software"
        return f"{FOREIGN_MARK} Computed elsewhere ({where}), so compare the times with care."

    def _add(self, cell: Cell, outcome: Outcome) -> None:
        def put(name: str, status: Status, value: float | None = None) -> None:
            series = self.scores(cell.dataset, cell.method, name)
            series.status[cell.replicate] = status
            series.values[cell.replicate] = np.nan if value is None else value

        if outcome.status != "ok":
            status = Status.FAILED if outcome.status == "error" else Status.TIMED_OUT
            for name in (*(metric.name for metric in self.plan.metrics), _FIT_SECONDS):
                put(name, status)
            limit = outcome.limit or self.plan.timeout  # a merged plan's is not every cell's
            put(_SECONDS, status, limit if status is Status.TIMED_OUT else None)
            return
        self._applicable[cell.dataset].update(outcome.scores)
        for name, value in outcome.scores.items():
            if value is None or math.isinf(value):
                put(name, Status.FAILED if value is None else Status.INFINITE)
            else:
                put(name, Status.OK, value)
        put(_FIT_SECONDS, Status.OK, outcome.fit_seconds)
        put(_SECONDS, Status.OK, (outcome.fit_seconds or 0) + (outcome.tune_seconds or 0))

    def metrics(self, dataset: int) -> list[MetricCase]:
        return [metric for metric in self.plan.metrics if metric.name in self._applicable[dataset]]

    def main_metrics(self, dataset: int) -> list[MetricCase]:
        """The metrics that the study chose, or else the default ones."""
        metrics = self.metrics(dataset)
        if self.plan.chose_metrics:
            return metrics
        case = self.plan.datasets[dataset]
        usual: tuple[str, ...] = _WITHOUT_TRUTH
        if case.true_edges is not None:
            usual = _IN_BLOCKS if case.is_in_blocks else _WITH_TRUTH
        return [metric for metric in metrics if metric.name in usual]

    def ranking_metric(self, dataset: int) -> MetricCase | None:
        """The metric that ranks methods: the first main one with a direction, unless it is fdp."""
        first = next((metric for metric in self.main_metrics(dataset) if metric.better), None)
        return None if first is None or first.name == FDP else first

    def comparison(self, dataset: int, metric: MetricCase) -> Comparison:
        if (key := (dataset, metric.name)) not in self._comparisons:
            series = {m: self.scores(dataset, m, metric.name) for m in self.methods(dataset)}
            scale = Scale(metric, self.plan.datasets[dataset])
            eligible = [] if metric.name == FDP else self._eligible(series)
            self._comparisons[key] = compare(scale, series, eligible)
        return self._comparisons[key]

    @cached_property
    def ranked(self) -> dict[int, Comparison]:
        """The comparison by the ranking metric, for each dataset that has one."""
        return {d: self.comparison(d, m) for d in self.datasets if (m := self.ranking_metric(d))}

    @cached_property
    def standings(self) -> list[Standing]:
        methods = self._eligible(range(len(self.plan.methods)))
        return compute_standings(list(self.ranked.values()), methods)

    def _eligible(self, methods: Iterable[int]) -> list[int]:
        """Return those that may be ranked: not oracles, and none in an untuned study."""
        return [m for m in methods if self.plan.settings.tune and not self.plan.methods[m].oracle]

    def families(self) -> dict[str, list[int]]:
        """Return the datasets that differ only in p, in order of p, under their shared label."""
        found: dict[str, list[int]] = defaultdict(list)
        for d in sorted(self.datasets, key=lambda d: self.plan.datasets[d].p):
            found[self.plan.datasets[d].family].append(d)
        sizes = {name: {self.plan.datasets[d].p for d in ds} for name, ds in found.items()}
        return {name: ds for name, ds in found.items() if len(sizes[name]) > 1}

    def estimate(self, dataset: int, method: int) -> Matrix | None:
        packed = self._estimates.get((dataset, method))
        return unpack_matrices(packed)[0] if packed else None

    def graph(self, dataset: int, method: int) -> Matrix | None:
        """Return the method's own graph if it has one, or else that of its estimate."""
        if (packed := self._estimates.get((dataset, method))) is None:
            return None
        estimate, *own = unpack_matrices(packed)
        return own[0] if own else graph_weights(estimate, self.plan.methods[method].sparse_in)

    def truth(self, dataset: int) -> Matrix | None:
        return unpack_matrices(self._truths[dataset])[0] if dataset in self._truths else None


def _colour_indices(methods: list[MethodCase]) -> list[int]:
    """Number the methods. One that is asked for several counts or levels keeps one number."""
    numbers: dict[str, int] = {}
    kinds = (to_json([case.name, case.params | {EDGES: None, "level": None}]) for case in methods)
    return [numbers.setdefault(kind, len(numbers)) for kind in kinds]
