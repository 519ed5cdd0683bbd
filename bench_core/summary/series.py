"""One method's values on one dataset, with a status beside each."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bench_core.linalg import Matrix


class Status(IntEnum):
    ABSENT = 0  # not run yet, or the metric doesn't apply
    OK = 1
    INFINITE = 2
    FAILED = 3
    TIMED_OUT = 4

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Mean:
    """The mean and standard error of some values, and how many replicates are lost.

    A replicate is lost if it failed, timed out or scored infinity.
    """

    value: float | None
    error: float | None
    lost: int

    @classmethod
    def of(cls, values: Matrix, lost: int = 0) -> "Mean":
        finite = values[np.isfinite(values)]
        return cls(
            float(finite.mean()) if len(finite) else None,
            float(finite.std(ddof=1) / np.sqrt(len(finite))) if len(finite) > 1 else None,
            lost + int(np.isinf(values).sum()),
        )


@dataclass(frozen=True)
class ScoreSeries:
    """A value for each replicate: NaN unless it is OK, or is the time at which it was stopped."""

    values: Matrix
    status: NDArray[np.int8]

    @property
    def lost(self) -> NDArray[np.bool_]:
        return self.status > Status.OK

    @property
    def mean(self) -> Mean:
        return Mean.of(self.values, int(self.lost.sum()))

    def count(self, status: Status) -> int:
        return int(np.count_nonzero(self.status == status))

    def describe_lost(self) -> str:
        """Say how many replicates failed, timed out and were infinite."""
        counts = ((self.count(status), status) for status in Status if status > Status.OK)
        return ", ".join(f"{count} {status!s}" for count, status in counts if count)
