"""Finding rows that are copies or near copies of each other.

Single linkage gives the tight sets: rows that are much nearer to each other than to any other row.
Equal rows are the tightest. Such a set is taken for copies unless it is a common value, which new
rows would have too, or chance explains it, as among ratings or in few dimensions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln

from bench_core.estimation.neighbours import (
    BATCH,
    LEAF_SIZE,
    SHORTEST,
    Rows,
    Tree,
    distances,
    spanning_tree,
)
from bench_core.linalg import Matrix

NEAR = 0.3  # a tight set's width, at most, as a share of its distance from the other rows
USUAL_SIZE = 8  # a set of more distinct rows is more often a cluster, so it must be tighter
FEWEST_SETS = 10  # a set so large that this many would not fit into the table is a common value
FALSE_DISCOVERY_RATE, MAX_CHANCE = 1e-3, 0.01
NEIGHBOURS, REFERENCE_ROWS = 20, 1000  # a set's nearest among these tell the dimension around it
REMEMBERED = 16  # tables, since a fit asks about the same rows several times

_remembered: dict[tuple[bytes, int], Rows] = {}


def find_copies(X: Matrix) -> Rows:
    """Return for each row the first that it copies or nearly copies, or else itself."""
    X = np.ascontiguousarray(X, dtype=float)
    key = sha256(X.data).digest(), len(X)
    if (originals := _remembered.get(key)) is None:
        if len(_remembered) >= REMEMBERED:
            _remembered.clear()
        originals = _remembered[key] = _find_copies(X)
    return originals.copy()


@dataclass(frozen=True)
class _RowSets:
    """Sets of distinct rows. Two are disjoint, or the later one contains the earlier."""

    members: list[list[int]]
    gaps: Matrix  # the distance from each set to the nearest other row
    neighbours: Rows  # that row

    @cached_property
    def sizes(self) -> Rows:
        return np.array([len(rows) for rows in self.members])

    @cached_property
    def firsts(self) -> Rows:
        return np.array([rows[0] for rows in self.members])

    def reduce(self, function: np.ufunc, cells: Matrix) -> Matrix:
        """Reduce each column over each set's rows."""
        starts = np.cumsum(self.sizes) - self.sizes
        return np.asarray(function.reduceat(cells[np.concatenate(self.members)], starts))

    def widths(self, Z: Matrix) -> Matrix:
        """Return the root mean squared distance between two rows of each set."""
        counts, filled = self.reduce(np.add, 1.0 - np.isnan(Z)), np.nan_to_num(Z)
        sums, squares = self.reduce(np.add, filled), self.reduce(np.add, filled**2)
        pairs = (counts * (counts - 1) / 2).sum(axis=1)
        total = (counts * squares - sums**2).sum(axis=1)
        return np.asarray(np.sqrt((total / pairs.clip(1)).clip(SHORTEST**2)))

    def select(self, is_kept: NDArray[np.bool_]) -> "_RowSets":
        members = [rows for rows, kept in zip(self.members, is_kept, strict=True) if kept]
        return _RowSets(members, self.gaps[is_kept], self.neighbours[is_kept])


def _find_copies(X: Matrix) -> Rows:
    originals = np.arange(len(X))
    Z, first_rows, distinct_of = _distinct_rows(X)
    if len(Z) < 3 or not Z.shape[1] or (len(Z) == len(X) and _rules_out_tight_sets(Z)):
        return originals
    tree, repeats = spanning_tree(Z), np.bincount(distinct_of)
    sets = _linkage_sets(tree, repeats, lambda inner, outer: inner < NEAR * outer)
    if sets.members:
        is_tight = _is_tight(sets, sets.widths(Z) / sets.gaps)
        sets = sets.select(is_tight & ~_is_ordinary(X[first_rows], Z, sets))
    if sets.members:
        sets = sets.select(_is_beyond_chance(Z, tree, sets))
    if not sets.members:
        return originals
    found = sets.members
    if repeats[np.unique(np.concatenate(found))].sum() > len(X) / 2:
        # This is a table of replicates, and the other rows that are as near are replicates too.
        noise = sets.widths(Z).max()
        more = _linkage_sets(tree, repeats, lambda inner, outer: inner <= noise < outer)
        found = sorted(found + more.members, key=len)
    original_of = np.full(len(Z), -1)
    for rows in found:
        original_of[rows] = first_rows[rows].min()
    return np.where(original_of[distinct_of] < 0, originals, original_of[distinct_of])


