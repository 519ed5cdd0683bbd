"""The note on rows that copy each other. The splits and the folds find them in the same way."""

import numpy as np

from bench_core.data.checks.table import CheckedTable, Finding
from bench_core.estimation.copies import find_copies
from bench_core.wording import shorten_list


def copied_rows(table: CheckedTable) -> Finding | None:
    originals = find_copies(table.X)
    if not len(rows := np.flatnonzero(originals != np.arange(len(originals)))):
        return None

    def describe(row: int) -> str:
        is_equal = np.array_equal(table.X[row], table.X[originals[row]], equal_nan=True)
        return f"{table.row(row)} {'' if is_equal else 'nearly '}equals {table.row(originals[row])}"

    listed = shorten_list(map(describe, rows.tolist()), separator="; ", count=len(rows))
    return Finding(
        f"Copied rows: {listed}. Each counts as an observation, so delete repeats, or average "
        "repeated measurements. Unless guesses are off, the splits and folds keep them together."
    )
