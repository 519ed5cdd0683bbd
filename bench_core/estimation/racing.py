"""Which candidates get more folds."""

from collections.abc import Collection
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import stdtrit

from bench_core.estimation.fold_scores import ROUNDING, TuningResult
from bench_core.estimation.row_groups import Rows

Search: TypeAlias = Literal["race", "exhaustive"]

# With fewer columns the fits are cheap and the folds often disagree, so racing would save little.
MIN_COLUMNS_TO_RACE = 40
LEVEL = 0.05  # of the one-sided paired test that rules a candidate out


def next_counts(tuned: TuningResult, neighbours: Collection[int]) -> Rows:
    """Return how many folds each candidate should have next. The race ends when nothing changes.

    Each call compares all candidates with the present best, so one that an earlier leader ruled
    out comes back if that leader does badly on a later fold. The best's `neighbours` in the grid
    are never ruled out: where a later fold moves the minimum, the race then follows it.
    """
    counts, most = tuned.counts.copy(), tuned.counts[tuned.best]
    remaining = [
        index
        for index in np.flatnonzero(tuned.is_finite).tolist()
        if index in neighbours or not _is_worse(tuned, index)
    ]
    is_level = (counts[remaining] == most).all()
    # Folds come 1, 2, 4, ... at a time, which keeps several processes busy and the rounds few.
    counts[remaining] = min(2 * most + 1, tuned.n_folds) if is_level else most
    return counts


def _is_worse(tuned: TuningResult, index: int) -> bool:
    """Whether a t-test, paired on the held-out rows that both have had, favours the best."""
    count, best = tuned.counts[index], tuned.best
    excess = np.mean(tuned.losses[index, :count] - tuned.losses[best, :count])
    if excess <= ROUNDING * abs(tuned.losses[best, :count].mean()):
        return False
    pairs = zip(tuned.scores[index], tuned.scores[best], strict=False)
    differences = np.concatenate([a.held_out.by_row - b.held_out.by_row for a, b in pairs])
    if (df := len(differences) - 1) < 1:
        return False
    return bool(excess > stdtrit(df, 1 - LEVEL) * differences.std(ddof=1) / np.sqrt(df + 1))
