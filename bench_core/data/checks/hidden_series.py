"""A series whose rows are out of order, so that they look independent."""

from dataclasses import replace

import numpy as np

from bench_core.data.checks import relations
from bench_core.data.checks.table import CheckedTable, Finding
from bench_core.data.steps.dates import date_readings
from bench_core.data.steps.labels import flag
from bench_core.plugins.contract import Sample


def hidden_series(table: CheckedTable, sample: Sample) -> Finding | None:
    """Look for serial dependence in the order of each column of dates."""
    for name, column in sample.labels.items():
        for keys in date_readings(name, column).values():
            if not (np.diff(keys) < 0).any():
                continue
            in_order = replace(table, X=table.X[np.argsort(keys, kind="stable")])
            if relations.serial(in_order, in_time=False):
                return Finding(
                    f"In the order of {name!r}, each row resembles the one before it, but the "
                    "rows are not in that order. They then look independent, and many edges and "
                    "q-values can be false.",
                    f"Give {flag('order_by', name)}, and --difference if the series drift.",
                )
    return None
