"""Checks on a dataset's numbers, for what would make a fit mislead. They change nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from bench_core.data.checks import counts, covariates, effects, outliers, relations
from bench_core.data.checks.copied_rows import copied_rows
from bench_core.data.checks.hidden_series import hidden_series
from bench_core.data.checks.table import CheckedTable, Finding
from bench_core.data.splits import SplitOptions
from bench_core.data.steps.design import Design
from bench_core.data.steps.long_format import describe_long_format, find_long_format
from bench_core.errors import check_known
from bench_core.linalg import Matrix
from bench_core.options import LOG_TOTAL
from bench_core.plugins.contract import Sample

KINDS = ("matrix", "codes", "outliers", "serial", "dependent", "copies", "long", "labels", "totals")
OLDER_NAMES = {"wild": "outliers"}


def check_numbers(
    sample: Sample, *, split: str | None = None, group_by: str | None = None, is_file: bool = False
) -> list[str]:
    """Look for values, rows and columns that would make a covariance misleading.

    Parameters
    ----------
    sample : Sample
        The data. The kinds of problem that it lists as `expected` are not looked for.
    split : {"random", "time"}, optional
        How the rows will be split. By default, as `sample.in_time_order` says.
    group_by : str, optional
        The column of subjects, if any. Neighbouring rows may then resemble each other.
    is_file : bool, default=False
        Add the flags of `bench fit` that deal with each problem.

    Returns
    -------
    list of str
        At most one note of each kind.

    Raises
    ------
    InputError
        If X is a covariance matrix in place of observations.
    """
    options = SplitOptions(cast(Any, split or None), group_by)
    return [str(found) for found in find_problems(sample, options, is_file, sample)]


def find_problems(
    sample: Sample, options: SplitOptions, is_file: bool, prepared: Sample
) -> list[Finding]:
    """Check a table. `prepared` is the same one after any `transform` and `adjust`."""
    expected = {OLDER_NAMES.get(kind, kind) for kind in sample.expected}
    check_known("kind of check", expected, KINDS)
    wanted = set(KINDS) - expected
    if not wanted or sample.n_samples:
        return []
    table = CheckedTable(np.asarray(sample.X, dtype=float), sample.names, sample.row_names)
    if "matrix" in wanted:
        relations.refuse_matrix(table, is_file)
    in_time, group_by = options.is_in_time(sample), options.group_by
    keys = find_long_format(sample) if "long" in wanted else None
    keys = None if keys and keys[1] == group_by else keys  # then it is meant as a panel
    with np.errstate(all="ignore"):
        if options.transform == "log1p" and not options.difference:
            table = replace(table, X=_undo_log1p(table.X))
        key_names = keys[:2] if keys else ()
        outlying = [o for o in outliers.find(table) if table.name(o.column) not in key_names]
        tails = counts.ordinary_counts(table, outlying)
        outlying = [outlier for outlier in outlying if outlier not in tails]
        # A run of codes would pass for a trend, and an outlier for a relation among columns.
        cleaned = replace(table, X=outliers.without(outlying, table.X))
        effect = effects.find_effect(sample, options) if "labels" in wanted and not keys else None

        def serial() -> Finding | None:
            # Rows that are sorted by batch resemble their neighbours, but not within the batches.
            if group_by or (effect and not relations.serial(_unnamed(effect.contrasts), in_time)):
                return None
            rows = cleaned if prepared is sample else replace(table, X=prepared.X)
            found = relations.serial(rows, in_time)
            return found or (
                None if in_time or options.order_by else hidden_series(cleaned, sample)
            )

        def far_values() -> Finding | None:
            found = options.transform != "rank" and outliers.describe_outliers(table, outlying)
            return found or (None if options.transform else counts.describe_tails(table, tails))

        def copies() -> Finding | None:
            # A subject's rows can be near copies, though their contrasts are not.
            if options.adjust and not copied_rows(_unnamed(prepared.X)):
                return None
            return copied_rows(table)

        is_clr = options.transform == "clr"
        checks: dict[str, Callable[[], Finding | None]] = {
            "long": lambda: keys and Finding(*describe_long_format(*keys)),
            "labels": lambda: (
                effects.describe_effect(effect)
                if effect
                else covariates.effect_left(sample, options)
            ),
            "totals": lambda: _totals(cleaned, sample, options),
            "codes": lambda: outliers.describe_codes(table, outlying),
            "outliers": far_values,
            "serial": serial,
            "dependent": lambda: None if is_clr else relations.dependent(cleaned),
            "copies": copies,
        }
        findings = [
            found for kind, check in checks.items() if kind in wanted and (found := check())
        ]
    return findings if is_file else [found.without_flags() for found in findings]


def _undo_log1p(X: Matrix) -> Matrix:
    """Return the table's own values, in which counts and codes can be recognised."""
    values = np.expm1(X)
    return np.where(np.isclose(values, values.round(), rtol=1e-12, atol=0), values.round(), values)


def _unnamed(X: Matrix) -> CheckedTable:
    return CheckedTable(X[~np.isnan(X).all(axis=1)], None, None)


def _totals(table: CheckedTable, sample: Sample, options: SplitOptions) -> Finding | None:
    terms = Design.of(sample.labels, options.adjust).terms if options.adjust else {}
    numbers = [sample.labels[name] for name, levels in terms.items() if levels is None]
    if LOG_TOTAL in terms or any(counts.follows_totals(x, sample.X) for x in numbers):
        return None
    if options.transform == "clr":
        return counts.totals_in_log_ratios(sample.X, options.adjust)
    return counts.driven_by_totals(table)
