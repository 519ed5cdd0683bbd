"""Make the chosen variables a finite matrix that has a covariance."""

import numpy as np
from numpy.typing import NDArray

from bench_core import InputError
from bench_datasets.tables.grid import Grid
from bench_datasets.tables.numbers import Variable
from bench_datasets.tables.options import Options
from bench_datasets.tables.totals import ends_with_totals, is_summary_label
from bench_datasets.tables.wording import counted, flag, listed, numbered, quoted

Matrix = NDArray[np.float64]

_BLOCK_ROWS = 1024
_MISSING_CODES = (-99, -999, -9999, -99999, -999.9, -999.99)


def clean(
    variables: list[Variable], grid: Grid, options: Options, notes: list[str]
) -> tuple[Matrix, list[int]]:
    values = _side_by_side([variable.values for variable in variables])
    rows = np.arange(len(values))

    def refuse_first(mask: NDArray[np.bool_], problem: str) -> None:
        """Refuse the first marked cell. `problem` may use its {value} and {exclude}."""
        if mask.any():
            row, position = np.argwhere(mask)[0]
            variable = variables[position]
            detail = problem.format(
                value=f"{values[row, position]:.12g}", exclude=flag("exclude", variable.name)
            )
            raise InputError(f"{grid.cell_place(rows[row], variable.column)}: {detail}")

    refuse_first(
        np.isinf(values),
        "{value} is not finite. Correct it, write NA in its place and give --missing drop, "
        "or leave the variable out with {exclude}.",
    )
    if ends_with_totals(values):
        notes.append(f"Skipped {grid.row_place(rows[-1])}: it is the sum of the others.")
        values, rows = values[:-1], rows[:-1]

    gaps = np.isnan(values)
    gap_count = int(np.count_nonzero(gaps))
    incomplete = gaps.any(axis=1)
    if options.missing == "refuse" and incomplete.any():
        refuse_first(
            gaps,
            "the cell is empty or marked as missing. The table has "
            f"{counted(gap_count, 'missing value')}, in {incomplete.sum():,} of "
            f"{counted(len(rows), 'observation')}. Give --missing drop to drop those, --missing "
            "mean to fill in each variable's mean, or {exclude} to leave this variable out.",
        )
    if options.missing == "drop" and incomplete.any():
        dropped = [grid.row_numbers[row] for row in rows[incomplete]]
        notes.append(
            f"Dropped {len(dropped):,} of {counted(len(rows), 'observation')} for missing "
            f"values: {numbered(grid.row_noun, dropped)}."
        )
        values, rows = values[~incomplete], rows[~incomplete]
    if len(rows) < 2:
        raise InputError(_too_few_rows(len(rows), gaps, variables, options))

    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    _check_each_varies(lowest, highest, variables)
    notes += _warnings(values, lowest, variables)
    if options.log:
        refuse_first(
            values <= 0,
            "{value} has no logarithm. Leave out --log, or leave the variable out with {exclude}.",
        )
        np.log(values, out=values)
        notes.append("Took natural logarithms.")
    if options.missing == "mean" and incomplete.any():
        _fill_with_means(values, gaps)
        notes.append(
            f"Filled {counted(gap_count, 'missing value')} with the variable's mean, "
            "which shrinks variances and covariances."
        )
    return values, rows.tolist()


def _side_by_side(columns: list[Matrix]) -> Matrix:
    """Like numpy.column_stack, in blocks that stay in the cache: several times quicker."""
    values = np.empty((len(columns[0]), len(columns)))
    for start in range(0, len(values), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        values[block] = np.array([column[block] for column in columns]).T
    return values


def _fill_with_means(values: Matrix, gaps: NDArray[np.bool_]) -> None:
    rows, columns = np.divmod(np.flatnonzero(gaps), values.shape[1])
    values[rows, columns] = 0
    present = len(values) - np.bincount(columns, minlength=values.shape[1])
    values[rows, columns] = (values.sum(axis=0) / present)[columns]


def _too_few_rows(
    count: int, gaps: NDArray[np.bool_], variables: list[Variable], options: Options
) -> str:
    needed = "and a covariance needs at least 2"
    if options.missing != "drop" or not gaps.any():
        return f"the table has {counted(count, 'observation')}, {needed}."
    worst = variables[gaps.sum(axis=0).argmax()].name
    return (
        f"--missing drop leaves {counted(count, 'observation')}, {needed}. Give --missing mean, "
        f"or leave out the variable with the most missing values: {flag('exclude', worst)}."
    )


def _check_each_varies(lowest: Matrix, highest: Matrix, variables: list[Variable]) -> None:
    flat = np.flatnonzero(~(lowest < highest))
    if len(flat) == 0:
        return
    level = lowest[flat[0]]
    state = "has no values" if np.isnan(level) else f"is constant (always {level:.12g})"
    names = [variables[position].name for position in flat]
    others = f", and neither has {listed(map(quoted, names[1:]))}" if names[1:] else ""
    raise InputError(
        f"{variables[flat[0]].column.place} {state}, so it has no variance{others}. "
        f"Give {flag('exclude', ','.join(names))}."
    )


def _warnings(values: Matrix, lowest: Matrix, variables: list[Variable]) -> list[str]:
    """Point out what is kept as data but often isn't."""
    notes = []
    for position in np.flatnonzero(np.isin(lowest, _MISSING_CODES)):
        column = values[:, position]
        if not (column[column > lowest[position]] < lowest[position] / 2).any():
            notes.append(
                f"Kept {lowest[position]:g} in {variables[position].column.place} as a number. "
                "If it means a missing value, write NA in its place."
            )
    last = variables[-1]
    if is_summary_label(last.name) or ends_with_totals(values[:_BLOCK_ROWS].T):
        notes.append(
            f"Kept {last.column.place}, which seems to sum up the others. "
            f"If it does: {flag('exclude', last.name)}."
        )
    return notes
