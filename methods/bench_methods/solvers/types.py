"""What solvers take and return."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bench_core.linalg import Matrix as Matrix

Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True)
class Solution:
    """An estimate on the working scale, with the objective after each iteration, if any."""

    sigma: Any  # an array; or where it is large, a sparse matrix or a `StructuredCovariance`
    costs: Sequence[float] | None = None
    converged: bool = True
    work: Any = None  # what the next candidate of a path can reuse, such as a decomposition
