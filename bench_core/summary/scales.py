"""Which differences in a metric are rounding, which are negligible, and how large others are."""

from dataclasses import dataclass

import numpy as np

from bench_core.linalg import Matrix
from bench_core.studies.plan import DatasetCase, MetricCase

# The scales on which only differences have a meaning, each with the deviance that one unit equals.
_DEVIANCE_PER_UNIT = {"log-likelihood": 2, "deviance": 1, "criterion": 1}


@dataclass(frozen=True)
class Scale:
    """The size of a difference from the best score, on the scale that the metric declares."""

    metric: MetricCase
    dataset: DatasetCase

    @property
    def is_logarithmic(self) -> bool:
        return self.metric.scale in _DEVIANCE_PER_UNIT

    @property
    def is_declared(self) -> bool:
        """Otherwise a score may have any zero and any unit, and ratios mean nothing."""
        return self.metric.scale is not None

    @property
    def large_difference(self) -> float | None:
        """The unit in which a blow-up is measured. None stands for the usual score itself."""
        if self.is_logarithmic:
            return self._unit_per_variable
        return 1.0 if self.metric.percent else None  # so a rate, being bounded, never blows up

    @property
    def _unit_per_variable(self) -> float:
        """The difference in scores that equals a deviance of 1 per row and variable."""
        rows = self.dataset.n if self.metric.scale == "criterion" else 1
        return rows * self.dataset.p / _DEVIANCE_PER_UNIT[str(self.metric.scale)]

    def negligible(self, best: float) -> float:
        """Return the largest gap at which a method is still as good as the best."""
        if self.metric.negligible is not None:
            return self.metric.negligible
        if self.is_logarithmic:
            return 2.0 if self.metric.scale == "criterion" else 0.05 * self._unit_per_variable
        if self.metric.percent:
            return 0.01
        return 0.1 * abs(best) if self.is_declared else 0.0

    def rounding(self, best: Matrix) -> Matrix:
        """Return the gap that a solver's tolerance can cause."""
        floor = 0.0 if self.metric.scale in ("data-units", None) else 1e-12
        size = np.abs(best) + self.dataset.p if self.is_logarithmic else np.abs(best)
        return np.asarray(1e-6 * size + floor)

    def beyond_rounding(self, first: Matrix, second: Matrix) -> Matrix:
        """Return the differences, with 0 for those that a solver's tolerance can cause."""
        differences = first - second
        within = np.abs(differences) <= self.rounding(np.minimum(first, second))
        return np.where(within, 0.0, differences)

    def shortfall(self, gap: Matrix, best: Matrix) -> Matrix:
        """Return the logarithm of the factor by which a method is worse than the best."""
        assert self.is_declared
        gap = np.where(gap <= self.rounding(best), 0.0, gap)
        if self.is_logarithmic:
            return gap / self._unit_per_variable
        # A rate is often 0 at its best, so a ratio to it starts from one percentage point.
        baseline = np.abs(best) + (0.01 if self.metric.percent else 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.metric.better == "higher":  # a score of 0 or less has none of the best's worth
                return np.where(gap == 0, 0.0, -np.log1p(-np.minimum(1, gap / baseline)))
            return np.where(gap == 0, 0.0, np.log1p(gap / baseline))
