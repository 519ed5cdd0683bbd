"""Confidence intervals for a mean over replicates, for each kind of split."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from bench_core.data.splits import window_order
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix
from bench_core.studies.plan import DatasetCase

ALPHA = 0.05
MAX_AUTOCORRELATION = 0.8  # a few windows can't show a higher autocorrelation


@dataclass(frozen=True)
class Replicates:
    """Some replicates of a dataset, and how far they depend on each other."""

    independent: int  # their number, or the number of groups of rows if that is smaller
    overlap: float = 0.0  # the share of their variance that no number of them averages away
    time_order: Rows | None = None

    @classmethod
    def of(cls, case: DatasetCase, numbers: Rows) -> "Replicates":
        if not case.held_out:
            return cls(len(numbers))
        rows = case.rows or case.n + case.held_out
        if case.split == "random":
            # Splits of one table draw on the same rows (Nadeau and Bengio 2003).
            groups = case.units or rows
            held_groups = max(1, groups * case.held_out // rows)
            return cls(min(len(numbers), groups), held_groups / (groups - held_groups))
        windows = np.array(window_order((rows - case.n) // case.held_out))[numbers]
        lags = case.held_out * np.abs(np.subtract.outer(windows, windows))  # in rows
        shared = np.maximum(0, 1 - lags[lags > 0] / case.n).mean() if len(numbers) > 1 else 0
        return cls(len(numbers), float(shared) * case.held_out / case.n, np.argsort(windows))

    def variance(self, differences: Matrix) -> Matrix:
        """Return the variance of the mean over the last axis, which holds the replicates."""
        count = self.independent
        share: Matrix | float = 1 / count
        if self.time_order is not None:
            lags = np.arange(1, count)
            powers = _autocorrelation(differences[..., self.time_order])[..., None] ** lags
            common = (count + 2 * powers @ (count - lags)) / count**2
            # The sample variance of correlated windows is biased low, so correct for that.
            share = (1 - 1 / count) * common / (1 - common)
        return np.asarray(differences.var(axis=-1, ddof=1) * (share + self.overlap))

    def df(self, differences: Matrix) -> Matrix:
        """Return the degrees of freedom of that variance."""
        effective_share = np.ones(differences.shape[:-1])
        if self.time_order is not None:
            rho = _autocorrelation(differences[..., self.time_order])
            effective_share = (1 - rho) / (1 + rho)
        return np.asarray(np.maximum(1, (self.independent - 1) * effective_share))


def _autocorrelation(series: Matrix) -> Matrix:
    """Return the lag-1 autocorrelation of each row, corrected for its bias.

    The estimate from one short series is noisy, so none is taken to be below the mean of the rows
    of its matrix: the last two axes.
    """
    centred = series - series.mean(axis=-1, keepdims=True)
    squares = np.sum(centred**2, axis=-1)
    varies = squares > 0
    own = np.sum(centred[..., 1:] * centred[..., :-1], axis=-1) / np.where(varies, squares, 1)
    rows = (-1,) if series.ndim > 1 else ()
    count = varies.sum(axis=rows, keepdims=True)
    estimate = np.maximum(own, own.sum(axis=rows, keepdims=True) / np.maximum(1, count))
    unbiased = estimate + (1 + 3 * estimate) / series.shape[-1]
    return np.asarray(np.clip(unbiased, 0, MAX_AUTOCORRELATION) * (count > 0))


def critical_value(df: Matrix | float, comparisons: float) -> Matrix:
    """Return the t statistic above which one method is significantly worse than another.

    As in Hsu's comparisons with the best, the test is one-sided and is corrected for the number of
    other methods. Each pair has its own variance here, so the correction is Bonferroni's. The
    value is never below that of the usual two-sided interval.
    """
    return np.asarray(stdtrit(df, 1 - ALPHA / max(2, comparisons)))
