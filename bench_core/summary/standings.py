"""Summaries across datasets and along paths: ranks, exponents and ROC curves."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench_core.linalg import Matrix
from bench_core.summary.comparison import Mean, compare
from bench_core.summary.results import SECONDS, Results

EXPONENT_SIZES = 3  # fixed overheads flatten the small sizes, so only the largest count


@dataclass(frozen=True)
class Standing:
    method: int
    rank: float
    wins: int
    ties: int
    seconds: float | None


def leaderboard(results: Results) -> list[Standing]:
    """Rank the methods in each replicate by the dataset's primary metric, and average.

    Failed and infinite scores share last place. Every dataset weighs the same. Oracles, and
    methods that some dataset lacks, are left out.
    """
    scored = {d: metric for d in results.datasets if (metric := results.primary(d))}
    methods = [
        m
        for m, case in enumerate(results.plan.methods)
        if not case.oracle and all(m in results.methods(d) for d in scored)
    ]
    if len(scored) < 2 or len(methods) < 2:
        return []
    ranks, marks = [], defaultdict(list)
    for d, metric in scored.items():
        values = np.array([results.values(d, m, metric.name) for m in methods])
        values = values[:, ~np.isnan(values).any(axis=0)]
        losses = np.where(
            np.isinf(values), np.inf, -values if metric.better == "higher" else values
        )
        if losses.size:
            equal = np.isclose(losses[:, None], losses[None], rtol=1e-6, atol=0)
            behind = (losses[:, None] > losses[None]) & ~equal
            ranks.append((behind.sum(axis=1) + (equal.sum(axis=1) + 1) / 2).mean(axis=1))
        comparison = compare(results, d, metric)
        for m in methods:
            marks[m].append(comparison.mark(m))
    if not ranks:
        return []
    standings = [
        Standing(
            m,
            float(rank),
            marks[m].count("best"),
            marks[m].count("tie"),
            Mean.of(np.concatenate([results.values(d, m, SECONDS.name) for d in scored])).value,
        )
        for m, rank in zip(methods, np.mean(ranks, axis=0), strict=True)
    ]
    return sorted(standings, key=lambda standing: standing.rank)


def fit_times(results: Results, family: Sequence[int], method: int) -> dict[int, float]:
    """Return the median time of one fit at each p where every replicate finished."""
    times = {}
    for d in (d for d in family if method in results.methods(d)):
        seconds = results.values(d, method, "fit_seconds")
        if not np.isinf(seconds).any():
            times[results.plan.datasets[d].p] = float(np.nanmedian(seconds))
    return times


def exponent(times: dict[int, float]) -> float | None:
    """Return the slope of log time against log p."""
    sizes = sorted(times)[-EXPONENT_SIZES:]
    if len(sizes) < 2:
        return None
    return float(np.polyfit(np.log(sizes), np.log([times[p] for p in sizes]), 1)[0])


def roc_curves(paths: Sequence[Sequence[dict[str, Any]]]) -> list[Matrix]:
    """Return rows of (false, true) positive rates along each path, closed at both corners."""
    curves = []
    for path in paths:
        rates = [(step["scores"].get("fp_rate"), step["scores"].get("fn_rate")) for step in path]
        if points := [(fp, 1 - fn) for fp, fn in rates if fp is not None and fn is not None]:
            curves.append(np.array(sorted([(0.0, 0.0), *points, (1.0, 1.0)])))
    return curves


def roc_area(curve: Matrix) -> float:
    return float(np.trapezoid(curve[:, 1], curve[:, 0]))
