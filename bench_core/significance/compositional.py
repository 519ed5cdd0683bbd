"""The covariances that unrelated parts have after a centred log-ratio."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import ndtri

from bench_core.linalg import Matrix
from bench_core.significance.pairs import Indices, Pairs, tiles
from bench_core.significance.statistic import NullShift, RowStatistic

MAX_ROUNDS = 6
FAMILYWISE_LEVEL = 0.1  # at which a pair is left out of the estimate of the null
MAX_LEFT_OUT = 5  # pairs for each part, on average
RIDGE = 1e-8


def with_shifted_null(statistic: RowStatistic, deviations: Matrix) -> tuple[RowStatistic, Indices]:
    """Estimate the null without the strongest pairs. Also return how many each part is in.

    Centring a row adds a[i] + a[j] to each covariance, for some a. It is fitted by least squares
    to the pairs that show no link. With all pairs, and variances v of the logarithms, that gives
    the covariances (mean(v) − v[i] − v[j]) / p.
    """
    p = statistic.p
    sums = np.zeros(p)
    for tile in tiles(p):
        covariances = _covariances(statistic, deviations, tile) * (tile.i < tile.j)
        sums[tile.i[:, 0]] += covariances.sum(axis=1)
        sums[tile.j[0]] += covariances.sum(axis=0)
    left_out = np.zeros(0, dtype=np.intp)
    for _ in range(MAX_ROUNDS):
        pairs = Pairs(*np.divmod(left_out, p))
        terms = _least_squares(sums, pairs, _covariances(statistic, deviations, pairs))
        statistic = replace(statistic, shift=NullShift(terms, deviations))
        before, left_out = left_out, _strongest(statistic, left_out)
        if np.array_equal(before, left_out):
            break
    return statistic, np.bincount(np.concatenate(np.divmod(left_out, p)), minlength=p)


def _covariances(statistic: RowStatistic, deviations: Matrix, pairs: Pairs) -> Matrix:
    return np.asarray(statistic.correlations(pairs)[0] * deviations[pairs.i] * deviations[pairs.j])


def _least_squares(sums: Matrix, left_out: Pairs, covariances: Matrix) -> Matrix:
    """Fit a[i] + a[j] to the other pairs. `sums` are each part's covariances over all pairs."""
    p, ends = len(sums), np.r_[left_out.i, left_out.j]
    links = sparse.csr_array((np.ones(len(ends)), (ends, np.r_[left_out.j, left_out.i])), (p, p))
    diagonal = p - 2 - np.bincount(ends, minlength=p) + RIDGE
    normal = LinearOperator((p, p), lambda a: diagonal * a + a.sum() - links @ a, dtype=float)
    kept_sums = sums - np.bincount(ends, np.tile(covariances, 2), p)
    return np.asarray(cg(normal, kept_sums, rtol=1e-12)[0])


def _strongest(statistic: RowStatistic, left_out: Indices) -> Indices:
    """Return the pairs to leave out next, each as i·p + j."""
    p = statistic.p
    cut = -ndtri(FAMILYWISE_LEVEL / (p * (p - 1)))
    flat, z = np.zeros(0, dtype=np.intp), np.zeros(0)
    for tile in tiles(p):
        found, sizes = statistic.at_least(tile, cut)
        flat, z = np.r_[flat, found.i * p + found.j], np.r_[z, sizes]
        if len(z) > MAX_LEFT_OUT * p:
            kept = np.argpartition(-z, MAX_LEFT_OUT * p)[: MAX_LEFT_OUT * p]
            flat, z = flat[kept], z[kept]
    # A strong edge makes its parts' other pairs look significant, so weaker pairs wait a round.
    is_new = ~np.isin(flat, left_out)
    return np.sort(flat[~is_new | (z >= z[is_new].max(initial=0) / 2)])
