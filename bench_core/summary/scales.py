"""What a difference in a metric amounts to."""

from dataclasses import dataclass

import numpy as np

from bench_core.linalg import Matrix
from bench_core.studies.plan import DatasetCase, MetricCase

# These are logarithms, summed over the variables, so only their differences mean anything.
_HELD_OUT = ("heldout_nll", "heldout_student")
_CRITERIA = ("aic", "bic", "ebic")
_IN_THE_DATAS_UNITS = ("rmse", "operator_loss", "portfolio_risk")


@dataclass(frozen=True)
class Scale:
    """How to weigh a gap behind the best score, for one metric on one dataset."""

    metric: MetricCase
    dataset: DatasetCase

    @property
    def is_logarithmic(self) -> bool:
        return self.metric.name in (*_HELD_OUT, *_CRITERIA)

    def negligible(self, best: float) -> float:
        """Return the largest gap at which a method is still as good as the best."""
        if self.metric.name in _HELD_OUT:
            return 0.05 * self.dataset.p
        if self.metric.name in _CRITERIA:
            return 2.0
        return 0.01 if self.metric.percent else 0.1 * abs(best)

    def rounding(self, best: Matrix) -> Matrix:
        """Return the gap that a solver's tolerance can cause."""
        floor = 0.0 if self.metric.name in _IN_THE_DATAS_UNITS else 1e-12
        return np.asarray(1e-6 * (np.abs(best) + self.dataset.p * self.is_logarithmic) + floor)

    def beyond_rounding(self, first: Matrix, second: Matrix) -> Matrix:
        """Return the differences, with 0 for those that a solver's tolerance can cause."""
        differences = first - second
        within = np.abs(differences) <= self.rounding(np.minimum(first, second))
        return np.where(within, 0.0, differences)

    def shortfall(self, gap: Matrix, best: Matrix) -> Matrix:
        """Return the logarithm of the factor by which a method is worse than the best."""
        gap = np.where(gap <= self.rounding(best), 0.0, gap)
        if self.is_logarithmic:
            rows = self.dataset.n if self.metric.name in _CRITERIA else 1
            return gap / (rows * self.dataset.p)
        # A rate is often 0 at its best, so a ratio to it starts from one percentage point.
        unit = np.abs(best) + 0.01 * self.metric.percent
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(gap == 0, 0.0, np.log1p(gap / unit))
