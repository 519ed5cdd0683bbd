"""Splitting a sparse problem into independent blocks."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bench_methods.solvers.types import Mask

BLOCK_SIZE = 48  # small components are solved together, since each solve has a fixed overhead


def blocks(edges: Mask) -> Iterator[NDArray[np.intp]]:
    """Yield unions of connected components, leaving out the variables that have no edge."""
    linked = np.flatnonzero(edges.sum(axis=1) > edges.diagonal())
    if len(linked) <= BLOCK_SIZE:
        if len(linked):
            yield linked
        return
    _, labels = connected_components(sparse.csr_array(edges), directed=False)
    sizes = np.bincount(labels)
    pending: list[int] = []
    for label in np.argsort(sizes, kind="stable")[np.count_nonzero(sizes == 1) :]:
        if pending and sizes[pending].sum() + sizes[label] > BLOCK_SIZE:
            yield np.flatnonzero(np.isin(labels, pending))
            pending = []
        pending.append(label)
    yield np.flatnonzero(np.isin(labels, pending))
