"""An order of the variables that puts related ones side by side."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fcluster, leaves_list, linkage
from scipy.spatial.distance import squareform

from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix

MIN_GROUP_SIZE = 3
# Within a group, the mean absolute correlation is at least m + TIGHTNESS * (1 - m), where m is the
# mean over all pairs. Measuring from m keeps a common factor from making all variables one group.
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
        groups = [run for run in runs if len(run) >= MIN_GROUP_SIZE]
        groups.sort(key=lambda run: -(mean_within(strength, run) - pairs.mean()) * len(run))
        # Variables without any link go last, in the table's own order.
        isolated = np.asarray(~strength.any(axis=0))
        return cls(np.r_[leaves[~isolated[leaves]], np.flatnonzero(isolated)], groups)


def mean_within(correlation: Matrix, members: Rows) -> float:
    """Return the mean size of the correlations between different members."""
    block = np.abs(correlation[np.ix_(members, members)])
    return float((block.sum() - block.trace()) / (len(members) * (len(members) - 1)))
