"""Rows or columns that depend on each other in a way that makes a covariance misleading."""

import shlex

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.special import ndtri

from bench_core.data.checks.table import CheckedTable, Finding, standardized
from bench_core.errors import InputError, OptionError
from bench_core.linalg import Matrix
from bench_core.wording import shorten_list

FALSE_ALARM_RATE = 1e-5  # of each note on a table of independent rows
MIN_AUTOCORRELATION, MIN_AUTOCORRELATION_IN_TIME = 0.5, 0.9  # correlations with the row before
EXACT = 1e-6  # the share of a column's deviation that a relation may leave
# Sums count as constant below this share of their deviation for unrelated columns.
CONSTANT_SUM = 0.05  # which allows for rounded percentages
MOST_COLUMNS_SOLVED = 500
FEWEST_ROWS = 8
FEW_VALUES = 7


def refuse_matrix(table: CheckedTable, is_file: bool) -> None:
    n, p = len(table.X), min(table.X.shape)
    if max(table.X.shape) > p + 3:  # reports put means, deviations and counts after the matrix
        return
    square = table.X[:p, :p]
    square = np.where(np.isnan(square), square.T, square)
    variances, off_diagonal = square.diagonal(), square[~np.eye(p, dtype=bool)]
    # A diagonal table may as well be one of indicators.
    if not off_diagonal.any() or not np.abs(square - square.T).max() <= 0.01 * off_diagonal.std():
        return
    is_bounded = (variances > 0).all() and (square**2 <= np.outer(variances, variances)).all()
    if (p >= 5 and off_diagonal.std() > 0) or (
        is_bounded
        and n == table.X.shape[1]
        and (p > 3 or (variances == 1).all() or (square % 1).any())
    ):
        kind = "correlation" if np.allclose(variances, 1) else "covariance"
        fact = f"The table is symmetric, so it holds a {kind} matrix, not {n} observations."
        condition = "if it was computed from N rows."
        if is_file:
            raise OptionError(f"{fact} To fit it, give --matrix --n-samples N, {condition}")
        raise InputError(f"{fact} Return it as Sample(matrix, n_samples=N), {condition}")


def serial(table: CheckedTable, in_time: bool) -> Finding | None:
    """Two autocorrelated columns seem related, even if they are independent."""
    X = table.X[: len(table.sampled_rows)]
    if len(X) < FEWEST_ROWS:
        return None
    Z = np.where(np.isnan(X), np.nan, standardized(X))
    steps, counts = np.diff(Z, axis=0) ** 2, (~np.isnan(X)).sum(axis=0)
    pairs = (~np.isnan(steps)).sum(axis=0)
    # Von Neumann's ratio, which a trend takes closer to 1 than the usual estimate.
    r = np.where(
        np.nansum(Z**2, axis=0) > 0.5, 1 - np.nansum(steps, 0) / pairs * (counts - 1) / 2, 0
    )
    critical_value = np.tanh(-ndtri(FALSE_ALARM_RATE**0.75 / X.shape[1]) / np.sqrt(pairs))
    least = MIN_AUTOCORRELATION_IN_TIME if in_time else MIN_AUTOCORRELATION
    columns = np.flatnonzero(r > np.maximum(critical_value, least))
    if len(columns) < max(2, X.shape[1] / 50):
        return None
    split = "" if in_time else " To score on later rows, give --split time (split=time)."
    return Finding(
        f"Serial dependence: in {table.columns(columns)}, each row resembles the one before it "
        f"(correlation {np.median(r[columns]):.2f}), so the rows are in time order or sorted. "
        f"Series that drift, as prices do, seem related even if they are independent.{split}",
        "To fit their changes, give --difference (with --log, returns).",
    )


