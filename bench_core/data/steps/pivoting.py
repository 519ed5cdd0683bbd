"""Turning a long table, with one value on each line, into one with a column for each variable."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bench_core.data.steps.dates import counter_reading, date_readings
from bench_core.data.steps.labels import (
    Categories,
    as_labels,
    column_names,
    find_name,
    list_rows,
    row_name,
    take,
    with_note,
    with_rows,
)
from bench_core.data.steps.ordering import sort_alike
from bench_core.errors import InputError, MemoryLimitError, OptionError
from bench_core.estimation.row_groups import Rows
from bench_core.options import ReadOptions, split_names
from bench_core.plugins.contract import Sample

MAX_BYTES = 2 * 1024**3  # as for a table that is read


def pivoted(sample: Sample, options: ReadOptions) -> Sample:
    """Return the wide table, with NaN for absent pairs.

    Any column but the three that `pivot` names must describe whole rows, and becomes a label.
    """
    known = column_names(sample)
    named = [find_name(name, known, "pivot") for name in split_names(options.pivot, known)]
    if len(set(named)) != 3 or len(named) != 3:
        raise OptionError(
            "--pivot takes three different columns, ROW,VARIABLE,VALUE, as in date,ticker,return, "
            f"not {','.join(named)!r}."
        )
    row_key, variable_key, value = named
    sample = as_labels(sample, [name for name in known if name != value])
    if list(sample.names or ()) != [value]:
        raise OptionError(f"--pivot: the values, {value!r}, must be numbers.")
    rows, variables = _keys(sample, row_key), _keys(sample, variable_key)
    names = variables.texts
    chosen = _choose_variables(names, options)
    n, p = len(rows.levels), len(chosen)
    if 8 * n * p > MAX_BYTES:
        raise MemoryLimitError(
            f"--pivot would give {n:,} rows and {p:,} variables, which take {8 * n * p / 1e9:,.1f} "
            "GB, and the limit is 2 GB. Check the order ROW,VARIABLE,VALUE, or give --columns."
        )
    position = np.full(len(names), -1)
    position[chosen] = np.arange(p)
    lines = np.flatnonzero(position[variables.codes] >= 0)
    cells = rows.codes[lines] * p + position[variables.codes[lines]]
    is_present = np.zeros(n * p, dtype=bool)
    is_present[cells] = True
    if repeats := len(cells) - np.count_nonzero(is_present):
        ordered = np.sort(cells)
        same = lines[cells == ordered[np.argmin(np.diff(ordered))]]
        row, variable = rows.texts[rows.codes[same[0]]], names[variables.codes[same[0]]]
        raise InputError(
            f"{list_rows(sample, same)} have the same {row_key} ({row!r}) and {variable_key} "
            f"({variable!r}), but --pivot needs one value for each pair. Delete or combine the "
            f"repeats, of which the table has {repeats:,}."
        )
    X = np.full(n * p, np.nan)
    X[cells] = sample.X[lines, 0]
    # The codes count up in order of appearance, so each rise of their maximum is a new row.
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(rows.codes), prepend=-1))
    carried = [name for name in sample.labels if name != variable_key]
    for name in carried:
        _check_describes_rows(sample, name, firsts[rows.codes], row_key)
    wide = replace(
        sample,
        X=X.reshape(n, p),
        names=[names[variable] for variable in chosen],
        labels={name: take(sample.labels[name], firsts) for name in carried},
        row_names=[f"{row_key} {text}" for text in rows.texts],
    )
    note = (
        f"Pivoted {len(lines):,} values of {value!r} into {n:,} rows, one for each {row_key!r}, "
        f"and {p:,} variables, one for each {variable_key!r}."
    )
    if absent := n * p - len(lines):
        note += f" Pairs that are absent, and so missing: {absent:,}."
    # A row whose lines all belong to variables that were left out is no observation.
    is_used = np.asarray(is_present.reshape(n, p).any(axis=1))
    if (order := _row_order(row_key, wide.labels[row_key], options)) is None:
        order, note = np.arange(n), f"{note} The rows are in the order of their first lines."
    return with_note(with_rows(wide, order[is_used[order]]), note)


def _keys(sample: Sample, name: str) -> Categories:
    keys = Categories.of(sample.labels[name])
    if (keys.codes < 0).any():
        raise InputError(
            f"{row_name(sample, keys.codes.argmin())}, column {name!r}: the cell is empty or "
            "marked as missing, so --pivot can't place the value. Fill it in, or delete the line."
        )
    return keys


def _choose_variables(names: list[str], options: ReadOptions) -> list[int]:
    """Apply `columns` and `exclude`. Sorting makes the result independent of the lines' order."""
    position = {name: index for index, name in enumerate(names)}
    wanted, excluded = (
        [find_name(name, position, option) for name in split_names(given, position)]
        for option, given in (("columns", options.columns), ("exclude", options.exclude))
    )
    if wanted:  # one that describes the rows is needed too
        wanted += [name for name in options.label_names(position) if name in position]
    kept = dict.fromkeys(wanted or sorted(names, key=_natural_key))
    chosen = [position[name] for name in kept if name not in excluded]
    if len(chosen) < 2:
        raise OptionError(
            "--pivot leaves fewer than 2 variables, which a covariance needs. Check the order "
            "ROW,VARIABLE,VALUE, and --columns and --exclude."
        )
    return chosen


def _natural_key(text: str) -> tuple[list[Any], str]:
    """Sort T2 before T10."""
    parts = re.split(r"(\d+)", text)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)], text


def _check_describes_rows(sample: Sample, name: str, first_lines: Rows, row_key: str) -> None:
    codes = Categories.of(sample.labels[name]).codes
    if (differs := codes != codes[first_lines]).any():
        lines = np.array([first_lines[differs.argmax()], differs.argmax()])
        raise OptionError(
            f"{name!r} differs between {list_rows(sample, lines)}, which have the same {row_key}, "
            "so it doesn't describe the rows that --pivot makes."
        )


def _row_order(name: str, keys: Sequence[Any], options: ReadOptions) -> Rows | None:
    """Sort the rows if their keys leave no doubt about the order."""
    readings = date_readings(name, keys)
    if options.dates in readings:
        readings = {options.dates: readings[options.dates]}
    candidates = list(readings.values())
    if not candidates and (counter := counter_reading(keys)) is not None:
        candidates = [counter]
    if options.keep_order or not candidates or np.isnan(candidates).any():
        return None
    return np.argsort(candidates[0]) if sort_alike(candidates) else None
