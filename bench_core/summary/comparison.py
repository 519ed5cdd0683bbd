"""Which method is best on a dataset, and whether its lead is significant."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bench_core.linalg import Matrix
from bench_core.summary.intervals import Replicates
from bench_core.summary.paired import Mask, PairedTest, find_blow_ups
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
    is_significant: bool = False  # against the best, which outliers may hide from the interval
    blow_ups: int = 0  # replicates in which it blows up beside the best


@dataclass(frozen=True)
class Ranking:
    """The method with the best mean, and how each other method stands against it."""

    best: int | None = None
    gaps: dict[int, Gap] = field(default_factory=dict)  # of the other methods, closest first

    @classmethod
    def of(
        cls, methods: list[int], gaps: Matrix, test: PairedTest | None, negligible: float
    ) -> "Ranking":
        """Test each method against every other, since the best may have a large variance."""
        best = int(gaps.sum(axis=1).argmin())
        others = [i for i in np.argsort(gaps[:, best], kind="stable") if i != best]
        if test is None:
            return cls(methods[best], {methods[i]: Gap(float(gaps[i, best]), None) for i in others})
        margins, is_worse = test.plain.margin(len(others)), test.is_worse(len(others))
        found = {}
        for i in others:
            gap, margin = float(gaps[i, best]), float(margins[i, best])
            verdict: Verdict = "unclear"
            if is_worse[i].any():
                verdict = "behind"
            elif gap + margin <= negligible:
                verdict = "tie"
            blow_ups = int(test.blow_ups[i, best])
            found[methods[i]] = Gap(gap, margin, verdict, bool(is_worse[i, best]), blow_ups)
        return cls(methods[best], found)

    @property
    def equal_to_best(self) -> list[int]:
        """The other methods with exactly the best mean."""
        return [method for method, gap in self.gaps.items() if gap.mean == 0]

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
    differences, test = scale.beyond_rounding(losses[:, None], losses[None]), None
    if replicates.independent > 1:
        test = PairedTest.of(differences, replicates, pairwise_blow_ups(losses, scale))
    negligible = scale.negligible(losses.mean(axis=1).min())
    return Ranking.of(methods, differences.mean(axis=-1), test, negligible)


def pairwise_blow_ups(losses: Matrix, scale: Scale) -> Mask:
    """Mark, for each method and each other method, the replicates in which the first blows up."""
    return find_blow_ups(losses[:, None], losses[None], scale.large_difference, len(losses) - 1)
