"""The synthetic designs.

Each fills the off-diagonal and then sets a constant diagonal so that the condition number is
`condition`, or p. `variance_ratio` then spreads the variances, in random order, so that the
largest is that many times the smallest; `df` makes the rows Student's t with the same covariance.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bench_core import Sample, checks_arguments
from bench_datasets.sampling import (
    Condition,
    Count,
    DegreesOfFreedom,
    Matrix,
    Size,
    VarianceRatio,
    complete,
    draw,
)


@checks_arguments
def independent(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    density: Annotated[float, Field(gt=0, le=1)] = 0.02,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
) -> Sample:
    """Each pair is ±1 with probability `density`, independently of the others."""
    i, j = np.triu_indices(p, 1)
    linked = rng.random(len(i)) < density
    if not linked.any():
        linked = _draw_with_an_edge(rng, len(i), density)
    mask = np.zeros((p, p), dtype=bool)
    mask[i[linked], j[linked]] = True
    truth = complete(_random_signs(rng, mask), condition)
    return draw(rng, truth, n, df=df, variance_ratio=variance_ratio)


@checks_arguments
def moving_average(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    order: Count = 1,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
) -> Sample:
    """0.4 on the first `order` off-diagonals."""
    band = np.triu(np.tri(p, k=min(order, p)), 1)
    return draw(rng, complete(0.4 * band, condition), n, df=df, variance_ratio=variance_ratio)


@checks_arguments
def cliques(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    size: Size = 5,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
) -> Sample:
    """Blocks of `size` variables, with ±1 between all of a block's members."""
    truth = complete(_random_signs(rng, _same_block(p, size)), condition)
    return draw(rng, truth, n, df=df, variance_ratio=variance_ratio)


@checks_arguments
def hubs(
    rng: np.random.Generator,
    *,
    p: Size = 50,
    n: Size = 100,
    size: Size = 5,
    condition: Condition = None,
    variance_ratio: VarianceRatio = 1.0,
    df: DegreesOfFreedom = None,
) -> Sample:
    """Blocks of `size` variables, in which only the first is linked, ±1, to the rest."""
    is_hub = np.arange(p) % size == 0
    truth = complete(_random_signs(rng, _same_block(p, size) & is_hub[:, None]), condition)
    return draw(rng, truth, n, df=df, variance_ratio=variance_ratio)


def _same_block(p: int, size: int) -> NDArray[np.bool_]:
    block = np.arange(p) // size
    return np.triu(np.equal.outer(block, block), 1)


def _random_signs(rng: np.random.Generator, mask: NDArray[np.bool_]) -> Matrix:
    signs = np.zeros(mask.shape)
    signs[mask] = rng.choice([-1.0, 1.0], size=mask.sum())
    return signs


def _draw_with_an_edge(rng: np.random.Generator, pairs: int, density: float) -> NDArray[np.bool_]:
    """Do what drawing again until there is an edge does, without the wait at a tiny density."""
    chance_to_be_first = np.exp(np.log1p(-density) * np.arange(pairs))
    first = rng.choice(pairs, p=chance_to_be_first / chance_to_be_first.sum())
    linked = rng.random(pairs) < density
    linked[:first], linked[first] = False, True
    return linked
