"""Checks on a dataset's numbers, for what would make a fit mislead. They change nothing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bench_core.data.checks import outliers, relations
from bench_core.data.checks.copied_rows import copied_rows
from bench_core.data.checks.table import CheckedTable, Finding
from bench_core.errors import check_known
from bench_core.plugins.contract import Sample

KINDS = ("matrix", "codes", "outliers", "serial", "dependent", "copies")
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
    return [str(found) for found in find_problems(sample, split, group_by, is_file)]


def find_problems(
    sample: Sample, split: str | None, group_by: str | None, is_file: bool
) -> list[Finding]:
    expected = {OLDER_NAMES.get(kind, kind) for kind in sample.expected}
    check_known("kind of check", expected, KINDS)
    wanted = set(KINDS) - expected
    if not wanted or sample.n_samples:
        return []
    table = CheckedTable(np.asarray(sample.X, dtype=float), sample.names, sample.row_names)
    if "matrix" in wanted:
        relations.refuse_matrix(table, is_file)
    in_time = split == "time" or (split is None and sample.in_time_order)
    with np.errstate(all="ignore"):
        outlying = outliers.find(table)
        # A run of codes would pass for a trend, and an outlier for a relation among columns.
        cleaned = replace(table, X=outliers.without(outlying, table.X))
        checks: dict[str, Callable[[], Finding | None]] = {
            "codes": lambda: outliers.describe_codes(table, outlying),
            "outliers": lambda: outliers.describe_outliers(table, outlying),
            "serial": lambda: None if group_by else relations.serial(cleaned, in_time),
            "dependent": lambda: relations.dependent(cleaned),
            "copies": lambda: copied_rows(table),
        }
        findings = [
            found for kind, check in checks.items() if kind in wanted and (found := check())
        ]
    return findings if is_file else [Finding(found.text) for found in findings]
