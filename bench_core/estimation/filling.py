"""Filling gaps so that the rows look like complete ones, and have the covariance that EM expects.

Conditional means alone vary too little. Each gap gets a draw from its conditional distribution,
and the draws are then moved to take their sampling error out of the covariance.
"""

import numpy as np

from bench_core.estimation.moments import covariance_projection
from bench_core.linalg import Matrix, eigen, multiply
from bench_core.linalg.gaps import MissingPatterns

ROUNDS = 10


def fill_gaps(
    means: Matrix, gaps: MissingPatterns, covariance: Matrix, expected: Matrix, *, centered: bool
) -> Matrix:
    """Return rows that differ from `means` only in the gaps.

    `means` holds the observed cells, and in the gaps their conditional means under `covariance`.
    The result has the variances in `expected`, and its covariances as nearly as the gaps allow.
    """
    is_gap = gaps.missing
    counts = is_gap.sum(axis=0).clip(1)
    levels = np.sum(means, axis=0, where=is_gap) / counts
    base = np.where(is_gap, levels, means)
    lacking = (len(means) * expected.diagonal() - np.sum(base**2, axis=0)).clip(0)

    def with_margins(rows: Matrix) -> Matrix:
        """Return the nearest rows with the observed cells, the means and the variances."""
        spread = is_gap * (rows - np.sum(rows, axis=0, where=is_gap) / counts)
        squares = np.sum(spread**2, axis=0)
        return np.asarray(base + spread * np.sqrt(lacking / np.where(squares, squares, 1)))

    drawn = _draw(means, covariance)
    rows = with_margins(means + drawn - gaps.condition(np.linalg.inv(covariance), drawn).rows)
    project = covariance_projection(expected, centered=centered)
    for _ in range(ROUNDS):
        rows = with_margins(project(rows))
    return rows


def _draw(rows: Matrix, covariance: Matrix) -> Matrix:
    """Return seeded Gaussian rows. They follow the columns of `rows` in order and in sign."""
    rng = np.random.default_rng(0)
    keys = rng.standard_normal(len(rows)) @ rows
    noise = rng.standard_normal(rows.shape)[:, np.argsort(np.argsort(np.abs(keys)))]
    values, vectors = eigen(covariance)
    root = multiply(vectors * np.sqrt(values.clip(0)), vectors.T)
    return multiply(noise * np.copysign(1, keys), root)
