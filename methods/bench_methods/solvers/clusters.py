"""How much rows that come in groups tell about a covariance."""

import numpy as np

from bench_methods.solvers.types import Indices, Matrix


def row_information(standardized: Matrix, group_ids: Indices) -> Matrix:
    """Return what each row is worth, where an independent row is worth 1.

    If rows of one group correlate at ρ, their products correlate at ρ². By Kish's design effect,
    each of m rows is then worth 1 / (1 + (m − 1)ρ²), and m exact copies are worth one row.
    """
    sizes = np.bincount(group_ids)
    if sizes.max() == 1:
        return np.ones(len(group_ids))
    sums = np.zeros((len(sizes), standardized.shape[1]))
    np.add.at(sums, group_ids, standardized)
    others, squares = sizes[group_ids] - 1, np.square(standardized).sum(axis=1)
    most = others @ squares
    correlation = np.clip((np.square(sums).sum() - squares.sum()) / most, 0, 1) if most else 1.0
    return np.asarray(1 / (1 + others * correlation**2))
