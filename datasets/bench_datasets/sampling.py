"""Completing a pattern to a covariance matrix, and drawing rows from it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bench_core import InputError, Sample

Matrix: TypeAlias = NDArray[np.float64]
Count: TypeAlias = Annotated[int, Field(ge=1)]
Size: TypeAlias = Annotated[int, Field(ge=2)]
Condition: TypeAlias = Annotated[float, Field(gt=1, le=1e10)] | None
DegreesOfFreedom: TypeAlias = Annotated[float, Field(gt=2)] | None
VarianceRatio: TypeAlias = Annotated[float, Field(ge=1, le=1e24)]

BUNDLED = Path(__file__).parent / "data"


def complete(upper: Matrix, condition: float | None = None) -> Matrix:
    """Mirror a strict upper triangle, and add the constant diagonal that gives the condition
    number: p unless another is asked for."""
    pattern = upper + upper.T
    condition = condition or len(pattern)
    smallest, largest = np.linalg.eigvalsh(pattern)[[0, -1]]
    np.fill_diagonal(pattern, (largest - condition * smallest) / (condition - 1))
    return pattern


def draw(
    rng: np.random.Generator,
    truth: Matrix,
    n: int,
    *,
    df: float | None = None,
    variance_ratio: float = 1.0,
    names: Sequence[str] | None = None,
) -> Sample:
    """Draw n rows to fit on and n more to score on: Gaussian, or Student's t with `df`."""
    p = len(truth)
    if variance_ratio != 1:
        deviation = rng.permutation(np.geomspace(variance_ratio**-0.25, variance_ratio**0.25, p))
        truth = truth * np.outer(deviation, deviation)
    rows = rng.standard_normal((2 * n, p)) @ np.linalg.cholesky(truth).T
    if df is not None:  # df − 2, not df, keeps the covariance
        rows *= np.sqrt((df - 2) / rng.chisquare(df, size=(2 * n, 1)))
    return Sample(rows[:n], truth, heldout=rows[n:], names=names)


def simulate_like(rng: np.random.Generator, real: Sample, k: int | None, n: int | None) -> Sample:
    """Draw from a truth that keeps the k largest correlations of a real table; p by default."""
    p = real.X.shape[1]
    i, j = np.triu_indices(p, 1)
    k = min(p, len(i)) if k is None else k
    if k > len(i):
        raise InputError(f"k={k} is not valid: {p} variables have only {len(i)} pairs.")
    correlation = np.asarray(np.corrcoef(real.X, rowvar=False))
    kept = np.argsort(-np.abs(correlation[i, j]), kind="stable")[:k]
    upper = np.zeros((p, p))
    upper[i[kept], j[kept]] = correlation[i[kept], j[kept]]
    sample = draw(rng, complete(upper), n or 100, names=real.names)
    return Sample(
        sample.X, sample.truth, heldout=sample.heldout, names=real.names, groups=real.groups
    )


def real_or_simulated(
    rng: np.random.Generator | None, real: Sample, simulated: bool, k: int | None, n: int | None
) -> Sample:
    if simulated:
        return simulate_like(np.random.default_rng(rng), real, k, n)
    if k is not None or n is not None:
        raise InputError("k and n apply only with simulated=true.")
    return real
