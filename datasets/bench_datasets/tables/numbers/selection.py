"""Choose the columns that become variables."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from bench_core import OptionError
from bench_datasets.tables.grid.frame import Column, Frame
from bench_datasets.tables.layout.indexes import is_index_name, why_an_index
from bench_datasets.tables.limits import check_variable_count
from bench_datasets.tables.numbers.conversion import (
    Variable,
    convert_all,
    is_boolean,
    refuse_unreadable,
)
from bench_datasets.tables.numbers.labels import as_groups, as_label, as_named_label
from bench_datasets.tables.options import Options, split_names
from bench_datasets.tables.wording import counted, flag, listed, no_such, quoted, tidy_name


def choose_variables(
    frame: Frame, options: Options, notes: list[str]
) -> tuple[list[Variable], dict[str, Any]]:
    """Return the variables, and by name the columns that describe the rows."""
    named = _named_labels(frame, options)
    if options.pivot:  # --columns and --exclude name the variables that it makes
        chosen = [column for column in _pivot_columns(frame, options) if column not in named]
    else:
        chosen = [c for c in select_columns(frame.columns, options, notes) if c not in named]
    covariates = [
        column for column, use in named.items() if use in ("adjust", "number", "order_by")
    ]
    converted = convert_all([*chosen, *covariates], frame, options, notes)
    variables = converted[: len(chosen)]
    if not (options.columns or options.pivot):
        variables = _without_labels(variables, notes)
    _check(variables, frame, options)
    spellings = {kind: text for v in reversed(variables) for kind, text in v.spellings.items()}
    notes += [f"Read {kind}: {example}." for kind, example in spellings.items()]

    used = {*named, *(variable.column for variable in variables)}
    unused = [column for column in frame.columns if column not in used and not options.pivot]
    labels: dict[str, Any] = {
        column.name: cells for column in unused if (cells := as_label(column)) is not None
    }
    numbers = {variable.column: variable for variable in converted[len(chosen) :]}
    for column, use in named.items():
        if use == "group_by" and options.group_by:
            labels[options.group_by] = as_groups(column, frame)
        else:
            labels[column.name] = as_named_label(column, use, numbers.get(column), options)
    return variables, labels


def select_columns(columns: list[Column], options: Options, notes: list[str]) -> list[Column]:
    """Apply --columns and --exclude."""
    excluded = dict.fromkeys(_resolve(options.exclude, columns, "exclude"))
    wanted = _resolve(options.columns, columns, "columns")
    kept = [column for column in wanted or columns if column not in excluded]
    if excluded:
        notes.append(f"Left out {listed(quoted(column.name) for column in excluded)}, as asked.")
    if wanted:
        notes.append(f"Kept {len(kept):,} of {counted(len(columns), 'column')}, as asked.")
    return kept


def _named_labels(frame: Frame, options: Options) -> dict[Column, str]:
    """Find the columns that the options name as labels, with the use of each."""
    known = {column.name for column in frame.columns}
    named = {}
    for name, use in options.label_names(known).items():
        if options.pivot and use != "pivot" and tidy_name(name) not in known:
            continue  # it may be one of the variables that --pivot makes
        option = {"category": "adjust", "number": "adjust"}.get(use, use).replace("_", "-")
        column, *others = _resolve([name], frame.columns, option)
        if others:
            raise OptionError(f"--{option} takes one column, but {name!r} names several.")
        named[column] = use
    return named


def _pivot_columns(frame: Frame, options: Options) -> list[Column]:
    if len(columns := _resolve(options.pivot, frame.columns, "pivot")) != 3:
        raise OptionError(
            "--pivot takes three different columns, ROW,VARIABLE,VALUE, as in date,ticker,return. "
            f"The table's are {listed(quoted(column.name) for column in frame.columns)}."
        )
    return columns


def _resolve(items: Sequence[str], columns: list[Column], option: str) -> list[Column]:
    """Find columns by their name, or by one row's part of it."""
    by_name, by_part = defaultdict(list), defaultdict(list)
    for column in columns if items else ():
        by_name[column.name].append(column)
        for part in column.parts:
            by_part[part].append(column)
    known = by_part | by_name
    names = split_names(items, known)
    if unknown := [name for name in names if name not in known]:
        raise OptionError(f"--{option}: {no_such('column', unknown[0], list(by_name))}")
    return list(dict.fromkeys(column for name in names for column in known[name]))


def _without_labels(variables: list[Variable], notes: list[str]) -> list[Variable]:
    kept: list[Variable] = []
    labels, empty, indexes = [], [], []
    for variable in variables:
        place = variable.column.place
        if variable.label_example is not None:
            labels.append(f"{place} (as in {quoted(variable.label_example)})")
        elif not variable.error and np.isnan(variable.values).all():
            empty.append(place)
        elif reason := _why_no_measurement(variable, is_first=not kept):
            indexes.append(f"{place}: {reason}")
        else:
            kept.append(variable)
    if indexes:
        notes.append(f"Set aside {'; '.join(indexes)}. Naming it in --columns keeps it.")
    # The list is not shortened, so that every column that is left out is reported.
    if labels:
        notes.append(f"Set aside labels or dates: {', '.join(labels)}.")
    if booleans := [quoted(v.name) for v in variables if v.label_example and is_boolean(v.column)]:
        notes.append(f"To fit TRUE and FALSE in {listed(booleans)} as 1 and 0, give --booleans.")
    if empty:
        notes.append(f"Set aside for having no values: {listed(empty)}.")
    return kept


def _why_no_measurement(variable: Variable, is_first: bool) -> str | None:
    if variable.column.is_row_names:
        return "it holds the row names"
    if variable.error and not is_index_name(variable.name):
        return None
    return why_an_index(variable.name, variable.values, is_first)


def _check(variables: list[Variable], frame: Frame, options: Options) -> None:
    check_variable_count(len(variables), options)
    refuse_unreadable(variables)
    if repeated := [name for name, n in Counter(v.name for v in variables).items() if n > 1]:
        name = repeated[0]
        matches = ((n, c) for n, c in enumerate(frame.columns, 1) if c.name == name)
        places = (column.place if options.transpose else f"column {n}" for n, column in matches)
        raise OptionError(
            f"the name {quoted(name)} is used more than once: {listed(places)}. Give --header-rows "
            f"2 if the next row tells them apart, rename them, or give {flag('exclude', name)}."
        )
    if not variables:
        refuse_too_few(variables, frame, options)


def refuse_too_few(variables: list[Variable], frame: Frame, options: Options) -> None:
    if len(variables) < 2:
        found = f"{quoted(variables[0].name)} as its only variable" if variables else "no numbers"
        chosen = options.columns or options.exclude
        flags = "--columns and --exclude" if chosen else "--delimiter, --skip and --columns"
        flags = flags if frame.delimiter or chosen else "--columns"
        if any(map(is_boolean, frame.columns)) and not (options.booleans or options.columns):
            flags = f"{flags}, or give --booleans to read TRUE and FALSE as 1 and 0"
        raise OptionError(
            f"the table has {found}, and a covariance needs 2 variables. Its columns are "
            f"{listed(quoted(column.name) for column in frame.columns)}. "
            f"Check {flags}."
        )
