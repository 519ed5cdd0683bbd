"""Screening for candidate edges, without holding all pairs of a wide table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bench_core import linalg
from bench_methods.solvers.likelihood.components import Block, Edges
from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.stepwise.posterior import PairEstimates
from bench_methods.solvers.types import Indices, Mask, Matrix

BlockFits = Sequence[tuple[Block, Point]]
Screened = tuple[Indices, Indices, Matrix, Matrix]

MIN_COLUMNS_TO_SCREEN = 250
NULL_PAIRS_PER_VARIABLE = 20  # expected to pass the screen; an edge needs a far larger statistic
MAX_PAIRS_PER_VARIABLE = 100  # on average, even where a common factor makes every pair pass
STRIP_ENTRIES = 2**16
QUADRATURE_NODES = 8  # for the statistic and the variance of the pairs that are screened out


@dataclass(frozen=True)
class Candidates:
    """Pairs in row-major order, and their estimates. Further ones stand for the other pairs."""

    pairs: Edges
    estimates: PairEstimates
    counts: Matrix | float = 1.0

    def replaced(self, pairs: Edges, estimates: PairEstimates) -> "Candidates":
        """Return the candidates with these estimates for these pairs, which may be new."""
        flat, first = np.unique(np.r_[pairs.flat, self.pairs.flat], return_index=True)
        ours = self.estimates
        rest = len(pairs.i) + np.arange(len(self.pairs.i), len(ours.estimate))
        order, counts = np.r_[first, rest], np.broadcast_to(self.counts, len(ours.estimate))
        joined = PairEstimates(
            np.r_[estimates.estimate, ours.estimate], np.r_[estimates.variance, ours.variance]
        )
        merged = Edges(pairs.size, *np.divmod(flat, pairs.size))
        return Candidates(merged, joined[order], np.r_[np.ones(len(pairs.i)), counts][order])


def screen_pairs(fits: BlockFits, sample: Scatter, n: float) -> Candidates:
    """Return the present edges, and every other pair that could become one."""
    p = len(sample)
    if p < MIN_COLUMNS_TO_SCREEN:
        i, j = np.nonzero(np.tri(p, k=-1, dtype=bool))
        return Candidates(Edges(p, i, j), PairEstimates.at(fits[0][1], i, j, n))
    z_threshold = -float(ndtri(NULL_PAIRS_PER_VARIABLE / p / 2))
    omega = precisions(fits, sample)
    found = [part for fit in fits for part in _within_block(*fit, n, z_threshold)]
    found += _between_blocks(fits, sample, omega, n, z_threshold)
    i, j, estimate, variance = map(np.concatenate, zip(*found, strict=True))
    i, j = np.maximum(i, j), np.minimum(i, j)
    order = np.argsort(i * p + j)
    rest, weights = _null_quadrature(omega, n, z_threshold)
    return Candidates(
        Edges(p, i[order], j[order]),
        PairEstimates(np.r_[estimate[order], rest.estimate], np.r_[variance[order], rest.variance]),
        np.r_[np.ones(len(i)), weights * (p * (p - 1) / 2 - len(i))],
    )


def precisions(fits: BlockFits, sample: Scatter) -> Matrix:
    """Return the diagonal of Ω."""
    omega = 1 / sample.variances
    for block, point in fits:
        omega[block.members] = point.precision.diagonal()
    return omega


def residual_scatter(fits: BlockFits, sample: Scatter) -> Scatter:
    """Return the sample covariance of the residuals (Ωx)_i / √ω_ii.

    The sample's ridge is kept only on the diagonal, which is exact between components.
    """
    omega, variances = precisions(fits, sample), np.ones(len(sample))
    for block, point in fits:
        variances[block.members] -= point.gradient.diagonal() / point.precision.diagonal()

    def whiten(matrix: Matrix) -> Matrix:
        product = matrix * omega[:, None]
        for block, point in fits:
            product[block.members] = linalg.multiply(point.precision, matrix[block.members])
        return np.divide(product, np.sqrt(omega)[:, None], order="C")

    base = whiten(sample.base if sample.is_root else whiten(sample.base).T)
    unridged = np.square(base).sum(axis=1) if sample.is_root else base.diagonal()
    ridge = np.maximum(variances - unridged, 0)
    return Scatter(base, ridge, unridged + ridge, sample.is_root)


def strips(rows: int, columns: int, min_height: int = 1) -> Iterator[slice]:
    """Split the rows of a matrix into strips that stay in the cache."""
    height = max(min_height, STRIP_ENTRIES // columns)
    return (slice(first, min(first + height, rows)) for first in range(0, rows, height))


def _within_block(block: Block, point: Point, n: float, z_threshold: float) -> Iterator[Screened]:
    members, size = block.members, len(block.members)
    present = PairEstimates.at(point, block.i, block.j, n)
    yield members[block.i], members[block.j], present.estimate, present.variance
    is_absent = np.tri(size, k=-1, dtype=bool)
    is_absent[block.i, block.j] = is_absent[block.j, block.i] = False
    scale, min_score = point.precision.diagonal() ** -0.5, z_threshold / np.sqrt(n)
    leverage = min_score + 2 * np.abs(point.gradient.diagonal() * scale**2).max()
    for strip in strips(size, size):
        # A cheap bound rules out most pairs: none can pass unless this exceeds `min_score`.
        bound = np.abs(point.precision[strip, : strip.stop]) * leverage
        bound += np.abs(point.gradient[strip, : strip.stop])
        bound *= scale[: strip.stop]
        passed = (bound > min_score / scale[strip, None]) & is_absent[strip, : strip.stop]
        i, j = np.divmod(np.flatnonzero(passed), strip.stop)
        estimates = PairEstimates.at(point, i + strip.start, j, n)
        kept = _strongest(estimates.statistic, estimates.statistic > z_threshold**2, len(bound))
        estimates = estimates[kept]
        yield members[strip][i[kept]], members[j[kept]], estimates.estimate, estimates.variance


def _between_blocks(
    fits: BlockFits, sample: Scatter, omega: Matrix, n: float, z_threshold: float
) -> Iterator[Screened]:
    """Ω is zero between blocks, so there the statistic is just a scaled entry of ΩSΩ."""
    block_of = -1 - np.arange(len(sample))
    for index, (block, _) in enumerate(fits):
        block_of[block.members] = index
    if len(fits) == 1 and block_of.min() == 0:
        return
    whitened = residual_scatter(fits, sample).base
    for strip in strips(len(sample), len(sample), min_height=64):
        if sample.is_root:
            scores = linalg.multiply(whitened[strip], whitened[: strip.stop].T)
        else:
            scores = whitened[strip, : strip.stop]
        strength = np.abs(scores)
        passed = strength > z_threshold / np.sqrt(n)
        passed &= block_of[strip, None] != block_of[: strip.stop]
        passed[:, strip] &= np.tri(len(passed), k=-1, dtype=bool)
        i, j = np.divmod(_strongest(strength, passed, len(passed)), strip.stop)
        product = omega[strip][i] * omega[j]
        yield i + strip.start, j, scores[i, j] / np.sqrt(product), 1 / (n * product)


def _strongest(strength: Matrix, passed: Mask, rows: int) -> Indices:
    flat, limit = np.flatnonzero(passed), MAX_PAIRS_PER_VARIABLE * rows
    if len(flat) > limit:
        flat = flat[np.argpartition(strength.take(flat), -limit)[-limit:]]
    return flat


def _null_quadrature(omega: Matrix, n: float, z_threshold: float) -> tuple[PairEstimates, Matrix]:
    """Return a quadrature of the null distribution below the threshold, and its weights."""
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    scores = z_threshold * (nodes + 1) / 2
    weights = np.repeat(weights * np.exp(-(scores**2) / 2), QUADRATURE_NODES**2)
    typical = np.quantile(omega, (np.arange(QUADRATURE_NODES) + 0.5) / QUADRATURE_NODES)
    variance = np.tile(1 / (n * np.outer(typical, typical).ravel()), QUADRATURE_NODES)
    estimate = np.repeat(scores, QUADRATURE_NODES**2) * np.sqrt(variance)
    return PairEstimates(estimate, variance), weights / weights.sum()
