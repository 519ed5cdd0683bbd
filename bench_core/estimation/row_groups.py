"""Which rows must stay on one side of a split: those of one group, and copies of each other."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bench_core.errors import InputError
from bench_core.estimation.copies import find_copies
from bench_core.estimation.guesses import guesses_allowed
from bench_core.estimation.neighbours import Rows as Rows
from bench_core.linalg import Matrix


def number_groups(groups: ArrayLike | None, n: int) -> Rows:
    """Number the rows' labels in order of appearance. Without labels each row is a group."""
    if groups is None:
        return np.arange(n)
    labels = np.asarray(groups, dtype=object).ravel()
    if len(labels) != n:
        raise InputError(f"There are {len(labels)} groups' labels for {n} rows.")
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], dtype=np.intp)


def find_group_ids(X: Matrix, groups: ArrayLike | None = None, guess: bool = True) -> Rows:
    """Number the rows, in order of appearance, so that those that belong together agree."""
    group_ids = number_groups(groups, len(X))
    copied = group_ids[find_copies(X)] if guess and guesses_allowed() else group_ids
    if np.array_equal(copied, group_ids):
        return group_ids
    count = group_ids.max() + 1
    graph = sparse.coo_array((np.ones(len(X)), (group_ids, copied)), shape=(count, count))
    joined: Rows = connected_components(graph.tocsr(), directed=False)[1].astype(np.intp)
    return joined[group_ids]
