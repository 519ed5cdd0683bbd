"""Summaries along p and along paths: exponents and ROC curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bench_core.linalg import Matrix
from bench_core.summary.results import Results

EXPONENT_SIZES = 3  # fixed overheads flatten the small sizes, so only the largest count


def fit_times(results: Results, family: Sequence[int], method: int) -> dict[int, float]:
    """Return the median time of one fit at each p where every replicate finished."""
    times = {}
    for d in (d for d in family if method in results.methods(d)):
        seconds = results.fit_seconds(d, method)
        if not seconds.lost.any():
            times[results.plan.datasets[d].p] = float(np.nanmedian(seconds.values))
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
