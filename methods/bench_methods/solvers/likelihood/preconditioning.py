"""Which approximate inverse of Fisher's information suits a support, and two for large supports.

Along a chain the information is a smooth kernel, so each unknown is nearly explained by a few
earlier ones nearby. Those regressions make a sparse triangular root of the inverse: the
factorised sparse approximate inverse of Kolotilina and Yeremin (1993).
"""

from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.linalg import get_blas_funcs, lapack

from bench_methods.solvers.likelihood.support import Operator, Support
from bench_methods.solvers.types import Indices, Matrix

MIN_LOW_DEGREE_VARIABLES = 250
MIN_CLUSTERED_DENSITY = 0.6
LARGE_EIGENVALUE = 5
NEIGHBOURS = 8
MAX_MEAN_DEGREE = 4
MAX_DEGREE = 30  # the search for neighbours grows with its square
MAX_BLOCK_ENTRIES = 5e7  # of all the rows' blocks together, which take 200 to 400 MB
ROW_OVERHEAD = 50**3  # a call costs as much as inverting a block of this many operations


def has_low_degree(support: Support) -> bool:
    """Whether the support is large, and more like chains and trees than like clusters."""
    if support.size < MIN_LOW_DEGREE_VARIABLES:
        return False
    degrees = np.bincount(support.rows[support.rows != support.columns], minlength=support.size)
    return bool(degrees.mean() <= MAX_MEAN_DEGREE and degrees.max() <= MAX_DEGREE)


def has_cheap_row_blocks(support: Support) -> bool:
    """Whether inverting a block for each variable costs no more than a few Hessian products."""
    if not support.is_sparse:
        return False
    work = float(np.sum(np.bincount(support.rows) ** 3.0))
    return work <= 2 * support.size * len(support.flat)


def long_rows_cost(support: Support) -> float:
    """Return about how many Hessian products take as long as setting up `long_row_inverse`.

    It is infinite where that would take too much memory, or the support has a better one.
    """
    degrees, p = np.bincount(support.rows).astype(float), support.size
    if (
        has_low_degree(support)
        or has_cheap_row_blocks(support)
        or degrees @ degrees > MAX_BLOCK_ENTRIES
    ):
        return np.inf
    product = p * (10 * len(support.flat) if support.is_sparse else p**2)
    return float(np.sum(degrees**3 + ROW_OVERHEAD) / (product + ROW_OVERHEAD))


def is_clustered(support: Support, sigma: Matrix) -> bool:
    """Whether the support is nearly full, or Σ has a large eigenvalue on the correlation scale."""
    if support.density > MIN_CLUSTERED_DENSITY:
        return True
    scale = sigma.diagonal() ** -0.5
    values = sigma.take(support.flat) * scale[support.rows] * scale[support.columns]
    vector = sigma[np.bincount(support.rows, values**2).argmax()] * scale
    for _ in range(2):  # steps of the power method, from the longest row
        vector = np.einsum("ij,j", sigma, vector * scale / np.linalg.norm(vector)) * scale
    return bool(np.linalg.norm(vector) > LARGE_EIGENVALUE)


def row_block_inverse(support: Support, omega: Matrix, weights: Matrix | None) -> Operator:
    """Return the additive Schwarz preconditioner whose blocks are the rows of the support.

    On the entries σ_ij of one variable i, the information is nearly ω_ii times a block of Ω.
    """
    degrees = np.bincount(support.rows, minlength=support.size)
    firsts = np.cumsum(degrees) - degrees
    starts = np.r_[0, np.cumsum(degrees[support.rows])]
    values, columns = np.empty(starts[-1]), np.empty(starts[-1], dtype=np.intp)
    for degree in np.unique(degrees[degrees > 0]).tolist():
        centres = np.flatnonzero(degrees == degree)
        entries = firsts[centres, None] + np.arange(degree)
        ends = support.columns[entries]
        systems = omega.take(ends[:, :, None] * support.size + ends[:, None])
        systems *= omega.diagonal()[centres, None, None]
        diagonals = systems.reshape(len(centres), -1)[:, :: degree + 1]
        diagonals *= 1 + 1e-10  # against rounding in nearly singular ones
        if weights is not None:
            diagonals += weights[entries]
        places = starts[entries][:, :, None] + np.arange(degree)
        values[places], columns[places] = np.linalg.inv(systems), entries[:, None]
    inverse = sparse.csr_array((values, columns, starts), shape=(len(support.flat),) * 2)
    return lambda residual: support.symmetric(inverse @ residual)


