"""The methods' standing over all datasets."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from bench_core.linalg import Matrix
from bench_core.summary.comparison import Comparison, Gap, Mark, Ranking, pairwise_blow_ups
from bench_core.summary.intervals import Replicates
from bench_core.summary.paired import Mask, PairedTest
from bench_core.summary.scales import Scale
from bench_core.summary.series import Mean, Status

NEGLIGIBLE_EFFICIENCY = 0.02


@dataclass(frozen=True)
class Standing:
    method: int
    efficiency: Mean  # or the win rate, if some metric declares no scale
    mark: Mark
    rank: float
    wins: int
    ties: int
    blow_ups: int  # replicates, on the datasets where they are the exception
    gap: Gap | None  # to the best method, which has none


def has_efficiencies(comparisons: Iterable[Comparison]) -> bool:
    return all(each.scale.is_declared for each in comparisons)


def compute_standings(comparisons: list[Comparison], methods: list[int]) -> list[Standing]:
    """Order the methods by efficiency: how near they come to the best, and 0 where they fail.

    Ranks would ignore the size of a difference, so they order the methods only if some metric
    declares no scale. There is one comparison for each dataset, and each weighs the same. Methods
    that some dataset lacks are left out.
    """
    methods = [m for m in methods if all(m in each.series for each in comparisons)]
    if len(comparisons) < 2 or len(methods) < 2:
        return []
    datasets = [_Losses.of(each, methods) for each in comparisons]
    if not (datasets := [each for each in datasets if each.values.size]):
        return []
    use_ranks = not has_efficiencies(comparisons)
    tables = [each.win_rates() if use_ranks else np.exp(-each.shortfalls()) for each in datasets]
    means, errors, ranking = _pool_datasets(methods, tables, datasets)
    ranks = np.mean([each.ranks().mean(axis=1) for each in datasets], axis=0)
    blow_ups = np.sum([each.count_occasional_blow_ups() for each in datasets], axis=0).tolist()
    standings = []
    for i, m in enumerate(methods):
        lost = sum(each.series[m].mean.lost for each in comparisons)
        efficiency = Mean(float(means[i]), None if errors is None else float(errors[i]), lost)
        marks = [each.ranking.mark(m) for each in comparisons]
        wins, ties = marks.count("best"), marks.count("tie") + marks.count("lead")
        mark, rank = ranking.mark(m), float(ranks[i])
        gap = ranking.gaps.get(m)
        standings.append(Standing(m, efficiency, mark, rank, wins, ties, blow_ups[i], gap))
    return sorted(standings, key=lambda standing: -(standing.efficiency.value or 0))


@dataclass(frozen=True)
class _Losses:
    """One dataset's losses, by method and shared replicate. A lost replicate has NaN."""

    values: Matrix
    scale: Scale
    replicates: Replicates

    @classmethod
    def of(cls, comparison: Comparison, methods: list[int]) -> "_Losses":
        scale, series = comparison.scale, [comparison.series[m] for m in methods]
        shared = np.flatnonzero(np.all([each.status != Status.ABSENT for each in series], axis=0))
        values = scale.metric.sign * np.array([each.values[shared] for each in series])
        return cls(values, scale, Replicates.of(scale.dataset, shared))

    @property
    def lost(self) -> Mask:
        return np.isnan(self.values)

    def shortfalls(self) -> Matrix:
        best = np.fmin.reduce(self.values, axis=0)
        # Rounded, so that methods which give the same estimate get the same rank.
        shortfalls = self.scale.shortfall(self.values - best, best).round(6)
        return np.where(self.lost, np.inf, shortfalls)

    def ranks(self) -> Matrix:
        if self.scale.is_declared:
            return np.asarray(rankdata(self.shortfalls(), axis=0))
        differences = self.scale.beyond_rounding(self.values[:, None], self.values[None])
        by_loss = self.lost[:, None].astype(int) - self.lost[None]
        signs = np.where(np.isnan(differences), by_loss, np.sign(differences))
        return np.asarray((len(self.values) + 1 + signs.sum(axis=1)) / 2)

    def win_rates(self) -> Matrix:
        """Return the share of the other methods that each one beats. A tie counts as half."""
        count = len(self.values)
        return np.where(self.lost, 0.0, (count - self.ranks()) / (count - 1))

    @cached_property
    def blow_ups(self) -> Mask:
        """By method, other method and replicate, where both have a score."""
        if not (scored := ~self.lost.all(axis=0)).any():
            return np.zeros((len(self.values), *self.values.shape), dtype=bool)
        # A lost replicate takes the best loss, or a usual one, so that it changes no threshold.
        best = np.fmin.reduce(self.values, axis=0)
        filled = np.where(self.lost, np.where(scored, best, np.median(best[scored])), self.values)
        return pairwise_blow_ups(filled, self.scale) & ~self.lost[:, None] & ~self.lost[None]

    def count_occasional_blow_ups(self) -> NDArray[np.intp]:
        """Count each method's blow-ups beside the methods that it usually matches or beats."""
        differences = self.scale.beyond_rounding(self.values[:, None], self.values[None])
        is_usually_as_good = (differences <= 0).mean(axis=-1, keepdims=True) >= 0.5
        return np.asarray((self.blow_ups & is_usually_as_good).any(axis=1).sum(axis=-1))

    def not_noise(self) -> Mask:
        """Mark the blow-ups, and the lost replicates beside a method that has none."""
        return self.blow_ups | (self.lost[:, None] & ~self.lost[None].any(axis=-1, keepdims=True))


def _pool_datasets(
    methods: list[int], tables: list[Matrix], datasets: list[_Losses]
) -> tuple[Matrix, Matrix | None, Ranking]:
    """Return the mean efficiencies, their standard errors, and which of them differ."""
    means = np.mean([table.mean(axis=1) for table in tables], axis=0)
    gaps = means[None] - means[:, None]
    if min(each.replicates.independent for each in datasets) < 2:
        return means, None, Ranking.of(methods, gaps, None, NEGLIGIBLE_EFFICIENCY)
    variances, tests = [], []
    for table, each in zip(tables, datasets, strict=True):
        variances.append(each.replicates.variance(table))
        tests.append(PairedTest.of(table[None] - table[:, None], each.replicates, each.not_noise()))
    ranking = Ranking.of(methods, gaps, PairedTest.average(tests), NEGLIGIBLE_EFFICIENCY)
    return means, np.sqrt(np.sum(variances, axis=0)) / len(tables), ranking