def _largest_set(n: int) -> int:
    return int(max(n / FEWEST_SETS, np.sqrt(n)))  # a short table needs as many sets as rows in each


def _rules_out_tight_sets(Z: Matrix) -> bool:
    """Tell without the tree, which is slow to build, that it would give no set of these rows.

    A set has at most k rows, so one of a member's k nearest neighbours lies outside it. Its nearest
    lies inside, and must be nearer than that one by the factor NEAR.
    """
    if len(Z) > 2 * LEAF_SIZE:  # it saves little there, and the tree may not compare all pairs
        return False
    between = distances(Z, Z)
    np.fill_diagonal(between, 0)
    ordered = np.sort(between, axis=1)
    limits = 1.01 * NEAR * ordered[:, _largest_set(len(Z))]  # with a margin for rounding
    return bool(np.sum(ordered[:, 1] < limits) < 2)


def _is_beyond_chance(Z: Matrix, tree: Tree, sets: _RowSets) -> NDArray[np.bool_]:
    # With each set counted as one row, what is left are the distances between unrelated rows.
    nearest, stands_for = np.full(len(Z), np.inf), np.arange(len(Z))
    np.minimum.at(nearest, np.r_[tree.starts, tree.ends], np.tile(tree.lengths, 2))
    for rows, gap in zip(sets.members, sets.gaps, strict=True):
        nearest[rows], stands_for[rows] = gap, rows[0]
    # A small cluster far from the other rows is no nearer together than they are.
    ratios = sets.widths(Z) / np.minimum(sets.gaps, np.median(nearest))
    chances = _chance_of_equal_cells(Z, sets) * _chance_of_nearness(Z, sets, ratios, stands_for)
    return _is_significant(
        np.where(_is_tight(sets, ratios), chances, 1), len(np.unique(stands_for))
    )


def _distinct_rows(X: Matrix) -> tuple[Matrix, Rows, Rows]:
    """Return the standardised distinct rows, where each first occurs, and each row's among them."""
    X = X[:, np.fmax.reduce(X) > np.fmin.reduce(X)]
    if not X.shape[1]:
        return X, np.arange(len(X)), np.arange(len(X))
    centered = X - np.nanmean(X, axis=0)
    centered /= np.nanmax(np.abs(centered), axis=0)  # so that the squares can't overflow
    Z = np.round(centered / np.nanstd(centered, axis=0), 8)  # rounding errors tell no rows apart
    Z = np.ascontiguousarray(np.where(np.isnan(Z), np.nan, Z + 0.0))  # one NaN, and one zero
    packed = Z.view(np.dtype((np.void, 8 * Z.shape[1]))).ravel()
    _, first, inverse = np.unique(packed, return_index=True, return_inverse=True)
    first_rows = np.sort(first)
    return Z[first_rows], first_rows, np.searchsorted(first_rows, first[inverse])


def _linkage_sets(tree: Tree, repeats: Rows, is_wanted: Callable[[float, float], bool]) -> _RowSets:
    """Join rows along the tree's edges, and return some of the sets that arise.

    `is_wanted` gets a set's longest edge, and the edge that next joins it to another set.
    """
    largest = _largest_set(int(repeats.sum()))
    set_of, members = list(range(len(repeats))), [[row] for row in range(len(repeats))]
    sizes, longest = repeats.tolist(), [0.0] * len(repeats)
    found, gaps, neighbours = [], [], []
    for i, j, length in zip(*(part.tolist() for part in tree), strict=True):
        a, b = set_of[i], set_of[j]
        for own, neighbour in (a, j), (b, i):
            if 1 < sizes[own] <= largest and is_wanted(longest[own], length):
                found.append(members[own].copy())
                gaps.append(length)
                neighbours.append(neighbour)
        if len(members[a]) < len(members[b]):
            a, b = b, a
        for row in members[b]:
            set_of[row] = a
        members[a] += members[b]
        members[b], sizes[a], longest[a] = [], sizes[a] + sizes[b], length
    return _RowSets(found, np.array(gaps), np.array(neighbours, dtype=np.intp))


def _is_tight(sets: _RowSets, ratios: Matrix) -> NDArray[np.bool_]:
    return np.asarray(ratios < NEAR * np.sqrt(USUAL_SIZE / sets.sizes).clip(max=1))


