"""How sure a mean over replicates is, for each kind of split and any number of comparisons."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from bench_core.data.splits import window_order
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix
from bench_core.studies.plan import DatasetCase

RISK = 0.05
MOST_PERSISTENT = 0.8  # a few windows can't show a higher autocorrelation


@dataclass(frozen=True)
class Replicates:
    """Some replicates of a dataset, and how far they depend on each other."""

    independent: int  # how many of them tell something new
    overlap: float = 0.0  # the share of their variance that no number of them averages away
    time_order: Rows | None = None

    @classmethod
    def of(cls, case: DatasetCase, numbers: Rows) -> "Replicates":
        if not case.held_out:
            return cls(len(numbers))
        rows = case.rows or case.n + case.held_out
        if case.split == "random":
            # Splits of one table draw on the same rows (Nadeau and Bengio 2003).
            units = case.units or rows
            held = max(1, units * case.held_out // rows)
            return cls(min(len(numbers), units), held / (units - held))
        windows = np.array(window_order((rows - case.n) // case.held_out))[numbers]
        apart = case.held_out * np.abs(np.subtract.outer(windows, windows))
        shared = np.maximum(0, 1 - apart[apart > 0] / case.n).mean() if len(numbers) > 1 else 0
        return cls(len(numbers), float(shared) * case.held_out / case.n, np.argsort(windows))

    def variance(self, differences: Matrix) -> Matrix:
        """Return the variance of the mean over the last axis, which holds the replicates."""
        count = self.independent
        share: Matrix | float = 1 / count
        if self.time_order is not None:
            lags = np.arange(1, count)
            powers = _persistence(differences[..., self.time_order])[..., None] ** lags
            common = (count + 2 * powers @ (count - lags)) / count**2
            # What the windows have in common is also missing from their spread.
            share = (1 - 1 / count) * common / (1 - common)
        return np.asarray(differences.var(axis=-1, ddof=1) * (share + self.overlap))

    def freedom(self, differences: Matrix) -> Matrix:
        """Return the degrees of freedom of that variance."""
        kept = np.ones(differences.shape[:-1])
        if self.time_order is not None:
            persistence = _persistence(differences[..., self.time_order])
            kept = (1 - persistence) / (1 + persistence)
        return np.asarray(np.maximum(1, (self.independent - 1) * kept))

    def margin(self, differences: Matrix, comparisons: int) -> Matrix:
        """Return how far each mean must be from 0 to be more than noise."""
        errors = np.sqrt(self.variance(differences))
        return critical_value(self.freedom(differences), comparisons) * errors


def _persistence(series: Matrix) -> Matrix:
    """Return the autocorrelation of each row: a lead can last as long as a regime does.

    One short series says little, so none is taken to be less persistent than they are on average.
    """
    centred = series - series.mean(axis=-1, keepdims=True)
    squares = np.sum(centred**2, axis=-1)
    if not (varies := squares > 0).any():
        return np.zeros(squares.shape)
    own = np.sum(centred[..., 1:] * centred[..., :-1], axis=-1) / np.where(varies, squares, 1)
    estimate = np.maximum(own, own[varies].mean())
    unbiased = estimate + (1 + 3 * estimate) / series.shape[-1]
    return np.asarray(np.clip(unbiased, 0, MOST_PERSISTENT))


def critical_value(freedom: Matrix | float, comparisons: int) -> Matrix:
    """Return the standard errors by which a method must trail another to be behind.

    As in Hsu's comparisons with the best, the test is one-sided and the risk is shared among a
    method's rivals. Each pair has its own variance here, so the sharing is Bonferroni's. It is
    never laxer than the usual two-sided interval.
    """
    return np.asarray(stdtrit(freedom, 1 - RISK / max(2, comparisons)))