def long_row_inverse(support: Support, omega: Matrix, dtype: DTypeLike) -> Operator:
    """Return `row_block_inverse` without weights, in the form that is quicker for long rows."""
    multiply = get_blas_funcs("symv", dtype=dtype)
    inverses = []
    for i, (first, last) in enumerate(pairwise(support.starts.tolist())):
        if first < last:
            ends = support.columns[first:last]
            block = omega.take(ends[:, None] * support.size + ends).T
            np.fill_diagonal(block, block.diagonal() * (1 + 1e-10))  # against rounding
            factor, failed = lapack.dpotrf(block, lower=1, overwrite_a=1, clean=0)
            if failed:
                factor = np.diag(np.sqrt(omega.diagonal()[ends]))
            inverse = lapack.dpotri(factor, lower=1, overwrite_c=1)[0].astype(dtype, copy=False)
            inverses.append((slice(first, last), 1 / omega[i, i], inverse))

    def apply(residual: Matrix) -> Matrix:
        residual = residual.astype(dtype, copy=False)
        rows = [multiply(scale, block, residual[row], lower=1) for row, scale, block in inverses]
        return support.symmetric(np.concatenate(rows))

    return apply


def fsai_inverse(
    support: Support, sigma: Matrix, omega: Matrix, weights: Matrix | None
) -> Operator:
    """Return the factorised sparse approximate inverse, for a support of low degree."""
    i, j = support.rows[support.upper], support.columns[support.upper]
    count = len(i)
    near = _neighbours(support, sigma)
    present, diagonal = near >= 0, np.arange(near.shape[1])
    a, b, c, d = i[near][:, :, None], j[near][:, :, None], i[near][:, None], j[near][:, None]
    systems = omega[a, c] * omega[b, d] + omega[a, d] * omega[b, c]
    systems *= present[:, :, None] & present[:, None]
    systems[:, diagonal, diagonal] *= 1 + 1e-10  # against rounding in nearly singular ones
    systems[:, diagonal, diagonal] += ~present
    if weights is not None:
        systems[:, diagonal, diagonal] += weights[support.upper][near]
    first = np.broadcast_to((diagonal == 0)[:, None] * 1.0, (*near.shape, 1))
    rows = np.linalg.solve(systems, first)[:, :, 0]
    rows /= np.sqrt(np.abs(rows[:, :1]))
    root = sparse.csr_array((rows[present], (present.nonzero()[0], near[present])), (count, count))
    transposed = root.T
    return lambda residual: support.from_unknowns(transposed @ (root @ residual[support.upper]))


def _neighbours(support: Support, sigma: Matrix) -> Indices:
    """List each unknown, then the earlier ones most strongly linked to it, padded with −1."""
    i, j = support.rows[support.upper], support.columns[support.upper]
    count, deviation = len(i), np.sqrt(sigma.diagonal())
    strength = np.abs(support.take(sigma)) / (deviation[support.rows] * deviation[support.columns])
    links = support.compressed(strength + 1e-3)
    ends = sparse.csr_array((np.ones(2 * count), (np.tile(np.arange(count), 2), np.r_[i, j])))
    reach = ends @ links + ends
    closeness = sparse.tril(reach @ links @ reach.T, k=-1, format="coo")
    order = np.lexsort((-closeness.data, closeness.row))
    rows, columns = closeness.row[order], closeness.col[order]
    rank = np.arange(len(rows)) - np.searchsorted(rows, rows)
    near = np.full((count, NEIGHBOURS + 1), -1)
    near[:, 0] = np.arange(count)
    kept = rank < NEIGHBOURS
    near[rows[kept], rank[kept] + 1] = columns[kept]
    return near
