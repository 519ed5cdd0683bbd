"""Distances between rows that may have gaps, and a short spanning tree in O(n log n) time."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from bench_core.linalg import Matrix

Rows: TypeAlias = NDArray[np.intp]

# Each of several random projection trees cuts the rows into leaves, and only the rows of one leaf
# are compared. Two near rows are seldom parted in every tree.
TREES, LEAF_SIZE = 4, 128
BATCH = 2**19  # distances that are held at once
SHORTEST, LONGEST = 1e-7, 1e7  # below the first a distance is rounding


class Tree(NamedTuple):
    """Edges between rows, shortest first."""

    starts: Rows
    ends: Rows
    lengths: Matrix


def distances(A: Matrix, B: Matrix) -> Matrix:
    """Return the root mean squared differences of standardised rows, over the cells in common.

    A and B may be stacks of tables.
    """
    B = B.swapaxes(-1, -2)
    if np.isnan(A).any() or np.isnan(B).any():
        in_a, in_b = 1.0 - np.isnan(A), 1.0 - np.isnan(B)
        A, B, shared = np.nan_to_num(A), np.nan_to_num(B), in_a @ in_b
        squares = A**2 @ in_b + in_a @ B**2 - 2 * (A @ B)
        squares = np.where(shared, squares / shared.clip(1), LONGEST**2)
    else:
        squares = A @ B
        squares *= -2
        squares += np.einsum("...ij,...ij->...i", A, A)[..., :, None]
        squares += np.einsum("...ij,...ij->...j", B, B)[..., None, :]
        squares /= A.shape[-1]
    return np.asarray(np.sqrt(np.maximum(squares, SHORTEST**2, out=squares), out=squares))


def spanning_tree(Z: Matrix) -> Tree:
    """Return a spanning tree of the rows that is minimal, or for many rows nearly so."""
    edges = []
    for leaves in _partitions(Z):
        size = leaves.shape[1]
        step = max(1, BATCH // (size * max(size, Z.shape[1])))
        for start in range(0, len(leaves), step):
            edges.append(_leaf_trees(Z, leaves[start : start + step]))
        before, after = leaves[:-1, 0], leaves[1:, 0]  # these edges keep the graph connected
        edges.append((before, after, distances(Z[before, None], Z[after, None]).ravel()))
    i, j, lengths = map(np.concatenate, zip(*edges, strict=True))
    once = np.unique(i * len(Z) + j, return_index=True)[1]  # SciPy would add up a repeated edge
    graph = sparse.csr_matrix((lengths[once], (i[once], j[once])), shape=(len(Z), len(Z)))
    tree = minimum_spanning_tree(graph).tocoo()
    order = np.argsort(tree.data, kind="stable")
    return Tree(tree.row[order], tree.col[order], tree.data[order])


def _partitions(Z: Matrix) -> Iterator[Rows]:
    """Yield each tree's leaves, as the rows of an array of positions."""
    n = len(Z)
    if n <= TREES * LEAF_SIZE:  # comparing all pairs costs no more
        yield np.arange(n)[None]
        return
    filled, rng = np.nan_to_num(Z), np.random.default_rng(0)
    depth = int(np.ceil(np.log2(n / LEAF_SIZE)))
    for _ in range(3 * TREES if np.isnan(Z).any() else TREES):  # gaps blur the projections
        # A few rows are repeated, so that the halves are equal at every level.
        nodes = np.resize(rng.permutation(n), (1, n + -n % 2**depth))
        for _ in range(depth):
            # A direction from one row to another doesn't depend on the columns' order or signs.
            rows = filled[nodes]
            a, b = rng.choice(nodes.shape[1], 2, replace=False)
            heights = np.einsum("lij,lj->li", rows, rows[:, a] - rows[:, b])
            order = np.argsort(heights, axis=1)
            nodes = np.take_along_axis(nodes, order, axis=1).reshape(2 * len(nodes), -1)
        yield nodes


def _leaf_trees(Z: Matrix, leaves: Rows) -> tuple[Rows, Rows, Matrix]:
    """Run Prim's algorithm in all the leaves at once."""
    rows, each = Z[leaves], np.arange(len(leaves))
    between = distances(rows, rows)
    lengths, parents = np.full(leaves.shape, np.inf), np.zeros_like(leaves)
    is_outside, latest = np.ones(leaves.shape, dtype=bool), np.zeros_like(each)
    for _ in range(leaves.shape[1] - 1):
        is_outside[each, latest] = False
        offered = between[each, latest]
        is_shorter = is_outside & (offered < lengths)
        np.copyto(lengths, offered, where=is_shorter)
        np.copyto(parents, latest[:, None], where=is_shorter)
        latest = np.where(is_outside, lengths, np.inf).argmin(axis=1)
    ends = np.take_along_axis(leaves, parents, axis=1)
    return leaves[:, 1:].ravel(), ends[:, 1:].ravel(), lengths[:, 1:].ravel()