def _is_ordinary(X: Matrix, Z: Matrix, sets: _RowSets) -> NDArray[np.bool_]:
    """Mark the rows that recur without copying: zeros, the medians, or one rating throughout."""
    rows, low, high = Z[sets.firsts], np.nanmin(Z, axis=0), np.nanmax(Z, axis=0)
    places = (rows - low) / (high - low)
    is_level = np.fmax.reduce(places, axis=1) - np.fmin.reduce(places, axis=1) < 1e-6
    is_central = distances(rows, np.nanmedian(Z, axis=0)[None])[:, 0] < sets.gaps / 2
    return np.asarray(is_level | is_central | ~np.nan_to_num(X[sets.firsts]).any(axis=1))


def _chance_of_equal_cells(Z: Matrix, sets: _RowSets) -> Matrix:
    """Return the chance that another row has the cells that a set's rows have in common.

    It is the greater of two: that for independent columns, and that which the nearest other row
    suggests. Rows that agree by chance come with many more that differ in a few cells.
    """
    values = sets.reduce(np.maximum, Z)  # NaN unless all the rows have the cell
    is_shared = values == sets.reduce(np.minimum, Z)
    log_shares = np.zeros_like(values)
    for j in np.flatnonzero(is_shared.any(axis=0)):
        levels, counts = np.unique(Z[~np.isnan(Z[:, j]), j], return_counts=True)
        chosen, seen = is_shared[:, j], counts.sum()
        elsewhere = counts[np.searchsorted(levels, values[chosen, j])] - sets.sizes[chosen]
        tie_rate = (counts @ (counts - 1) + 1) / seen**2  # for a value that no other row has
        log_shares[chosen, j] = np.log(np.maximum(elsewhere / seen, tie_rate))
    differs = is_shared & (np.abs(values - Z[sets.neighbours]) > 0)
    shared, differing = is_shared.sum(axis=1), differs.sum(axis=1)
    log_choices = -np.log1p(shared) - betaln(differing + 1, shared - differing + 1)
    if_independent = np.log(len(Z)) + log_shares.sum(axis=1)
    by_neighbour = (log_shares * differs).sum(axis=1) - log_choices
    return np.asarray(np.exp(np.maximum(if_independent, by_neighbour).clip(max=0)))


def _chance_of_nearness(Z: Matrix, sets: _RowSets, ratios: Matrix, stands_for: Rows) -> Matrix:
    """Return the chance that a set's rows are as near as they are, in the cells that differ.

    In d dimensions it is about ((m - 1) ratio^d)^(m - 1) for m rows. The distances r_1 … r_k to
    the nearest unrelated rows tell d: the sum of log(r_k / r_i) is Gamma(k - 1) with the rate d
    (Levina and Bickel, 2004). The chance is averaged over the d that this sum leaves possible.
    """
    reference = np.unique(stands_for)
    reference = reference[:: -(-len(reference) // REFERENCE_ROWS)]
    k = min(NEIGHBOURS, len(reference) - 1)
    chances, near = np.ones(len(ratios)), np.flatnonzero((sets.sizes > 1) & (ratios < NEAR))
    differing = (sets.reduce(np.fmax, Z) > sets.reduce(np.fmin, Z)).sum(axis=1)
    step, reference_rows = BATCH // len(reference), Z[reference]
    for start in range(0, len(near) if k > 1 else 0, step):
        chosen = near[start : start + step]
        rows, others = sets.firsts[chosen], sets.sizes[chosen] - 1
        around = distances(Z[rows], reference_rows)
        around[stands_for[rows, None] == reference] = np.inf
        around = np.partition(around, k - 1, axis=1)[:, :k]
        total = np.log(around[:, -1:] / around).sum(axis=1).clip(1e-9)
        crowding = np.log(others) * total / (k - 1)  # the factor m - 1, as a part of the ratio
        depth = (-others * (np.log(ratios[chosen]) + crowding)).clip(0)
        # The dimension is at most the number of cells that differ.
        log_chance = np.maximum((1 - k) * np.log1p(depth / total), -differing[chosen] * depth)
        chances[chosen] = np.exp(log_chance)
    return chances


def _is_significant(chances: Matrix, tests: int) -> NDArray[np.bool_]:
    """Step up as Benjamini and Hochberg do, counting only the tests that are left as null."""
    ordered, ranks = np.sort(chances), np.arange(1, len(chances) + 1)
    limits = FALSE_DISCOVERY_RATE * ranks / (tests + 1 - ranks).clip(1)
    highest = float(ordered[ordered <= limits.clip(max=MAX_CHANCE)].max(initial=-1))
    return chances <= highest
