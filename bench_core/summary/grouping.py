"""An order of the variables that puts related ones side by side."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fcluster, leaves_list, linkage
from scipy.spatial.distance import squareform

from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix

FEWEST_MEMBERS = 3
# A group's mean correlation covers this share of the way from the table's mean up to 1, so that
# a factor which moves everything doesn't make one group of it all.
TIGHTNESS = 0.15


@dataclass(frozen=True)
class Grouping:
    order: Rows
    groups: list[Rows]  # the strongest first; each is a run of `order`

    @classmethod
    def of(cls, correlation: Matrix) -> "Grouping":
        strength = np.clip(np.abs(np.nan_to_num(correlation)), 0, 1)
        np.fill_diagonal(strength, 0)
        pairs = squareform(strength, checks=False)
        if not pairs.any():
            return cls(np.arange(len(strength)), [])
        tree = linkage(1 - pairs, "average")
        leaves = leaves_list(tree)[::-1].astype(np.intp)
        labels = fcluster(tree, (1 - pairs.mean()) * (1 - TIGHTNESS), "distance")[leaves]
        runs = np.split(leaves, np.flatnonzero(np.diff(labels)) + 1)
        groups = [run for run in runs if len(run) >= FEWEST_MEMBERS]
        groups.sort(key=lambda run: -(mean_within(strength, run) - pairs.mean()) * len(run))
        # Variables without any link go last, in the table's own order.
        alone = np.asarray(~strength.any(axis=0))
        return cls(np.r_[leaves[~alone[leaves]], np.flatnonzero(alone)], groups)


def mean_within(correlation: Matrix, members: Rows) -> float:
    """Return the mean size of the correlations between different members."""
    block = np.abs(correlation[np.ix_(members, members)])
    return float((block.sum() - block.trace()) / (len(members) * (len(members) - 1)))
