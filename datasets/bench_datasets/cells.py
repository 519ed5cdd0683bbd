"""The flow cytometry data of Sachs et al. (2005)."""

import numpy as np

from bench_core import Sample, checks_arguments
from bench_datasets.sampling import BUNDLED, Count, Size, real_or_simulated


@checks_arguments
def cytometry(
    rng: np.random.Generator | None = None,
    *,
    simulated: bool = False,
    k: Count | None = None,
    n: Size | None = None,
) -> Sample:
    """11 signalling proteins in 7,466 cells (Sachs et al. 2005)."""
    with (BUNDLED / "cytometry.csv").open(encoding="utf-8") as lines:
        names = next(lines).strip().split(",")
        real = Sample(np.loadtxt(lines, delimiter=","), names=names)
    return real_or_simulated(rng, real, simulated, k, n)
