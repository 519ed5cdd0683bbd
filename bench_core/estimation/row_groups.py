"""Which rows must stay on one side of a split: those of one group, and copies of each other."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bench_core.errors import InputError
from bench_core.linalg import Matrix, gram

Rows: TypeAlias = NDArray[np.intp]

CHANCE_SHARE = 0.01  # equal rows are copies if chance would repeat fewer rows than this
# A near copy is five times closer to its original than either is to its third-nearest row. With few
# columns that happens by chance, and with many rows the distances cost too much.
NEAR = 0.2
FEWEST_COLUMNS_FOR_NEAR = 10
MOST_ROWS_FOR_NEAR = 2000


def find_group_ids(X: Matrix, groups: ArrayLike | None = None) -> Rows:
    """Number the rows, in order of appearance, so that those that belong together agree."""
    links = [exact_copies(X), _near_copies(X)]
    if groups is not None:
        labels = np.asarray(groups, dtype=object).ravel()
        if len(labels) != len(X):
            raise InputError(f"There are {len(labels)} groups' labels for {len(X)} rows.")
        first: dict[object, int] = {}
        links.append(np.array([first.setdefault(label, row) for row, label in enumerate(labels)]))
    rows = np.arange(len(X))
    if all(np.array_equal(link, rows) for link in links):
        return rows
    ends = np.tile(rows, len(links)), np.concatenate(links)
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(len(X), len(X)))
    units: Rows = connected_components(graph.tocsr(), directed=False)[1].astype(np.intp)
    return units


def exact_copies(X: Matrix) -> Rows:
    """Return for each row the first that it copies, or itself.

    In a table of a few ratings, equal rows arise by chance, and keeping them together would hold
    out only patterns that the training rows lack.
    """
    packed = np.ascontiguousarray(X + 0.0).view(np.dtype((np.void, 8 * X.shape[1]))).ravel()
    _, first, inverse = np.unique(packed, return_index=True, return_inverse=True)
    if len(first) < len(X):
        counts = (np.unique(column, return_counts=True)[1] for column in X[first].T)
        chance = np.prod([np.sum((count / len(first)) ** 2) for count in counts])
        if chance * (len(first) - 1) / 2 < CHANCE_SHARE:
            return first[inverse]
    return np.arange(len(X))


def _near_copies(X: Matrix) -> Rows:
    """Return for each row a row that it nearly copies, or itself."""
    rows = np.arange(len(X))
    if X.shape[1] < FEWEST_COLUMNS_FOR_NEAR or not 5 < len(X) <= MOST_ROWS_FOR_NEAR:
        return rows
    deviation = np.nanstd(X, axis=0)
    products = gram(np.nan_to_num((X - np.nanmean(X, axis=0)) / np.where(deviation, deviation, 1)))
    squared = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
    np.fill_diagonal(squared, np.inf)
    nearest, third = squared.argmin(axis=1), np.partition(squared, 2, axis=1)[:, 2]
    # The floor keeps out rows that are equal by chance, whose distances are rounding.
    distance = np.maximum(squared[rows, nearest], 1e-9)
    return np.where(distance < NEAR**2 * np.minimum(third, third[nearest]), nearest, rows)
