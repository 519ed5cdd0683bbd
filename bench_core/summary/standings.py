"""The methods' standing over all datasets."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from bench_core.linalg import Matrix
from bench_core.summary.comparison import Comparison, Mark, Ranking
from bench_core.summary.intervals import Replicates, critical_value
from bench_core.summary.series import Mean, Status

NEGLIGIBLE_EFFICIENCY = 0.02


@dataclass(frozen=True)
class Standing:
    method: int
    efficiency: Mean
    mark: Mark
    rank: float
    wins: int
    ties: int


def compute_standings(comparisons: list[Comparison], methods: list[int]) -> list[Standing]:
    """Order the methods by efficiency: how near they come to the best, and 0 where they fail.

    Ranks would ignore the size of a difference. There is one comparison for each dataset, and each
    weighs the same. Methods that some dataset lacks are left out.
    """
    methods = [m for m in methods if all(m in each.series for each in comparisons)]
    if len(comparisons) < 2 or len(methods) < 2:
        return []
    found = [_shortfalls(each, methods) for each in comparisons]
    if not (found := [(table, replicates) for table, replicates in found if table.size]):
        return []
    ranks = np.mean([rankdata(table, axis=0).mean(axis=1) for table, _ in found], axis=0)
    efficiencies = [(np.exp(-table), replicates) for table, replicates in found]
    means, errors, ranking = _pool_datasets(methods, efficiencies)
    standings = []
    for i, m in enumerate(methods):
        lost = sum(each.series[m].mean.lost for each in comparisons)
        efficiency = Mean(float(means[i]), None if errors is None else float(errors[i]), lost)
        marks = [each.ranking.mark(m) for each in comparisons]
        wins, ties = marks.count("best"), marks.count("tie") + marks.count("lead")
        standings.append(Standing(m, efficiency, ranking.mark(m), float(ranks[i]), wins, ties))
    return sorted(standings, key=lambda standing: -(standing.efficiency.value or 0))


def _shortfalls(comparison: Comparison, methods: list[int]) -> tuple[Matrix, Replicates]:
    """Return each method's shortfall from the best in each replicate; infinite if it is lost."""
    scale, series = comparison.scale, [comparison.series[m] for m in methods]
    shared = np.flatnonzero(np.all([each.status != Status.ABSENT for each in series], axis=0))
    losses = scale.metric.sign * np.array([each.values[shared] for each in series])
    best = np.fmin.reduce(losses, axis=0)
    # Rounded, so that methods which give the same estimate get the same rank.
    shortfalls = scale.shortfall(losses - best, best).round(6)
    return np.where(np.isnan(losses), np.inf, shortfalls), Replicates.of(scale.dataset, shared)


def _pool_datasets(
    methods: list[int], found: list[tuple[Matrix, Replicates]]
) -> tuple[Matrix, Matrix | None, Ranking]:
    """Return the mean efficiencies, their standard errors, and which of them differ."""
    means = np.mean([table.mean(axis=1) for table, _ in found], axis=0)
    gaps = means[None] - means[:, None]
    if min(replicates.independent for _, replicates in found) < 2:
        return means, None, Ranking.of(methods, gaps, None, NEGLIGIBLE_EFFICIENCY)
    errors = np.sqrt(sum(replicates.variance(table) for table, replicates in found)) / len(found)
    variances = np.array([[reps.variance(row - table) for row in table] for table, reps in found])
    # Welch and Satterthwaite's degrees of freedom, for a sum of variances.
    dfs = np.array([[reps.df(row - table) for row in table] for table, reps in found])
    total, denominator = variances.sum(axis=0), np.sum(variances**2 / dfs, axis=0)
    df = np.divide(total**2, denominator, out=np.ones_like(total), where=denominator > 0)
    margins = critical_value(df, len(methods) - 1) * np.sqrt(total) / len(found)
    return means, errors, Ranking.of(methods, gaps, margins, NEGLIGIBLE_EFFICIENCY)
