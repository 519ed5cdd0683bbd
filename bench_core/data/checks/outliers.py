"""Cells that a wide gap separates from the rest of their column: outliers, and missing codes."""

import re
import shlex
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from bench_core.data.checks.table import CheckedTable, Finding
from bench_core.data.steps.labels import spell
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix
from bench_core.wording import shorten_list

# Gaps are measured in ranges of the rest, which has no scale to estimate and suits ratings too.
OUTLIER_GAP = 1.5
CODE_GAP = 0.25
FALSE_ALARM_RATE = 1e-5  # of a false outlier anywhere in a Gaussian table
MOST_CLUSTERS = 4  # of outlying values in a column, such as -99 and 999
MOST_COLUMNS = 300  # those with the widest gaps are searched
TOP_RATING = 7


class Outlier(NamedTuple):
    column: int
    value: float
    cells: int
    row: int  # of the first
    is_code: bool = False


def find(table: CheckedTable) -> list[Outlier]:
    """Return the outlying values. Those that recur, in one column or in several, are codes."""
    X = table.X
    ordered = np.sort(np.vstack([table.sampled_rows, *_extremes(X)]), axis=0)
    low, high = ordered[0], np.fmax.reduce(ordered)
    steps = np.diff(ordered, axis=0)
    share, has_two_values = np.fmax.reduce(steps) / (high - low), (steps > 0).sum(axis=0) == 1
    # Any of a few ratings may be rare, and two values are no scale to be far from.
    is_rating = (low >= 0) & (high <= TOP_RATING) & ~(ordered % 1 > 0).any(axis=0)
    share[is_rating | (has_two_values & (len(X) == len(table.sampled_rows)))] = 0
    widest = np.argsort(-share, kind="stable")[:MOST_COLUMNS]
    suspects = np.sort(widest[share[widest] > CODE_GAP / (1 + 2 * CODE_GAP)]).tolist()
    found = [
        Outlier(column, value, cells, int(np.equal(X[:, column], value).argmax()))
        for column in suspects
        for value, cells in _outliers_in(X[:, column], FALSE_ALARM_RATE / X.size)
    ]
    by_value, in_row = defaultdict(list), defaultdict(set)
    for outlier in found:
        by_value[outlier.value].append(outlier)
        in_row[outlier.row].add(outlier.value)

    def recurs(first: Outlier, *others: Outlier) -> bool:
        if any(outlier.cells > 1 or outlier.row != first.row for outlier in (first, *others)):
            return True
        return bool(others) and len(in_row[first.row]) == 1  # or else the whole row is an outlier

    codes = {value for value, places in by_value.items() if recurs(*places)}
    return [outlier._replace(is_code=outlier.value in codes) for outlier in found]


