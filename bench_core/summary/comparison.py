"""Which method is best, and whether its lead is more than noise."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from bench_core.linalg import Matrix
from bench_core.studies.plan import MetricCase
from bench_core.summary.results import Results

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Mean:
    """The mean and standard error of the finite values, beside the count of the others."""

    value: float | None
    error: float | None
    others: int

    @classmethod
    def of(cls, values: Matrix) -> "Mean":
        finite = values[np.isfinite(values)]
        return cls(
            float(finite.mean()) if len(finite) else None,
            float(finite.std(ddof=1) / np.sqrt(len(finite))) if len(finite) > 1 else None,
            int(np.isinf(values).sum()),
        )


@dataclass(frozen=True)
class Gap:
    """By how much a method trails the best one, over the replicates that both have."""

    mean: float
    margin: float | None  # half the width of the interval; None with a single replicate

    @property
    def is_tie(self) -> bool:
        return self.mean <= (self.margin or 0)


@dataclass(frozen=True)
class Comparison:
    means: dict[int, Mean]
    best: int | None
    gaps: dict[int, Gap]  # of the other contenders, closest first

    @property
    def tied(self) -> list[int]:
        return [method for method, gap in self.gaps.items() if gap.is_tie]

    @property
    def rival(self) -> int | None:
        """The closest method that ties with the best, or else the runner-up."""
        return next(iter(self.tied or self.gaps), None)

    def mark(self, method: int) -> Literal["best", "tie", ""]:
        if not self.gaps or method not in (self.best, *self.tied):
            return ""
        return "tie" if self.tied else "best"


def compare(results: Results, dataset: int, metric: MetricCase) -> Comparison:
    """Compare the methods. Oracles, and methods with a failed or infinite score, don't contend."""
    values = {m: results.values(dataset, m, metric.name) for m in results.methods(dataset)}
    means = {m: Mean.of(column) for m, column in values.items()}
    sign = -1 if metric.better == "higher" else 1
    losses = {
        m: sign * column
        for m, column in values.items()
        if not results.plan.methods[m].oracle and means[m].value is not None and not means[m].others
    }
    shared = np.all([np.isfinite(column) for column in losses.values()], axis=0)
    if metric.better is None or not losses or not shared.any():
        return Comparison(means, None, {})
    best = min(losses, key=lambda m: losses[m][shared].mean())
    case = results.plan.datasets[dataset]
    gaps = {
        m: paired_gap(column[shared], losses[best][shared], overlap=case.held_out / case.n)
        for m, column in losses.items()
        if m != best
    }
    return Comparison(means, best, dict(sorted(gaps.items(), key=lambda item: item[1].mean)))


def paired_gap(losses: Matrix, best: Matrix, overlap: float = 0.0) -> Gap:
    """Return the paired t interval of `losses − best`.

    Splits of one table share most of their training rows, so they vary less than new samples
    would. Nadeau and Bengio (2003) correct for that by `overlap`, held-out over training rows.
    """
    differences = losses - best
    # Solvers stop at a tolerance, and what lies within it is no difference.
    differences[np.abs(differences) <= 1e-6 * np.abs(best)] = 0
    count = len(differences)
    if count == 1:
        return Gap(float(differences[0]), None)
    error = differences.std(ddof=1) * np.sqrt(1 / count + overlap)
    return Gap(float(differences.mean()), float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error))
