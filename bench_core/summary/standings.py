"""The methods' standing over all datasets."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from bench_core.linalg import Matrix
from bench_core.studies.plan import MetricCase
from bench_core.summary.columns import Mean, ScoreSeries, Status
from bench_core.summary.comparison import Contest, Mark, compare
from bench_core.summary.intervals import Replicates, critical_value
from bench_core.summary.results import Results
from bench_core.summary.scales import Scale

NEGLIGIBLE = 0.02  # of efficiency


@dataclass(frozen=True)
class Standing:
    method: int
    efficiency: Mean
    mark: Mark
    rank: float
    wins: int
    ties: int
    seconds: ScoreSeries


def ranked_datasets(results: Results) -> dict[int, MetricCase]:
    return {d: metric for d in results.datasets if (metric := results.primary(d))}


def leaderboard(results: Results) -> list[Standing]:
    """Order the methods by efficiency: how near they come to the best, and 0 where they fail.

    A rank would count a hair's breadth as it counts a rout. Every dataset weighs the same.
    Oracles, and methods that some dataset lacks, are left out.
    """
    scored = ranked_datasets(results)
    methods = [
        m
        for m, case in enumerate(results.plan.methods)
        if not case.oracle and all(m in results.methods(d) for d in scored)
    ]
    if len(scored) < 2 or len(methods) < 2 or not results.plan.settings.tune:
        return []
    found = [_shortfalls(results, d, metric, methods) for d, metric in scored.items()]
    if not (found := [(table, replicates) for table, replicates in found if table.size]):
        return []
    ranks = np.mean([rankdata(table, axis=0).mean(axis=1) for table, _ in found], axis=0)
    means, errors, contest = _weigh(methods, [(np.exp(-table), reps) for table, reps in found])
    contests = [compare(results, d, metric).contest for d, metric in scored.items()]
    standings = []
    for i, m in enumerate(methods):
        marks = [each.mark(m) for each in contests]
        lost = sum(results.scores(d, m, metric.name).mean.lost for d, metric in scored.items())
        times = [results.seconds(d, m) for d in scored]
        standings.append(
            Standing(
                m,
                Mean(float(means[i]), None if errors is None else float(errors[i]), lost),
                contest.mark(m),
                float(ranks[i]),
                marks.count("best"),
                marks.count("tie") + marks.count("lead"),
                ScoreSeries(
                    *(np.hstack([getattr(t, a) for t in times]) for a in ("values", "status"))
                ),
            )
        )
    return sorted(standings, key=lambda standing: -(standing.efficiency.value or 0))


def _shortfalls(
    results: Results, dataset: int, metric: MetricCase, methods: list[int]
) -> tuple[Matrix, Replicates]:
    """Return each method's shortfall from the best in each replicate; infinite if it is lost."""
    case = results.plan.datasets[dataset]
    columns = [results.scores(dataset, m, metric.name) for m in methods]
    shared = np.flatnonzero(np.all([c.status != Status.ABSENT for c in columns], axis=0))
    losses = np.array([c.values[shared] for c in columns]) * (
        -1 if metric.better == "higher" else 1
    )
    best = np.fmin.reduce(losses, axis=0)
    shortfalls = Scale(metric, case).shortfall(losses - best, best)
    # Rounding must not part methods that give the same estimate.
    return np.where(np.isnan(losses), np.inf, shortfalls.round(6)), Replicates.of(case, shared)


def _weigh(
    methods: list[int], found: list[tuple[Matrix, Replicates]]
) -> tuple[Matrix, Matrix | None, Contest]:
    """Return the mean efficiencies, their standard errors, and which of them differ."""
    means = np.mean([table.mean(axis=1) for table, _ in found], axis=0)
    gaps = means[None] - means[:, None]
    if min(replicates.independent for _, replicates in found) < 2:
        return means, None, Contest.of(methods, gaps, None, NEGLIGIBLE)
    errors = np.sqrt(sum(replicates.variance(table) for table, replicates in found)) / len(found)
    variances = np.array([[reps.variance(row - table) for row in table] for table, reps in found])
    # Welch and Satterthwaite's degrees of freedom, for a sum of variances.
    each = np.array([[reps.freedom(row - table) for row in table] for table, reps in found])
    total, spread = variances.sum(axis=0), np.sum(variances**2 / each, axis=0)
    freedom = np.divide(total**2, spread, out=np.ones_like(total), where=spread > 0)
    margins = critical_value(freedom, len(methods) - 1) * np.sqrt(total) / len(found)
    return means, errors, Contest.of(methods, gaps, margins, NEGLIGIBLE)