def _extremes(X: Matrix) -> list[Matrix]:
    """Many rows are laid side by side, since NumPy is slow down a few long columns."""
    side = min(1 + 1000 // X.shape[1], len(X))
    blocks, tail = np.split(X, [len(X) - len(X) % side])
    folded = blocks.reshape(-1, side * X.shape[1])
    ends = (np.fmin.reduce, np.fmax.reduce)
    return [end(np.vstack([end(folded).reshape(side, -1), tail])) for end in ends]


def _outliers_in(column: Matrix, level: float) -> list[tuple[float, int]]:
    """Cut at the widest gap again and again, until all that was cut off is far."""
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    is_outlying, rest = np.zeros(len(values), bool), np.arange(len(values))
    clusters: list[Rows] = []
    while len(rest) > 2 and len(clusters) < MOST_CLUSTERS:
        sides = np.split(rest, [np.diff(values[rest]).argmax() + 1])
        # A code may fill most of a column, so the side with far fewer distinct values is outside.
        outer, rest = sorted(sides, key=lambda side: len(side) ** 4 * float(counts[side].sum()))
        clusters.append(outer)
        inside = values[rest], counts[rest]
        if len(rest) > 1 and all(
            _is_outlying(values[c], counts[c], *inside, level) for c in clusters[::-1]
        ):
            is_outlying[np.concatenate(clusters)] = True
    return list(zip(values[is_outlying].tolist(), counts[is_outlying].tolist(), strict=True))


def _is_outlying(outer: Matrix, cells: Rows, rest: Matrix, counts: Rows, level: float) -> bool:
    is_above = outer[0] > rest[0]
    nearest, edge = (outer[0], rest[-1]) if is_above else (outer[-1], rest[0])
    gap, spread, step = abs(nearest - edge), rest[-1] - rest[0], np.diff(rest).max()
    is_nines = bool(re.fullmatch(r"-?9(\.?9)*", f"{nearest:.12g}"))
    if len(outer) <= 3 and counts.sum() >= (15 if is_nines and nearest != 9 else 30):
        # The customary codes need less of a gap: nines, and zero or less among positive values.
        if (is_nines or nearest <= 0 < rest[0]) and cells.max() >= 3:
            return bool(gap >= max(2 * step, CODE_GAP * spread))
        if cells.max() >= 3 - is_nines and gap >= max(3 * step, 3 * CODE_GAP * spread):
            return True
    if gap < OUTLIER_GAP * spread or cells.sum() > max(2, counts.sum() / 9):
        return False
    if is_nines and abs(nearest) > 9 and gap > 5 * spread:
        return True
    # Counts and concentrations have long tails by nature, so these are judged as logarithms.
    is_rating = not (rest % 1).any() and rest[-1] <= 3 * np.average(rest, weights=counts) <= 30
    if is_above and rest[0] >= 0 and not is_rating:
        shift = 0 if rest[0] else rest[1]
        nearest, rest = np.log(nearest + shift), np.log(rest + shift)
    n, mean = counts.sum(), np.average(rest, weights=counts)
    deviation = np.sqrt(counts @ (rest - mean) ** 2 / (n - 1) * (1 + 1 / n))
    return bool(stdtr(n - 1, -abs(nearest - mean) / deviation) < level)


def without(found: list[Outlier], X: Matrix) -> Matrix:
    """Blank the outlying cells, and the rows that consist mostly of them."""
    if not found:
        return X
    is_outlying = np.zeros(X.shape, bool)
    for column, values in _by_column(found).items():
        is_outlying[:, column] = np.isin(X[:, column], values)
    is_outlying[is_outlying.sum(axis=1) > min(X.shape[1], MOST_COLUMNS) / 2] = True
    return np.where(is_outlying, np.nan, X)


def _by_column(found: list[Outlier]) -> dict[int, list[float]]:
    values = defaultdict(list)
    for outlier in found:
        values[outlier.column].append(outlier.value)
    return values


def describe_codes(table: CheckedTable, found: list[Outlier]) -> Finding | None:
    if not (codes := [outlier for outlier in found if outlier.is_code]):
        return None
    X, values = table.X, list(dict.fromkeys(outlier.value for outlier in codes))[:12]
    declared = []
    for value in values:
        # Where it is also an ordinary value, such as a weight of 99, it is declared by column.
        own = [outlier.column for outlier in codes if outlier.value == value]
        elsewhere = np.array(np.equal(X, value).any(axis=0))
        elsewhere[own] = False
        others = X.compress(elsewhere, axis=1)
        others = np.where(np.isin(others, values), np.nan, others)
        is_ordinary = ((np.fmin.reduce(others) < value) & (value < np.fmax.reduce(others))).any()
        scopes = [f"{table.name(column)}:" for column in own] if is_ordinary else [""]
        declared += [scope + spell(value) for scope in scopes]
    first, cells = table.row(codes[0].row), sum(code.cells for code in codes)
    return Finding(
        f"{cells:,} cells of {table.columns(_by_column(codes))} hold "
        f"{' or '.join(map(spell, values))}, far from the other values, as in "
        f"{first}. A code for missing values that is fitted as a number makes false correlations.",
        f"If it is one, give --missing-codes {shlex.quote(','.join(declared))} --missing em.",
    )


def describe_outliers(table: CheckedTable, found: list[Outlier]) -> Finding | None:
    by_row = defaultdict(list)
    for column, values in _by_column([outlier for outlier in found if not outlier.is_code]).items():
        for row in np.flatnonzero(np.isin(table.X[:, column], values)).tolist():
            by_row[row].append(column)
    if not by_row:
        return None

    def place(row: int) -> str:
        column, *others = by_row[row]
        if others:
            return f"{table.row(row)}, in {table.columns(by_row[row])}"
        value = spell(table.X[row, column])  # exact, for --missing-codes
        return f"{value} in {table.row(row)}, column {table.name(column)!r}"

    advice = "If it is a mistake, correct it, or declare it with --missing-codes."
    if len(by_row.get(0, ())) > 1 and table.row(0).split()[0] != "column":
        advice = "If the first row belongs to the header, count it in --header-rows."
    rows = sorted(by_row, key=lambda row: (-len(by_row[row]), row))
    places = shorten_list(map(place, rows), separator="; ", count=len(rows))
    return Finding(
        f"Far from all other values: {places}. One outlier can change the estimate, its edges "
        "and the ranking of methods. --scoring student limits its effect on tuning.",
        advice,
    )