def dependent(table: CheckedTable) -> Finding | None:
    if len(table.X) < FEWEST_ROWS:
        return None
    duplicates = _duplicate_columns(table)
    if duplicates:
        facts = shorten_list(
            (_describe_duplicate(table, *pair) for pair in duplicates.items()),
            separator="; ",
            count=len(duplicates),
        )
        redundant = list(duplicates)
    elif total := _constant_sum(table.sampled_rows):
        return Finding(
            f"The rows sum to {total}, so the covariance is singular, and its correlations tend "
            "to be negative even for unrelated parts. Logarithms of ratios to one part avoid this.",
            "" if (table.X < 0).any() else "To test the edges, give --transform clr -m fdr.",
        )
    elif found := _combination(table):
        redundant, terms = found
        facts = f"{table.name(redundant[0])} is a linear combination of {table.columns(terms)}"
        if len(redundant) > 1:
            facts += f", and {len(redundant) - 1:,} more columns are combinations of others"
    else:
        return None
    names = shlex.quote(",".join(map(table.name, redundant)))
    remedy = (
        f"Give --exclude {names}." if len(redundant) <= 12 else "Leave them out with --exclude."
    )
    return Finding(f"{facts}, so the covariance is singular.", remedy)


def _duplicate_columns(table: CheckedTable) -> dict[int, int]:
    """Map each column to an earlier one that it equals, up to its unit and origin."""
    X, Z = table.X, standardized(table.sampled_rows)
    hashes = np.abs(np.random.default_rng(0).standard_normal(len(Z)) @ Z)
    order = np.argsort(hashes)
    duplicates: dict[int, int] = {}
    for run in np.split(order, np.flatnonzero(np.diff(hashes[order]) > 1e-9) + 1):
        if len(run) < 2:
            continue
        first, *others = sorted(run.tolist())
        # Short columns agree by chance, and all the more if they are related ratings.
        counts = np.unique(Z[:, first], return_counts=True)[1]
        information = -counts @ np.log(counts / len(Z)) / (4 if len(counts) <= FEW_VALUES else 1)
        if information < np.log(X.shape[1] ** 2 / (100 * FALSE_ALARM_RATE)):
            continue
        whole = standardized(X[:, [first, *others]])
        is_duplicate = 1 - np.abs(whole[:, 0] @ whole[:, 1:]) < EXACT**2
        duplicates |= dict.fromkeys(np.array(others)[is_duplicate].tolist(), first)
    return dict(sorted(duplicates.items()))


def _describe_duplicate(table: CheckedTable, copy: int, original: int) -> str:
    is_equal = np.array_equal(table.X[:, copy], table.X[:, original], equal_nan=True)
    return (
        f"{table.name(copy)} equals {table.name(original)}{'' if is_equal else ' on another scale'}"
    )


def _constant_sum(X: Matrix) -> str | None:
    X = X[~np.isnan(X).any(axis=1)]
    if len(X) < FEWEST_ROWS:
        return None
    sums, deviations = X.sum(axis=1), X.std(axis=0)
    # Two large columns that mirror each other say nothing of the small ones beside them.
    if not sums.std() < min(CONSTANT_SUM * np.linalg.norm(deviations), np.median(deviations) / 2):
        return None
    error = max(sums.std(), 1e-9 * deviations.max())
    return f"{round(sums.mean(), -int(np.ceil(np.log10(error)))) + 0:.12g}"


def _combination(table: CheckedTable) -> tuple[list[int], list[int]] | None:
    """Return the columns that earlier ones determine, and those that make up the first."""
    X, p = table.sampled_rows, table.X.shape[1]
    if p > min(MOST_COLUMNS_SOLVED, len(X)):
        return None
    X = X[~np.isnan(X).any(axis=1)]
    extra_rows = FEWEST_ROWS if (X % 1).any() else 5 * FEWEST_ROWS  # ratings agree by chance
    if len(np.unique(X, axis=0)) < p + extra_rows:
        return None
    varying = np.flatnonzero(np.ptp(X, axis=0) > 0)
    R = qr(standardized(X[:, varying]), mode="r", check_finite=False)[0]
    if not len(redundant := np.flatnonzero(np.abs(R.diagonal()) < EXACT)):
        return None
    j = redundant[0]
    terms = varying[:j][np.abs(solve_triangular(R[:j, :j], R[:j, j])) > 100 * EXACT]
    whole = table.X[:, [*terms, varying[j]]]
    R = qr(standardized(whole[~np.isnan(whole).any(axis=1)]), mode="r")[0]
    return (varying[redundant].tolist(), terms.tolist()) if abs(R.diagonal()[-1]) < EXACT else None
