"""Which method is best on a dataset, and whether its lead is significant."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bench_core.linalg import Matrix
from bench_core.summary.intervals import Replicates
from bench_core.summary.scales import Scale
from bench_core.summary.series import ScoreSeries

# "behind": significantly worse than some method. "tie": the whole interval of its gap to the best
# is negligible. "unclear": neither.
Verdict = Literal["behind", "tie", "unclear"]
Mark = Literal["best", "lead", "tie", "unclear", ""]


@dataclass(frozen=True)
class Gap:
    """By how much a method trails the best one, over the replicates that both have."""

    mean: float
    margin: float | None  # half the width of the interval; None with a single replicate
    verdict: Verdict = "unclear"


@dataclass(frozen=True)
class Ranking:
    """The method with the best mean, and how each other method stands against it."""

    best: int | None = None
    gaps: dict[int, Gap] = field(default_factory=dict)  # of the other methods, closest first

    @classmethod
    def of(
        cls, methods: list[int], gaps: Matrix, margins: Matrix | None, negligible: float
    ) -> "Ranking":
        """Test each method against every other, since the best may have a large variance."""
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
    def runner_up(self) -> int | None:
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
    """All methods on one dataset, by one metric."""

    scale: Scale
    series: dict[int, ScoreSeries]  # by method
    ranking: Ranking = field(default_factory=Ranking)
    # The gaps of methods that lost some replicates, over the others. These are not ranked.
    partial: dict[int, float] = field(default_factory=dict)

    @property
    def order(self) -> list[int]:
        """The methods from best to worst, then those that can't be placed."""
        gaps = {m: gap.mean for m, gap in self.ranking.gaps.items()} | self.partial
        if self.ranking.best is not None:
            gaps = {self.ranking.best: 0.0} | gaps
        return sorted(self.series, key=lambda method: gaps.get(method, np.inf))


def compare(scale: Scale, series: dict[int, ScoreSeries], eligible: list[int]) -> Comparison:
    """Rank those of the eligible methods that have no lost replicate."""
    scored = [m for m in eligible if not np.isnan(series[m].values).all()]
    losses = {m: scale.metric.sign * series[m].values for m in scored}
    complete = [m for m in scored if not series[m].lost.any()]
    shared = np.flatnonzero(np.all([np.isfinite(losses[m]) for m in complete], axis=0))
    if scale.metric.better is None or not complete or not len(shared):
        return Comparison(scale, series)
    table = np.array([losses[m][shared] for m in complete])
    ranking = rank_paired(complete, table, Replicates.of(scale.dataset, shared), scale)
    assert ranking.best is not None
    differences = {m: losses[m] - losses[ranking.best] for m in scored if m not in complete}
    partial = {m: float(np.nanmean(d)) for m, d in differences.items() if np.isfinite(d).any()}
    return Comparison(scale, series, ranking, partial)


def rank_paired(
    methods: list[int], losses: Matrix, replicates: Replicates, scale: Scale
) -> Ranking:
    """Test each method's row of losses against every other's, paired by replicate."""
    gaps, margins = np.zeros((2, len(methods), len(methods)))
    for i, row in enumerate(losses):
        differences = scale.beyond_rounding(row, losses)
        gaps[i] = differences.mean(axis=1)
        if replicates.independent > 1:
            margins[i] = replicates.margin(differences, len(methods) - 1)
    negligible = scale.negligible(losses.mean(axis=1).min())
    return Ranking.of(methods, gaps, margins if replicates.independent > 1 else None, negligible)
