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
    """The levels of 11 signalling proteins in 7,466 cells (Sachs et al. 2005).

    Parameters
    ----------
    rng : numpy.random.Generator, optional
        The source of randomness, which is used only with `simulated`.
    simulated : bool, default=False
        Whether to draw Gaussian rows from a sparse truth that keeps the table's largest
        correlations, in place of returning the table.
    k : int, optional
        With `simulated`, how many correlations to keep. By default, as many as there are variables.
    n : int, optional
        With `simulated`, the number of rows to fit on, and to score on. By default it is 100.

    Returns
    -------
    Sample
        `X`, of shape (7466, 11), and the proteins' `names`. With `simulated`, `X` has shape
        (n, 11), and there are `heldout` rows and a `truth`.

    Examples
    --------
    >>> from bench_datasets import cytometry
    >>> cytometry().X.shape
    (7466, 11)
    """
    with (BUNDLED / "cytometry.csv").open(encoding="utf-8") as lines:
        names = next(lines).strip().split(",")
        real = Sample(np.loadtxt(lines, delimiter=","), names=names)
    return real_or_simulated(rng, real, simulated, k, n)
