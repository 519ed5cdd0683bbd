"""Choose the columns that become variables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench_core import InputError
from bench_datasets.tables.decimals import decimal_mark
from bench_datasets.tables.grid import Grid, tidy_name
from bench_datasets.tables.indexes import is_index_name, may_be_index, why_an_index
from bench_datasets.tables.limits import check_variable_count
from bench_datasets.tables.numbers import Variable, convert
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import counted, flag, listed, no_such, quoted


def choose_variables(grid: Grid, options: Options, notes: list[str]) -> list[Variable]:
    names = [column.name for column in grid.columns]
    wanted = _resolve(options.columns, names, "columns")
    excluded = _resolve(options.exclude, names, "exclude")
    columns = [column for column in grid.columns if column.name not in excluded]
    if excluded:
        notes.append(f"Left out {listed(map(quoted, excluded))}, as asked.")
    if wanted:
        columns = [column for column in columns if column.name in wanted]
        columns.sort(key=lambda column: wanted[column.name])
        notes.append(f"Kept {len(columns):,} of {counted(len(names), 'column')}, as asked.")

    mark = options.decimal_mark or grid.decimal_mark or decimal_mark(columns, grid, notes)
    variables = [convert(column, grid, mark, options.decimal is not None) for column in columns]
    if not wanted:
        variables = _without_labels(variables, notes)
    _check(variables, grid, options)

    if mark == ",":
        notes.append("Read decimal commas.")
    spellings = {kind: text for v in reversed(variables) for kind, text in v.spellings.items()}
    notes += [f"Read {kind}: {example}." for kind, example in spellings.items()]
    return variables


def take_groups(grid: Grid, options: Options) -> tuple[Grid, dict[str, list[str]]]:
    """Take the column that --group-by names out of the grid, as text."""
    if options.group_by is None:
        return grid, {}
    names = [column.name for column in grid.columns]
    if (name := tidy_name(options.group_by)) not in names:
        raise InputError(f"--group-by: {no_such('column', name, names)}")
    column = grid.columns[names.index(name)]
    for row in np.flatnonzero(column.cells != column.cells):
        raise InputError(f"{grid.cell_place(row, column)}: the row has no group. Give it one.")
    others = [other for other in grid.columns if other is not column]
    return replace(grid, columns=others), {options.group_by: list(map(str, column.cells.tolist()))}


def _resolve(items: Sequence[str], names: list[str], option: str) -> dict[str, int]:
    """Map each name that the items ask for to its rank."""
    known = set(names)
    ranks: dict[str, int] = {}
    for item in items:
        parts = [item] if tidy_name(item) in known else item.split(",")
        for name in filter(None, map(tidy_name, parts)):
            if name not in known:
                raise InputError(f"--{option}: {no_such('column', name, names)}")
            ranks.setdefault(name, len(ranks))
    return ranks


def _without_labels(variables: list[Variable], notes: list[str]) -> list[Variable]:
    kept: list[Variable] = []
    labels, empty = [], []
    for variable in variables:
        place = variable.column.place
        if variable.label_example is not None:
            labels.append(f"{place} (as in {quoted(variable.label_example)})")
        elif not variable.fault and np.isnan(variable.values).all():
            empty.append(place)
        elif reason := _why_no_measurement(variable, is_first=not kept):
            notes.append(f"Set aside {place}: {reason}. To keep it, name it in --columns.")
        else:
            kept.append(variable)
    # Every one is named, however many: none may go missing without a word.
    if labels:
        notes.append(f"Set aside labels or dates: {', '.join(labels)}.")
    if empty:
        notes.append(f"Set aside for having no values: {listed(empty)}.")
    if kept and may_be_index(kept[0].values):
        notes.append(
            f"Kept {kept[0].column.place}, which may be an index. "
            f"If it is: {flag('exclude', kept[0].name)}."
        )
    return kept


def _why_no_measurement(variable: Variable, is_first: bool) -> str | None:
    if variable.column.is_row_names:
        return "it holds the row names"
    if variable.fault and not is_index_name(variable.name):
        return None
    return why_an_index(variable.name, variable.values, is_first)


def _check(variables: list[Variable], grid: Grid, options: Options) -> None:
    check_variable_count(len(variables), options)
    for variable in variables:
        if variable.fault:
            raise InputError(variable.fault)
    for name, count in Counter(variable.name for variable in variables).items():
        if count > 1:
            raise InputError(_duplicate(name, grid, options))
    if len(variables) >= 2:
        return
    seen = f"Its columns are {listed(quoted(column.name) for column in grid.columns)}."
    if options.columns or options.exclude:
        advice = "Check --columns and --exclude."
    elif grid.delimiter:
        advice = "Check --delimiter and --skip, or name the variables in --columns."
    else:
        advice = "Name the variables in --columns."
    if not variables:
        raise InputError(f"the table has no numbers to use as variables. {seen} {advice}")
    raise InputError(
        f"{quoted(variables[0].name)} is the table's only variable, and a covariance needs "
        f"at least 2. {seen} {advice}"
    )


def _duplicate(name: str, grid: Grid, options: Options) -> str:
    namesakes = [(n, column) for n, column in enumerate(grid.columns, 1) if column.name == name]
    places = (column.place if options.transpose else f"column {n}" for n, column in namesakes)
    return (
        f"the name {quoted(name)} is used more than once: {listed(places)}. "
        f"Rename them, or leave them out with {flag('exclude', name)}."
    )
