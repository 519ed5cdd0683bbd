"""Which method is best on a dataset, and whether its lead is more than noise."""

from dataclasses import dataclass, field
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from bench_core.linalg import Matrix
from bench_core.studies.plan import MetricCase
from bench_core.summary.columns import ScoreSeries
from bench_core.summary.intervals import Replicates
from bench_core.summary.results import Results
from bench_core.summary.scales import Scale

Verdict = Literal["behind", "tie", "unclear"]
Mark = Literal["best", "lead", "tie", "unclear", ""]


@dataclass(frozen=True)
class Gap:
    """By how much a method trails the best one, over the replicates that both have."""

    mean: float
    margin: float | None  # half the width of the interval; None with a single replicate
    verdict: Verdict = "unclear"


@dataclass(frozen=True)
class Contest:
    best: int | None = None
    gaps: dict[int, Gap] = field(default_factory=dict)  # of the other contenders, closest first

    @classmethod
    def of(
        cls, methods: list[int], gaps: Matrix, margins: Matrix | None, negligible: float
    ) -> "Contest":
        """Judge each method by its gap behind every other, since the best may be erratic."""
        best = int(gaps.sum(axis=1).argmin())
        found = {}
        for i in np.argsort(gaps[:, best], kind="stable"):
            gap, margin = float(gaps[i, best]), None if margins is None else float(margins[i, best])
            verdict: Verdict = "unclear"
            if margins is not None and (gaps[i] > margins[i]).any():
                verdict = "behind"
            elif margin is not None and gap + margin <= negligible:
                verdict = "tie"
            if i != best:
                found[methods[i]] = Gap(gap, margin, verdict)
        return cls(methods[best], found)

    def having(self, verdict: Verdict) -> list[int]:
        return [method for method, gap in self.gaps.items() if gap.verdict == verdict]

    @property
    def rival(self) -> int | None:
        """The closest method that is not behind the best, or else the runner-up."""
        return next(iter(self.having("tie") or self.having("unclear") or self.gaps), None)

    def mark(self, method: int) -> Mark:
        if not self.gaps or any(gap.margin is None for gap in self.gaps.values()):
            return ""
        if method == self.best:
            return "tie" if self.having("tie") else "lead" if self.having("unclear") else "best"
        verdict = self.gaps[method].verdict if method in self.gaps else "behind"
        return "" if verdict == "behind" else verdict


@dataclass(frozen=True)
class Comparison:
    columns: dict[int, ScoreSeries]
    contest: Contest
    # The gaps of methods that lost some replicates, over the others. These don't contend.
    partial: dict[int, float] = field(default_factory=dict)

    @property
    def passed_over(self) -> list[int]:
        """The methods that would be best, but for their lost replicates."""
        return [method for method, gap in self.partial.items() if gap < 0]

    @property
    def order(self) -> list[int]:
        """The methods from best to worst, then those that can't be placed."""
        gaps = {m: gap.mean for m, gap in self.contest.gaps.items()} | self.partial
        if self.contest.best is not None:
            gaps = {self.contest.best: 0.0} | gaps
        return sorted(self.columns, key=lambda method: gaps.get(method, np.inf))


# The terminal, the tables and the figures all ask for the same ones.
_MADE: WeakKeyDictionary[Results, dict[tuple[int, str], Comparison]] = WeakKeyDictionary()


def compare(results: Results, dataset: int, metric: MetricCase) -> Comparison:
    """Oracles, methods with a lost replicate, and untuned fits don't contend."""
    made = _MADE.setdefault(results, {})
    if (key := (dataset, metric.name)) not in made:
        made[key] = _compare(results, dataset, metric)
    return made[key]


def _compare(results: Results, dataset: int, metric: MetricCase) -> Comparison:
    plan = results.plan
    columns = {m: results.scores(dataset, m, metric.name) for m in results.methods(dataset)}
    sign = -1 if metric.better == "higher" else 1
    losses = {
        m: sign * column.values
        for m, column in columns.items()
        if not plan.methods[m].oracle and not np.isnan(column.values).all()
    }
    whole = [m for m in losses if not columns[m].lost.any()]
    shared = np.flatnonzero(np.all([np.isfinite(losses[m]) for m in whole], axis=0))
    if metric.better is None or not plan.settings.tune or not whole or not len(shared):
        return Comparison(columns, Contest())
    case = plan.datasets[dataset]
    table = np.array([losses[m][shared] for m in whole])
    contest = judge(whole, table, Replicates.of(case, shared), Scale(metric, case))
    assert contest.best is not None
    differences = {m: losses[m] - losses[contest.best] for m in losses if m not in whole}
    partial = {m: float(np.nanmean(d)) for m, d in differences.items() if np.isfinite(d).any()}
    return Comparison(columns, contest, partial)


def judge(methods: list[int], losses: Matrix, replicates: Replicates, scale: Scale) -> Contest:
    """Set each method's row of losses against every other's, replicate by replicate."""
    gaps, margins = np.zeros((2, len(methods), len(methods)))
    for i, row in enumerate(losses):
        differences = scale.beyond_rounding(row, losses)
        gaps[i] = differences.mean(axis=1)
        if replicates.independent > 1:
            margins[i] = replicates.margin(differences, len(methods) - 1)
    negligible = scale.negligible(losses.mean(axis=1).min())
    return Contest.of(methods, gaps, margins if replicates.independent > 1 else None, negligible)
