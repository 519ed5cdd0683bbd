"""Labels, such as batches or subjects, that explain much of the variance."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from bench_core.data.checks.table import Finding
from bench_core.data.steps.contrasts import remove_effects
from bench_core.data.steps.design import Design, term_names
from bench_core.data.steps.labels import Categories, as_labels, as_numbers, flag, take
from bench_core.data.steps.transforms import centered_log_ratios, normal_scores
from bench_core.errors import OptionError
from bench_core.linalg import Matrix
from bench_core.options import PrepareOptions, split_names
from bench_core.plugins.contract import Sample

MAX_ROWS, MAX_COLUMNS, MAX_LABELS = 10_000, 100, 20  # that are searched
MAX_LEVELS = 100  # of the smaller of two categories; more would take seconds
MIN_SPARE_ROWS = 10
FALSE_ALARM_RATE = 1e-5  # for each label
# Shifts in two columns make a false edge, of a correlation about as large as this share.
MIN_SHARE = 0.15
_CODE_NAME = re.compile(r"(?i)batch|plate|run|lane|site|cent(er|re)|region|cohort|group|session")


class Effect(NamedTuple):
    label: str
    is_covariate: bool
    adjust: list[str]  # the option that removes it too
    share: float  # of a column's variance, on average
    contrasts: Matrix  # of the searched cells, without it


def find_effect(sample: Sample, options: PrepareOptions) -> Effect | None:
    """Return the label whose categories explain most of the variance that `adjust` leaves.

    That may be a covariate in `adjust`, or a variable with a name such as batch.
    """
    codes = [name for name in sample.names or () if _CODE_NAME.fullmatch(name)]
    if sample.relearn is None and len(codes) < sample.X.shape[1] - 1:
        sample = as_labels(sample, codes)
    if not sample.labels:
        return None
    X, labels = searched_cells(sample, options)
    everything = np.ones(len(X), dtype=bool)
    adjust = split_names(options.adjust, labels)
    given = Design.of(labels, adjust).terms if adjust else {}
    # Ranks resist outliers, but would bend a covariate's linear effect.
    if options.transform == "rank" or None not in given.values():
        X = normal_scores(X, everything)
    most_levels = max(filter(None, given.values()), default=0)
    effects = []
    for name in [name for name in labels if not given.get(name)][:MAX_LABELS]:
        categories = Categories.of(labels[name])
        rows, count = np.flatnonzero(categories.codes >= 0), len(categories.levels)
        if not 2 <= count <= len(rows) - MIN_SPARE_ROWS or min(count, most_levels) > MAX_LEVELS:
            continue
        known = {label: take(labels[label], rows) for label in (name, *given)}
        others = [item for item in adjust if name not in term_names([item], labels)]
        intercept = Design(np.zeros(len(rows), dtype=np.intp), np.empty((len(rows), 0)), {})
        smaller = Design.of(known, adjust) if adjust else intercept
        try:
            larger = Design.of(known, [*others, f"{name}:category"])
        except OptionError:  # too large to be advised
            continue
        before, after = (remove_effects(X[rows], d, everything[rows]) for d in (smaller, larger))
        if share := share_explained(before, after, fewest=1 if name in given else 2):
            is_text = as_numbers(labels[name]) is None and name not in given
            item = name if is_text else f"{name}:category"
            effects.append(Effect(name, name in given, [*others, item], share, after))
    return max(effects, key=lambda effect: effect.share, default=None)


def searched_cells(
    sample: Sample, options: PrepareOptions
) -> tuple[Matrix, dict[str, Sequence[Any]]]:
    """Return a part of the table, as log-ratios if those are fitted, and the labels of its rows."""
    X = np.asarray(sample.X[:MAX_ROWS], dtype=float)
    if options.transform == "clr":
        X = centered_log_ratios(X, np.ones(len(X), dtype=bool))
    labels = {name: column[:MAX_ROWS] for name, column in sample.labels.items()}
    return X[:, :: -(-X.shape[1] // MAX_COLUMNS)], labels


def share_explained(
    before: Matrix, after: Matrix, fewest: int, min_share: float = MIN_SHARE
) -> float:
    """Return the mean adjusted R², if F-tests show a large effect on some columns, or else 0."""
    total, left = np.nansum(before**2, axis=0), np.nansum(after**2, axis=0)
    df_total, df_left = (np.sum(~np.isnan(values), axis=0) for values in (before, after))
    ratios = (left / df_left) / (total / df_total)
    df_effect = df_total - df_left
    p_values = fdtrc(df_effect, df_left, ((total - left) / df_effect) / (left / df_left))
    is_clear = (p_values < FALSE_ALARM_RATE**0.75 / len(total)) & (ratios < 1 - min_share)
    is_clear &= df_left >= MIN_SPARE_ROWS
    return float(np.nanmean(1 - ratios.clip(max=1))) if is_clear.sum() >= fewest else 0.0


def describe_effect(effect: Effect) -> Finding:
    subject = repr(effect.label)
    if effect.is_covariate:
        subject += " was adjusted for as a number. Taken as categories, it"
    left = "variance that is left" if effect.is_covariate or effect.adjust[1:] else "variance"
    return Finding(
        f"{subject} explains {effect.share:.0%} of the {left}, on average over the columns. "
        "Columns that differ between its categories seem related even if they are independent "
        "within each.",
        f"To fit the covariance within them, give {flag('adjust', *effect.adjust)}.",
        f"To fit the covariance within them, give adjust={','.join(effect.adjust)}.",
    )
