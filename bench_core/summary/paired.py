"""The test of whether one method's losses are higher than another's, paired by replicate.

One huge difference raises the standard error as much as the mean, so that the t statistic tends
to 1 however large the difference is. Two more tests close that gap. All arrays have the
replicates on their last axis.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bench_core.linalg import Matrix
from bench_core.summary.intervals import Replicates, critical_value

Mask = NDArray[np.bool_]

OUTLIER_FACTOR = 3.0  # of the largest difference outside the top third
# The test with capped outliers seldom rejects equal methods unless the plain test does. At this
# fraction of the level, it adds about a tenth to the error rate at most.
CAPPED_LEVEL = 0.5
BLOW_UP_FACTOR, MAX_BLOW_UP_FACTOR = 10.0, 100.0


class MeanDifference(NamedTuple):
    mean: Matrix
    variance: Matrix  # of the mean
    df: Matrix

    @classmethod
    def of(cls, differences: Matrix, replicates: Replicates, capped: Mask | None = None) -> Self:
        """Lower the `capped` differences to the largest other one. They add no information."""
        kept = np.ones(differences.shape[:-1])
        if capped is not None:
            capped = capped & ((~capped).sum(axis=-1, keepdims=True) > 1)  # a variance needs two
            cap = np.where(capped, -np.inf, differences).max(axis=-1, keepdims=True)
            differences, kept = np.minimum(differences, cap), 1 - capped.mean(axis=-1)
        df = np.maximum(1, (replicates.df(differences) + 1) * kept - 1)
        return cls(differences.mean(axis=-1), replicates.variance(differences) / kept, df)

    @classmethod
    def average(cls, parts: Sequence["MeanDifference"]) -> Self:
        """Average independent means, with Welch and Satterthwaite's degrees of freedom."""
        means, variances, dfs = (np.array(each) for each in zip(*parts, strict=True))
        total, denominator = variances.sum(axis=0), np.sum(variances**2 / dfs, axis=0)
        df = np.divide(total**2, denominator, out=np.ones_like(total), where=denominator > 0)
        return cls(means.mean(axis=0), total / len(parts) ** 2, df)

    def margin(self, comparisons: float) -> Matrix:
        """Return how far each mean must be from 0 to be significant."""
        return np.asarray(critical_value(self.df, comparisons) * np.sqrt(self.variance))


@dataclass(frozen=True)
class PairedTest:
    """Three views of the same differences. Any of them can show that the losses are higher."""

    plain: MeanDifference
    outliers_capped: MeanDifference  # which can only favour the method that has the outliers
    blow_ups_capped: MeanDifference  # gives the variance: a blow-up is not noise
    blow_ups: NDArray[np.intp]  # their number

    @classmethod
    def of(cls, differences: Matrix, replicates: Replicates, blow_ups: Mask | None = None) -> Self:
        count = differences.shape[-1]
        blow_ups = np.zeros(differences.shape, dtype=bool) if blow_ups is None else blow_ups
        ordinary = np.sort(differences, axis=-1)[..., [count - 1 - count // 3]]
        outliers = differences > OUTLIER_FACTOR * np.abs(ordinary)
        return cls(
            MeanDifference.of(differences, replicates),
            MeanDifference.of(differences, replicates, outliers),
            MeanDifference.of(differences, replicates, blow_ups),
            np.asarray(blow_ups.sum(axis=-1)),
        )

    @classmethod
    def average(cls, tests: Sequence["PairedTest"]) -> Self:
        return cls(
            MeanDifference.average([test.plain for test in tests]),
            MeanDifference.average([test.outliers_capped for test in tests]),
            MeanDifference.average([test.blow_ups_capped for test in tests]),
            np.sum([test.blow_ups for test in tests], axis=0),
        )

    def is_worse(self, comparisons: float) -> Mask:
        margin = np.minimum(*(it.margin(comparisons) for it in (self.plain, self.blow_ups_capped)))
        capped_margin = self.outliers_capped.margin(max(2, comparisons) / CAPPED_LEVEL)
        return np.asarray((self.plain.mean > margin) | (self.outliers_capped.mean > capped_margin))


def find_blow_ups(losses: Matrix, others: Matrix, unit: float | None, comparisons: int) -> Mask:
    """Mark the replicates in which a loss exceeds the other by far more than noise could."""
    return relative_excess(losses, others, unit) > blow_up_factor(losses.shape[-1], comparisons)


def relative_excess(losses: Matrix, others: Matrix, unit: float | None) -> Matrix:
    """Return the differences, as multiples of the largest that would be unremarkable.

    `unit` is a difference that is large on the metric's scale. None takes the usual loss itself.
    """
    better = np.minimum(losses, others)
    usual = np.median(better, axis=-1, keepdims=True)
    spread = 2 * np.median(np.abs(better - usual), axis=-1, keepdims=True)
    size = np.maximum(np.abs(usual) if unit is None else unit, spread)
    size = size + np.maximum(0, better - usual)  # a replicate that is hard for both varies more
    relative = np.divide(losses - others, size, out=np.zeros_like(size), where=size > 0)
    # Noise helps as much as it hurts, so the largest gain shows how large it can be.
    noise = np.maximum(1, -relative.min(axis=-1, keepdims=True))
    return np.asarray(relative / noise)


def blow_up_factor(replicates: int, comparisons: int) -> float:
    """Return the relative excess above which a replicate blows up.

    Each comparison is one more chance for skewed noise to reach it; the square root is from
    simulations of lognormal losses. A few replicates say little about the noise, so the factor is
    also at least Student's t.
    """
    if replicates == 1:
        return MAX_BLOW_UP_FACTOR
    student = float(critical_value(replicates - 1, replicates * max(2, comparisons)))
    return min(max(BLOW_UP_FACTOR * math.sqrt(max(1, comparisons)), student), MAX_BLOW_UP_FACTOR)
