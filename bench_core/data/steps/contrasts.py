"""Removing a design's effects, so that the rows that are left have the covariance of interest.

Residuals from a design of rank r are correlated, and too small by (n − r)/n. Here the training rows
become n − r orthonormal contrasts, Q₂ᵀX, where Q₂ spans the complement of the design's columns.
Helmert contrasts remove the groups, and Theil's BLUS residuals the other columns, so there is no
n × n matrix. Each contrast consists mostly of one row, and takes that row's place.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr, svd

from bench_core.data.steps.design import Design
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix

Mask = NDArray[np.bool_]

RANK_TOLERANCE = 1e-9  # for singular values of columns of length 1
ESTIMABLE = 1e-6  # the most of a held-out row's design that may lie outside the training rows' span
ROUNDING = 1e-11  # a column that is left with this share of its size is determined by the design
PREFERENCE = 1e6


def remove_effects(
    X: Matrix, design: Design, is_training: Mask, is_spare: Mask | None = None
) -> Matrix:
    """Return contrasts in place of the training rows, and prediction errors in place of the others.

    Every row then has the mean 0 and the covariance of the errors. A row that is used up in
    estimating an effect, or whose effects can't be estimated, is NaN. Where there is a choice,
    the rows that `is_spare` marks are used up.

    A column with missing cells is adjusted by its observed cells. Its variance is still unbiased,
    and its covariances are slightly too small.
    """
    is_spare = np.zeros(len(X), dtype=bool) if is_spare is None else is_spare
    is_observed = ~np.isnan(X)
    if is_observed.all():
        return _remove(X, design, is_training, is_spare)
    is_unusable = np.isnan(_remove(np.zeros((len(X), 1)), design, is_training, is_spare)[:, 0])
    by_pattern = defaultdict(list)
    for j, column in enumerate(is_observed.T):
        by_pattern[column.tobytes()].append(j)
    adjusted = np.full(X.shape, np.nan)
    for columns in by_pattern.values():
        rows = np.flatnonzero(is_observed[:, columns[0]])
        cells = np.ix_(rows, np.array(columns))
        adjusted[cells] = _remove(X[cells], design.take(rows), is_training[rows], is_unusable[rows])
    adjusted[is_unusable] = np.nan
    return adjusted


def _remove(X: Matrix, design: Design, is_training: Mask, is_spare: Mask) -> Matrix:
    p, groups = X.shape[1], design.groups
    both = np.hstack([X, design.columns])
    adjusted = np.full(X.shape, np.nan)
    train, test = np.flatnonzero(is_training), np.flatnonzero(~is_training)
    contrasts, firsts = _helmert(both[train], groups[train])
    is_later = firsts != np.arange(len(train))
    if not is_later.any():
        return adjusted
    rows, contrasts = train[is_later], contrasts[is_later]

    lengths = np.linalg.norm(contrasts[:, p:], axis=0)
    lengths[lengths == 0] = 1
    basis, singular_values, directions = _thin_svd(contrasts[:, p:] / lengths)
    effects = basis.T @ contrasts[:, :p]
    residuals = contrasts[:, :p] - basis @ effects
    to_basis = directions.T / singular_values
    if len(singular_values):
        # These rows and each group's first are enough to estimate every effect.
        steps = (design.columns[rows] - design.columns[train[firsts[is_later]]]) / lengths
        weighted = (steps @ to_basis).T * np.where(is_spare[rows], PREFERENCE, 1)
        used = qr(weighted, mode="r", pivoting=True)[1][: len(singular_values)]
        left, cosines, right = svd(basis[used])
        residuals -= basis @ (right.T / (1 + cosines) @ (left.T @ residuals[used]))
        residuals[used] = np.nan
    size = np.abs(contrasts[:, :p]).max(axis=0)
    adjusted[rows] = residuals * (np.fmax.reduce(np.abs(residuals)) > ROUNDING * size)

    if len(test):
        centered = _center_held_out(both, groups, train, test)
        position = centered[:, p:] / lengths
        outside = np.linalg.norm(position - position @ directions.T @ directions, axis=1)
        coordinates = position @ to_basis
        leverage = np.sum(coordinates**2, axis=1, keepdims=True)
        errors = (centered[:, :p] - coordinates @ effects) / np.sqrt(1 + leverage)
        errors[outside > ESTIMABLE * np.linalg.norm(position, axis=1) + RANK_TOLERANCE] = np.nan
        adjusted[test] = errors
    return adjusted


def _thin_svd(columns: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Return the singular value decomposition, without the directions that are rounding."""
    left, values, right = np.linalg.svd(columns, full_matrices=False)
    rank = np.count_nonzero(values > RANK_TOLERANCE)
    return left[:, :rank], values[:rank], right[:rank]


def _helmert(values: Matrix, groups: Rows) -> tuple[Matrix, Rows]:
    """Return each row's scaled difference from the mean of the earlier rows in its group.

    A group's first row is NaN. Also return the position of that row, for each row.
    """
    order = np.argsort(groups, kind="stable")
    positions = np.arange(len(order))
    starts = np.maximum.accumulate(positions * (np.diff(groups[order], prepend=-1) != 0))
    # Subtracting the first row keeps the sums small, and leaves exact zeros for a constant.
    shifted = values[order]
    shifted -= shifted[starts]
    sums = np.cumsum(shifted, axis=0)
    sums -= sums[starts]
    earlier = np.where(positions > starts, positions - starts, np.nan)[:, None]
    shifted *= earlier + 1
    shifted -= sums
    shifted /= np.sqrt(earlier * (earlier + 1))
    contrasts, firsts = sums, np.empty_like(order)  # the sums' memory is used again
    contrasts[order] = shifted
    firsts[order] = order[starts]
    return contrasts, firsts


def _center_held_out(values: Matrix, groups: Rows, train: Rows, test: Rows) -> Matrix:
    """Centre each row on its group's training rows, or on the group's own rows if it has none."""
    counts = np.bincount(groups[train], minlength=groups.max() + 1)
    origins, sums = np.zeros((2, len(counts), values.shape[1]))
    origins[groups[train]] = values[train]  # as in `_helmert`, any row of the group serves
    np.add.at(sums, groups[train], values[train] - origins[groups[train]])
    own = groups[test]
    count = counts[own, None].clip(1)
    centered = (values[test] - origins[own] - sums[own] / count) * np.sqrt(count / (count + 1))
    is_new = counts[own] == 0
    centered[is_new] = _helmert(values[test[is_new]], own[is_new])[0]
    return np.asarray(centered)
