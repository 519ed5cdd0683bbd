"""Checks on a dataset's numbers, for what would make a fit mislead. They change nothing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bench_core.data.checks import outliers, relations
from bench_core.data.checks.table import CheckedTable
from bench_core.errors import InputError, unknown
from bench_core.plugins.contract import Sample

KINDS = ("matrix", "codes", "wild", "serial", "dependent", "copies")


def check_numbers(
    sample: Sample, *, split: str | None = None, group_by: str | None = None, is_file: bool = False
) -> list[str]:
    """Return at most one note of each kind that the sample doesn't list as `expected`.

    `split` and `group_by` are the study's, and with `is_file` the notes name the reader's options.
    Raises InputError if X is a covariance matrix in place of observations.
    """
    for kind in set(sample.expected).difference(KINDS):
        raise InputError(unknown("kind of check", kind, KINDS))
    wanted = set(KINDS).difference(sample.expected)
    if not wanted or sample.n_samples:
        return []
    table = CheckedTable(np.asarray(sample.X, dtype=float), sample.names, sample.row_names, is_file)
    if "matrix" in wanted:
        relations.refuse_matrix(table)
    in_time = split == "time" or (split is None and sample.in_time_order)
    with np.errstate(all="ignore"):
        far = outliers.find(table)
        # A run of codes would pass for a trend, and a wild row for a relation among columns.
        tame = replace(table, X=outliers.without(far, table.X))
        notes: dict[str, Callable[[], str | None]] = {
            "codes": lambda: outliers.describe_codes(table, far),
            "wild": lambda: outliers.describe_wild(table, far),
            "serial": lambda: None if group_by else relations.serial(tame, in_time),
            "dependent": lambda: relations.dependent(tame),
            "copies": lambda: relations.copied_rows(table),
        }
        return [note for kind, check in notes.items() if kind in wanted and (note := check())]
