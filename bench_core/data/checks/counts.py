"""Tables of counts: their long tails are ordinary, and their rows' totals can drive them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from bench_core.data.checks.outliers import Outlier
from bench_core.data.checks.table import CheckedTable, Finding, standardized
from bench_core.data.steps.labels import flag
from bench_core.linalg import Matrix
from bench_core.options import LOG_TOTAL

FALSE_ALARM_RATE = 1e-5
MIN_COLUMNS = 3
MIN_SKEWNESS, MIN_DISPERSION = 1.0, 1.5  # of most columns; a Poisson variance equals its mean
MAX_RATIO = 20  # of an ordinary count to the largest of the table's other values

MIN_PARTS, MIN_ROWS = 6, 15
MIN_TOTAL_RATIO = 2  # of the totals' ninth decile to their first
MIN_HALVES_CORRELATION = 0.7  # between the logarithms of the totals of alternate columns
MIN_RISING_SHARE = 0.8  # of the columns, that rise with the total of the others
MAX_SHARED_TOP = 0.4  # ratings, unlike counts, reach the same largest value in many columns
# The share of zeros times √n, from which log-ratios give more false edges than the level allows.
MAX_ZEROS_SCORE = 1.0
MIN_DEPTH_CORRELATION = 0.9


def _are_counts(X: Matrix) -> NDArray[np.bool_]:
    return np.asarray(~((X < 0) | (np.abs(X - np.round(X)) > 1e-9 * X)).any(axis=0))


def ordinary_counts(table: CheckedTable, outlying: list[Outlier]) -> list[Outlier]:
    """Return the outlying values that are only the tails of a table of long-tailed counts."""
    if not outlying:
        return []
    is_count = _are_counts(table.sampled_rows)
    # Without the suspects, one code in each column of ratings would pass for a long tail.
    suspects = [outlier.value for outlier in outlying if _is_nines(outlier.value)]
    counts = table.sampled_rows[:, is_count]
    counts = np.where(np.isin(counts, suspects), np.nan, counts)
    if is_count.sum() < MIN_COLUMNS or np.isnan(counts).all(axis=0).any():
        return []
    skewness = np.sum(standardized(counts) ** 3, axis=0) * np.sqrt(len(counts))
    is_dispersed = np.nanvar(counts, axis=0) > MIN_DISPERSION * np.nanmean(counts, axis=0)
    has_tail = (skewness > MIN_SKEWNESS) & is_dispersed
    if has_tail.sum() < max(MIN_COLUMNS, len(has_tail) / 2):
        return []
    values = np.unique(np.r_[counts[counts > 0], [o.value for o in outlying if o.value > 0]])
    gaps = np.flatnonzero(values[1:] > MAX_RATIO * values[:-1])
    gaps = gaps[gaps >= len(values) / 2]
    largest = values[gaps[0]] if len(gaps) else np.inf
    # A missing-value code is the same in many cells, where large counts differ.
    return [
        outlier
        for outlier in outlying
        if is_count[outlier.column] and 0 <= outlier.value <= largest
        if not (_is_nines(outlier.value) and (outlier.value > 99 or outlier.cells > 2))
    ]


def _is_nines(value: float) -> bool:
    return bool(re.fullmatch("99+", f"{value:.15g}"))


def describe_tails(table: CheckedTable, ordinary: list[Outlier]) -> Finding | None:
    if not ordinary:
        return None
    zeros = np.mean(table.sampled_rows == 0)
    columns = table.columns(dict.fromkeys(outlier.column for outlier in ordinary))
    return Finding(
        f"The values are counts with long tails, and {zeros:.0%} of them are 0. A few large "
        f"counts, as in {columns}, can decide the covariances and make false edges.",
        "To limit their weight, give --transform log1p or --transform rank; -m fdr tests the "
        "edges with such tails in mind.",
        "To limit their weight, give transform=log1p or transform=rank.",
    )


def driven_by_totals(table: CheckedTable) -> Finding | None:
    """Counts that all rise with their row's total, as they do with sequencing depth."""
    X = table.sampled_rows
    X = X[~np.isnan(X).any(axis=1)]
    if X.shape[1] < MIN_PARTS or len(X) < MIN_ROWS or not _are_counts(X).all():
        return None
    totals = X.sum(axis=1)
    low, high = np.quantile(totals, [0.1, 0.9])
    tops = X.max(axis=0)
    is_rating = np.mean(tops == np.quantile(tops, 0.75, method="lower")) > MAX_SHARED_TOP
    if is_rating or not 0 < MIN_TOTAL_RATIO * low <= high:
        return None
    halves = standardized(np.log1p(np.c_[X[:, ::2].sum(axis=1), X[:, 1::2].sum(axis=1)]))
    critical_value = np.tanh(-ndtri(FALSE_ALARM_RATE) / np.sqrt(len(X) - 3))
    if halves[:, 0] @ halves[:, 1] < max(MIN_HALVES_CORRELATION, critical_value):
        return None
    own, others = standardized(np.log1p(X)), standardized(np.log1p(totals[:, None] - X))
    if np.mean(np.sum(own * others, axis=0) > 0) < MIN_RISING_SHARE:
        return None
    return Finding(
        f"The rows' totals drive these counts: they differ {high / low:.1f}-fold from the first "
        "decile to the ninth, and the columns rise together with them, so all pairs seem related.",
        "If the totals are arbitrary, as sequencing depth is, give --transform clr.",
        "If the totals are arbitrary, as sequencing depth is, give transform=clr.",
    )


def follows_totals(covariate: Sequence[float], X: Matrix) -> bool:
    """Whether a covariate ranks the rows much as their totals do, as the sequencing depth does."""
    both = np.c_[np.array(covariate, dtype=float), np.nansum(X, axis=1)]
    ranks = standardized(both.argsort(axis=0).argsort(axis=0).astype(float))
    return bool(abs(ranks[:, 0] @ ranks[:, 1]) > MIN_DEPTH_CORRELATION)


def totals_in_log_ratios(X: Matrix, adjust: Sequence[str]) -> Finding | None:
    """A replaced zero is a larger share of a small total, so rare parts rise and fall together."""
    zeros, (low, high) = np.mean(X == 0), np.quantile(X.sum(axis=1), [0.1, 0.9])
    if zeros * np.sqrt(len(X)) < MAX_ZEROS_SCORE or high < MIN_TOTAL_RATIO * low:
        return None
    return Finding(
        f"{zeros:.0%} of the values are 0, and the rows' totals differ {high / low:.1f}-fold from "
        "the first decile to the ninth. The totals then show in the log-ratios, and make false "
        "edges among rare parts.",
        f"To remove their effect, give {flag('adjust', *adjust, LOG_TOTAL)}.",
        f"To remove their effect, give adjust={','.join([*adjust, LOG_TOTAL])}.",
    )
