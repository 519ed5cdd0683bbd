"""Further edges from the likelihood, which judges a pair given all the other edges."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.stepwise.screening import screen_pairs
from bench_methods.solvers.stepwise.search import StepwiseSearch
from bench_methods.solvers.types import Indices, Matrix

MAX_KURTOSIS = 3.0  # in excess of a Gaussian column's; the likelihood assumes such columns
SEARCH_THRESHOLD = 0.8  # with a lower one, false edges in the fit lend each other support
LARGE_ROUND_FRACTION = 0.5  # of the usual rounds, where each is costly
MIN_PROBABILITY = 0.5
MIN_MARGINAL_Z = 1.5  # a pair with no correlation of its own is often a stand-in for a missed edge
MAX_CORRELATION = 0.85
MAX_FOUND_FRACTION = 0.5
CALIBRATION = 9.0  # chosen by simulation, on sparse and denser Gaussian designs


@dataclass(frozen=True)
class ConditionalEdges:
    """Pairs, and the lowest level at which the likelihood adds each."""

    edges: Edges
    levels: Matrix

    def levels_of(self, i: Indices, j: Indices) -> Matrix:
        """Return the levels of any pairs, with 1 for those that are never added."""
        if not len(self.levels) or not i.size:
            return np.ones(i.shape)
        size = self.edges.size
        stored = sparse.csr_array((self.levels, (self.edges.i, self.edges.j)), (size, size))
        found = (stored + stored.T)[i.ravel(), j.ravel()].reshape(i.shape)
        return np.asarray(np.where(found > 0, found, 1.0))


def gaussian_columns(scores: Matrix) -> Indices:
    """Return the positions of the centred columns whose tails are near Gaussian."""
    squares = np.square(scores)
    return np.flatnonzero(
        np.square(squares).mean(axis=0) < (3 + MAX_KURTOSIS) * squares.mean(axis=0) ** 2
    )


def conditional_edges(scores: Matrix, searched: Indices, n: float) -> ConditionalEdges:
    """Run the stepwise search on some standardised columns, which count as n independent rows.

    Its probabilities w treat the other edges as known, so they are too high where it has found
    only a small fraction f of the edges that it believes in, and most so near 1. A pair's level
    is therefore √((1 − w) / f) / CALIBRATION.
    """
    rows = scores[:, searched]
    sample = Scatter.of_rows(rows).with_unit_variances()
    ridge = np.full(len(searched), 2.5 / n**1.5)
    search = StepwiseSearch(sample, n - 1, ridge, adapt_ridge=True)
    for _ in search.rounds(SEARCH_THRESHOLD, LARGE_ROUND_FRACTION if search.is_large else 1.0):
        pass
    candidates = screen_pairs(search.fits, search.corrected, search.n)
    probability = search.prior.probability(candidates.estimates)
    expected = candidates.counts * probability
    found = min(expected[probability > SEARCH_THRESHOLD].sum() / expected.sum(), MAX_FOUND_FRACTION)
    likely = np.flatnonzero(probability[: len(candidates.pairs.i)] > MIN_PROBABILITY)
    pairs = candidates.pairs[likely]
    # A pair's statistic is a correlation of two residuals, whose tails can be heavier than those
    # of the columns.
    residuals = rows.copy()
    for block, point in search.fits:
        residuals[:, block.members] = rows[:, block.members] @ point.precision
    is_usable = np.isin([pairs.i, pairs.j], gaussian_columns(residuals)).all(axis=0)
    is_usable &= np.abs(sample.take(pairs.i, pairs.j)) * np.sqrt(n) > MIN_MARGINAL_Z
    # One false edge between two sets of near copies makes all the others between them look certain.
    is_close = np.abs(sample.take(search.edges.i, search.edges.j)) > MAX_CORRELATION
    has_near_copy = search.edges.row_sums(1.0 * is_close) > 0
    is_usable &= ~has_near_copy[pairs.i] & ~has_near_copy[pairs.j]
    error = np.maximum(1 - probability[likely], np.finfo(float).eps)
    levels = np.minimum(np.sqrt(error / max(found, 1e-12)) / CALIBRATION, 1)
    edges = Edges(scores.shape[1], searched[pairs.i[is_usable]], searched[pairs.j[is_usable]])
    return ConditionalEdges(edges, levels[is_usable])
