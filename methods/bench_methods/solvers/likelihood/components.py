"""Splitting a sparse problem into independent blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from bench_core import linalg
from bench_methods.solvers.likelihood import support as supports
from bench_methods.solvers.likelihood.support import Support
from bench_methods.solvers.types import Indices, Matrix

BLOCK_MATRICES = 10  # how many matrices of a block's size a fit holds at its peak
MIN_VARIABLES_TO_REORDER = 250
BLOCK_SIZE = 48  # small components are solved together, since each solve has a fixed overhead


@dataclass(frozen=True)
class Edges:
    """Some pairs i ≠ j of `size` variables, each listed once."""

    size: int
    i: Indices
    j: Indices

    @classmethod
    def of(cls, matrix: Any) -> "Edges":
        """Return the nonzero pairs of a symmetric matrix, dense or sparse."""
        i, j = matrix.nonzero()
        return cls(matrix.shape[0], i[i > j].astype(np.intp), j[i > j].astype(np.intp))

    @property
    def flat(self) -> Indices:
        return self.i * self.size + self.j

    def __getitem__(self, chosen: Indices) -> "Edges":
        return Edges(self.size, self.i[chosen], self.j[chosen])

    def row_sums(self, values: Matrix) -> Matrix:
        sums = np.bincount(self.i, values, self.size) + np.bincount(self.j, values, self.size)
        return sums.astype(float)

    def entries(self, matrix: Any) -> tuple[Matrix, Matrix]:
        """Return the diagonal of a dense or sparse matrix, and its values on these edges."""
        return matrix.diagonal(), matrix[self.i, self.j] if len(self.i) else np.zeros(0)

    def matrix(self, diagonal: Matrix, values: Matrix) -> Any:
        """Return the symmetric matrix with these entries: an array if small, or else sparse."""
        if self.size < supports.MIN_SPARSE_VARIABLES:
            matrix = np.diag(diagonal)
            matrix[self.i, self.j] = matrix[self.j, self.i] = values + 0.0  # turns −0 into 0
            return matrix
        every = np.arange(self.size)
        where = np.r_[every, self.i, self.j], np.r_[every, self.j, self.i]
        compressed = sparse.csr_array((np.r_[diagonal, values, values], where))
        compressed.eliminate_zeros()
        return compressed


@dataclass(frozen=True)
class Block:
    """A union of connected components. `i` and `j` are its edges' ends, among its members."""

    members: Indices
    edges: Indices
    i: Indices
    j: Indices

    @classmethod
    def whole(cls, edges: Edges) -> "Block":
        return cls(np.arange(edges.size), np.arange(len(edges.i)), edges.i, edges.j)

    def support(self, diagonal: bool = True) -> Support:
        size = len(self.members)
        variances = np.arange(size if diagonal else 0) * (size + 1)
        flat = np.concatenate([variances, self.i * size + self.j, self.j * size + self.i])
        return Support(size, np.sort(flat))

    def matrix(self, diagonal: Matrix, values: Matrix) -> Matrix:
        """Return this block of a matrix that is given for all variables and edges."""
        matrix = np.diag(diagonal[self.members])
        matrix[self.i, self.j] = matrix[self.j, self.i] = values[self.edges]
        return matrix

    def store(self, matrix: Matrix, diagonal: Matrix, values: Matrix) -> None:
        diagonal[self.members], values[self.edges] = matrix.diagonal(), matrix[self.i, self.j]


def blocks(edges: Edges) -> Iterator[Block]:
    """Yield the blocks, leaving out the variables that have no edge."""
    groups = list(_groups(edges))
    largest = max(map(len, groups), default=0)
    remedy = "Use fewer columns or fewer edges, or factor-analysis if they all move together."
    linalg.check_memory("The largest group of linked variables", largest, BLOCK_MATRICES, remedy)
    block_of, position = np.zeros((2, edges.size), dtype=np.intp)
    for index, members in enumerate(groups):
        block_of[members], position[members] = index, np.arange(len(members))
    order = np.argsort(block_of[edges.i], kind="stable")
    ends = np.searchsorted(block_of[edges.i[order]], np.arange(len(groups) + 1))
    for index, members in enumerate(groups):
        own = order[ends[index] : ends[index + 1]]
        yield Block(members, own, position[edges.i[own]], position[edges.j[own]])


def total_costs(block_costs: Sequence[Sequence[float]]) -> list[float]:
    """Add up the blocks' costs step by step. A block that has finished keeps its last cost."""
    steps = np.arange(max(map(len, block_costs)))
    padded = [np.take(costs, steps, mode="clip") for costs in block_costs]
    return [float(cost) for cost in np.sum(padded, axis=0)]


def _groups(edges: Edges) -> Iterator[Indices]:
    i, j = np.concatenate([edges.i, edges.j]), np.concatenate([edges.j, edges.i])
    linked = np.flatnonzero(np.bincount(i))
    if len(linked) <= BLOCK_SIZE:
        if len(linked):
            yield linked
        return
    graph = sparse.csr_array((np.ones(len(i)), (i, j)), shape=(edges.size, edges.size))
    _, labels = connected_components(graph, connection="strong")
    sizes = np.bincount(labels)
    order = np.arange(edges.size)
    if sizes.max() >= MIN_VARIABLES_TO_REORDER:
        # With neighbours close together, a strip of rows has entries in few columns.
        order = reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.intp)
    order = order[np.lexsort((labels[order], sizes[labels[order]]))]
    first = last = np.count_nonzero(sizes == 1)
    for size in np.sort(sizes)[first:].tolist():
        if last > first and last + size - first > BLOCK_SIZE:
            yield order[first:last]
            first = last
        last += size
    yield order[first:]
