"""Finding the pairs that are worth a look, without holding all pairs of a wide table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bench_core import linalg
from bench_methods.solvers.likelihood.components import Block, Edges
from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.likelihood.support import Indices
from bench_methods.solvers.stepwise.evidence import Evidence
from bench_methods.solvers.types import Mask, Matrix

Fits = Sequence[tuple[Block, Point]]
Found = tuple[Indices, Indices, Matrix, Matrix]

FEWEST_COLUMNS_TO_SCREEN = 250
CHANCE_NEIGHBOURS = 20  # pass the screen, for each variable; an edge needs far more evidence
MOST_NEIGHBOURS = 100  # on average, even where a common factor makes every pair pass
STRIP_ENTRIES = 2**16
LEVELS = 8  # of the statistic, and of the variance, that stand for the pairs screened out


@dataclass(frozen=True)
class Candidates:
    """Pairs in row-major order, and their evidence. Further estimates stand for all the rest."""

    pairs: Edges
    evidence: Evidence
    counts: Matrix | float = 1.0


def scan(fits: Fits, sample: Scatter, n: float) -> Candidates:
    """Return the present edges, and every other pair that could become one."""
    p = len(sample)
    if p < FEWEST_COLUMNS_TO_SCREEN:
        i, j = np.nonzero(np.tri(p, k=-1, dtype=bool))
        return Candidates(Edges(p, i, j), Evidence.at(fits[0][1], i, j, n))
    cut = -float(ndtri(CHANCE_NEIGHBOURS / p / 2))
    omega = 1 / sample.variances
    for block, point in fits:
        omega[block.members] = point.precision.diagonal()
    found = [part for fit in fits for part in _within(*fit, n, cut)]
    found += _between(fits, sample, omega, n, cut)
    i, j, estimate, variance = map(np.concatenate, zip(*found, strict=True))
    i, j = np.maximum(i, j), np.minimum(i, j)
    order = np.argsort(i * p + j)
    rest, shares = _screened_out(omega, n, cut)
    return Candidates(
        Edges(p, i[order], j[order]),
        Evidence(np.r_[estimate[order], rest.estimate], np.r_[variance[order], rest.variance]),
        np.r_[np.ones(len(i)), shares * (p * (p - 1) / 2 - len(i))],
    )


def _within(block: Block, point: Point, n: float, cut: float) -> Iterator[Found]:
    members, size = block.members, len(block.members)
    present = Evidence.at(point, block.i, block.j, n)
    yield members[block.i], members[block.j], present.estimate, present.variance
    is_absent = np.tri(size, k=-1, dtype=bool)
    is_absent[block.i, block.j] = is_absent[block.j, block.i] = False
    scale, least = point.precision.diagonal() ** -0.5, cut / np.sqrt(n)
    leverage = least + 2 * np.abs(point.gradient.diagonal() * scale**2).max()
    for strip in _strips(size):
        # A cheap bound rules out most pairs: none can pass the cut unless this exceeds `least`.
        bound = np.abs(point.precision[strip, : strip.stop]) * leverage
        bound += np.abs(point.gradient[strip, : strip.stop])
        bound *= scale[: strip.stop]
        passed = (bound > least / scale[strip, None]) & is_absent[strip, : strip.stop]
        i, j = np.divmod(np.flatnonzero(passed), strip.stop)
        evidence = Evidence.at(point, i + strip.start, j, n)
        kept = _strongest(evidence.statistic, evidence.statistic > cut**2, len(bound))
        evidence = evidence[kept]
        yield members[strip][i[kept]], members[j[kept]], evidence.estimate, evidence.variance


def _between(fits: Fits, sample: Scatter, omega: Matrix, n: float, cut: float) -> Iterator[Found]:
    """Ω is zero between blocks, so there the statistic is just a scaled entry of ΩSΩ."""
    owner = -1 - np.arange(len(sample))
    for index, (block, _) in enumerate(fits):
        owner[block.members] = index

    def whiten(matrix: Matrix) -> Matrix:
        product = matrix * omega[:, None]
        for block, point in fits:
            product[block.members] = linalg.multiply(point.precision, matrix[block.members])
        return np.divide(product, np.sqrt(omega)[:, None], order="C")

    if len(fits) == 1 and owner.min() == 0:
        return
    whitened = whiten(sample.base if sample.is_root else whiten(sample.base).T)
    for strip in _strips(len(sample), fewest=64):
        if sample.is_root:
            scores = linalg.multiply(whitened[strip], whitened[: strip.stop].T)
        else:
            scores = whitened[strip, : strip.stop]
        strength = np.abs(scores)
        passed = (strength > cut / np.sqrt(n)) & (owner[strip, None] != owner[: strip.stop])
        passed[:, strip] &= np.tri(len(passed), k=-1, dtype=bool)
        i, j = np.divmod(_strongest(strength, passed, len(passed)), strip.stop)
        product = omega[strip][i] * omega[j]
        yield i + strip.start, j, scores[i, j] / np.sqrt(product), 1 / (n * product)


def _strips(size: int, fewest: int = 1) -> Iterator[slice]:
    height = max(fewest, STRIP_ENTRIES // size)
    return (slice(first, min(first + height, size)) for first in range(0, size, height))


def _strongest(strength: Matrix, passed: Mask, rows: int) -> Indices:
    flat, most = np.flatnonzero(passed), MOST_NEIGHBOURS * rows
    if len(flat) > most:
        flat = flat[np.argpartition(strength.take(flat), -most)[-most:]]
    return flat


def _screened_out(omega: Matrix, n: float, cut: float) -> tuple[Evidence, Matrix]:
    """Return a quadrature of the estimates that chance gives below the cut, and its weights."""
    nodes, weights = np.polynomial.legendre.leggauss(LEVELS)
    scores = cut * (nodes + 1) / 2
    weights = np.repeat(weights * np.exp(-(scores**2) / 2), LEVELS**2)
    typical = np.quantile(omega, (np.arange(LEVELS) + 0.5) / LEVELS)
    variance = np.tile(1 / (n * np.outer(typical, typical).ravel()), LEVELS)
    estimate = np.repeat(scores, LEVELS**2) * np.sqrt(variance)
    return Evidence(estimate, variance), weights / weights.sum()
