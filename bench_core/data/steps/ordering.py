"""Putting the rows into time order."""

from collections.abc import Iterable

import numpy as np

from bench_core.data.steps.dates import UNAMBIGUOUS, counter_reading, date_readings, is_date_name
from bench_core.data.steps.labels import (
    Categories,
    column_names,
    find_name,
    flag,
    row_name,
    spell,
    with_note,
    with_rows,
)
from bench_core.data.steps.long_format import find_long_format
from bench_core.errors import OptionError
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix
from bench_core.options import PrepareOptions
from bench_core.plugins.contract import Sample
from bench_core.wording import shorten_list

KEEP = "--keep-order"


def in_order(sample: Sample, options: PrepareOptions, group_by: str | None = None) -> Sample:
    """Sort by `order_by`, or else by the one column of dates, unless the rows are in order.

    With `group_by`, only the order within each group matters.
    """
    if options.keep_order:
        return sample
    groups = np.zeros(len(sample.X), dtype=np.intp)
    if group_by is not None:
        groups = Categories.of(sample.labels[group_by]).codes
    if options.order_by is not None:
        name = find_name(options.order_by, column_names(sample), "order_by")
        return _sorted(sample, name, _named_readings(sample, name), groups, options)
    columns = {name: date_readings(name, column) for name, column in sample.labels.items()}
    dated = {name: found for name, found in columns.items() if found and name != group_by}
    if len(dated) == 1:
        return _sorted(sample, *dated.popitem(), groups, options)
    if any(_ascends(keys, groups) for found in dated.values() for keys in found.values()):
        return sample
    if dated:
        return with_note(
            sample,
            f"Kept the rows' order, though none of the dates in {shorten_list(map(repr, dated))} "
            f"are in order. To sort by one column: {flag('order_by', next(iter(dated)))}.",
        )
    if unread := [name for name in columns if is_date_name(name) and name != group_by]:
        return with_note(
            sample,
            f"Took the rows as oldest first, without a check: the dates in {unread[0]!r} can't be "
            "read. Dates such as 2021-03-31 can.",
        )
    return sample


def _named_readings(sample: Sample, name: str) -> dict[str, Matrix]:
    column = sample.labels[name]
    if readings := date_readings(name, column):
        return readings
    if (keys := counter_reading(column)) is None:
        raise OptionError(
            f"--order-by: {name!r} holds neither dates nor numbers (as in {spell(column[0])!r}), "
            "so its order is unknown. Write dates as 2021-03-31, or number the rows."
        )
    return {UNAMBIGUOUS: keys}


def _sorted(
    sample: Sample, name: str, readings: dict[str, Matrix], groups: Rows, options: PrepareOptions
) -> Sample:
    column = sample.labels[name]
    if options.dates in readings:
        readings = {UNAMBIGUOUS: readings[options.dates]}
    elif options.dates and UNAMBIGUOUS not in readings:
        raise OptionError(
            f"--dates {options.dates}: the dates in {name!r} can be read only as "
            f"{' or '.join(readings)}."
        )
    ascending = [kind for kind, keys in readings.items() if _ascends(keys, groups)]
    keys = readings[ascending[0] if ascending else next(iter(readings))]
    if not sort_alike(readings.values()):
        cause = (
            f"the dates in {name!r}, such as {spell(column[0])!r}, could be "
            f"{' or '.join(readings)}, and would sort differently"
        )
        choices = " or ".join(f"--dates {kind}" for kind in readings if kind != "year-last")
        if not ascending:
            raise OptionError(f"{cause}. Give {choices}, or {KEEP} if the rows are oldest first.")
        sample = with_note(
            sample,
            f"Kept the rows' order, which is right for {ascending[0]} dates. But {cause}. To "
            f"settle it: {choices}.",
        )
    if not ascending and np.isnan(keys).any():
        row = int(np.isnan(keys).argmax())
        cell = column[row]
        fault = (
            f"{cell!r} is not a date like the others" if isinstance(cell, str) else "it is empty"
        )
        raise OptionError(
            f"{row_name(sample, row)}, column {name!r}: {fault}, and the rows are out of order. "
            f"Correct it, or give {KEEP}."
        )
    if options.difference and (pair := _repeated(keys, groups)) is not None:
        first, second = (row_name(sample, row) for row in pair)
        fact = f"{name!r} is {spell(column[pair[0]])!r} in both {first} and {second}"
        long_format = find_long_format(sample)
        pivot = flag("pivot", *long_format) if long_format else "--pivot ROW,VARIABLE,VALUE"
        advice = (
            f"Repeated dates suggest a long table: give {pivot}, or --group-by if each subject "
            "has a series of its own"
        )
        if not ascending and options.order_by is None:
            raise OptionError(f"{fact}, so the order is unknown. {advice}, or {KEEP}.")
        sample = with_note(sample, f"{fact}, and such rows keep their order. {advice}.")
    if ascending:
        return sample
    order = np.argsort(keys, kind="stable")
    how = "were newest first" if _ascends(-keys, groups) else "were out of order"
    span = f"from {spell(column[order[0]])} to {spell(column[order[-1]])}"
    undo = "" if options.order_by else f" {KEEP} keeps them as they are."
    note = f"Sorted the rows by {name!r}, {span}: they {how}.{undo}"
    return with_note(with_rows(sample, order), note)


def sort_alike(readings: Iterable[Matrix]) -> bool:
    first, *others = (np.argsort(keys, kind="stable") for keys in readings)
    return all(np.array_equal(first, other) for other in others)


def _ascends(keys: Matrix, groups: Rows) -> bool:
    """Whether the known keys never fall within a group."""
    known = np.flatnonzero(~np.isnan(keys))
    rows = known[np.argsort(groups[known], kind="stable")]
    return not np.any((np.diff(keys[rows]) < 0) & (np.diff(groups[rows]) == 0))


def _repeated(keys: Matrix, groups: Rows) -> Rows | None:
    """Return two rows of one group that have the same key, if there are any."""
    rows = np.lexsort((keys, groups))
    repeats = np.flatnonzero((np.diff(keys[rows]) == 0) & (np.diff(groups[rows]) == 0))
    return rows[repeats[0] : repeats[0] + 2] if len(repeats) else None
