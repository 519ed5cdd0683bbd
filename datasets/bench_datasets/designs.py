"""The synthetic designs.

A sparse one fills the off-diagonal and then sets a constant diagonal so that the condition number
is `condition`, or p. `variance_ratio` then spreads the variances, in random order, so that the
largest is that many times the smallest; `df` makes the rows Student's t with the same covariance;
`shuffle` puts the columns in random order; and `missing_share` blanks cells of the training rows.
"""

from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field
from scipy.linalg import toeplitz

from bench_core import InputError, Sample, checks_arguments, linalg
from bench_datasets.patterns import band, blocks, complete, random_pairs
from bench_datasets.sampling import (
    Condition,
    Count,
    DegreesOfFreedom,
    Drawing,
    Missing,
    MissingShare,
    Size,
    VarianceRatio,
)

Density: TypeAlias = Annotated[float, Field(gt=0, le=1)]
SparseDesign: TypeAlias = Literal["independent", "moving-average", "cliques", "hubs"]

DENSITY, ORDER, SIZE = 0.02, 1, 5


@checks_arguments
def independent(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    density: Density = DENSITY,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
    shuffle: bool = False,
    missing_share: MissingShare = 0.0,
    missing: Missing = "em",
) -> Sample:
    """Each pair is ±1 with probability `density`, independently of the others."""
    truth = complete(random_pairs(rng, p, density), condition)
    return Drawing(n, df, variance_ratio, shuffle, missing_share, missing).draw(rng, truth)


@checks_arguments
def moving_average(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    order: Count = ORDER,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
    shuffle: bool = False,
    missing_share: MissingShare = 0.0,
    missing: Missing = "em",
) -> Sample:
    """0.4 on the first `order` off-diagonals."""
    truth = complete(band(p, min(order, p)), condition)
    return Drawing(n, df, variance_ratio, shuffle, missing_share, missing).draw(rng, truth)


@checks_arguments
def cliques(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    size: Size = SIZE,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
    shuffle: bool = False,
    missing_share: MissingShare = 0.0,
    missing: Missing = "em",
) -> Sample:
    """Blocks of `size` variables, with ±1 between all of a block's members."""
    truth = complete(blocks(rng, p, size, only_first=False), condition)
    return Drawing(n, df, variance_ratio, shuffle, missing_share, missing).draw(rng, truth)


@checks_arguments
def hubs(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    size: Size = SIZE,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
    shuffle: bool = False,
    missing_share: MissingShare = 0.0,
    missing: Missing = "em",
) -> Sample:
    """Blocks of `size` variables, in which only the first is linked, ±1, to the rest."""
    truth = complete(blocks(rng, p, size, only_first=True), condition)
    return Drawing(n, df, variance_ratio, shuffle, missing_share, missing).draw(rng, truth)


@checks_arguments
def factor(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    factors: Count = 3,
    strength: Annotated[float, Field(gt=0, lt=1)] = 0.5,
    residual: SparseDesign | Literal["diagonal"] = "hubs",
    density: Density | None = None,
    order: Count | None = None,
    size: Size | None = None,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
    shuffle: bool = False,
    missing_share: MissingShare = 0.0,
    missing: Missing = "em",
) -> Sample:
    """Common factors, which hold the share `strength` of the variance, plus a sparse design."""
    sparse = _sparse_design(rng, residual, p, condition, density=density, order=order, size=size)
    loadings = rng.standard_normal((p, factors))
    weight = strength / (1 - strength) * np.trace(sparse) / np.sum(loadings**2)
    truth = sparse + linalg.gram(loadings, weight)
    return Drawing(n, df, variance_ratio, shuffle, missing_share, missing).draw(rng, truth)


@checks_arguments
def autoregressive(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    rho: Annotated[float, Field(ge=-0.9999, le=0.9999)] = 0.7,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
    shuffle: bool = False,
    missing_share: MissingShare = 0.0,
    missing: Missing = "em",
) -> Sample:
    """Correlations of `rho` to the power of the distance between two columns."""
    decay = rho ** np.arange(p)
    truth = toeplitz(np.where(np.abs(decay) < 1e-150, 0, decay))  # subnormal products are slow
    return Drawing(n, df, variance_ratio, shuffle, missing_share, missing).draw(rng, truth)


@checks_arguments
def sparse_precision(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    pattern: SparseDesign = "independent",
    density: Density | None = None,
    order: Count | None = None,
    size: Size | None = None,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
    shuffle: bool = False,
    missing_share: MissingShare = 0.0,
    missing: Missing = "em",
) -> Sample:
    """The inverse of a sparse design, so that the zeros are in the precision."""
    precision = _sparse_design(rng, pattern, p, condition, density=density, order=order, size=size)
    inverse = np.linalg.inv(precision)
    truth = (inverse + inverse.T) / 2
    return Drawing(n, df, variance_ratio, shuffle, missing_share, missing).draw(rng, truth)


def _sparse_design(
    rng: np.random.Generator, name: str, p: int, condition: float | None, **given: Any
) -> linalg.Matrix:
    """Return the truth of the design that another one is built on."""
    own = {"independent": "density", "moving-average": "order", "cliques": "size", "hubs": "size"}
    for parameter, value in given.items():
        if value is not None and parameter != own.get(name):
            raise InputError(f"{parameter} is no parameter of {name}.")
    if name == "diagonal":
        if condition:
            raise InputError("condition is no parameter of diagonal.")
        return np.eye(p)
    if name == "independent":
        upper = random_pairs(rng, p, given["density"] or DENSITY)
    elif name == "moving-average":
        upper = band(p, min(given["order"] or ORDER, p))
    else:
        upper = blocks(rng, p, given["size"] or SIZE, only_first=name == "hubs")
    return np.asarray(complete(upper, condition))
