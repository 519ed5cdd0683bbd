"""Read a covariance or correlation matrix."""

import numpy as np

from bench_core import InputError, OptionError, linalg
from bench_datasets.tables.grid.frame import Frame, as_names
from bench_datasets.tables.layout.indexes import why_an_index
from bench_datasets.tables.layout.totals import drop_summary_rows
from bench_datasets.tables.numbers.conversion import convert_all, refuse_unreadable
from bench_datasets.tables.numbers.selection import select_columns
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import quoted


def to_matrix(
    frame: Frame, options: Options, notes: list[str]
) -> tuple[linalg.Matrix, tuple[str, ...]]:
    """Take either triangle or both. Without a diagonal, it is a matrix of correlations."""
    if len(frame.row_numbers) >= len(frame.columns):  # or else a last row Total is a variable
        frame = drop_summary_rows(frame, notes)
    size = len(frame.row_numbers)
    converted = convert_all(frame.columns, frame, options, notes)
    labels = [v for v in converted if v.label_example is not None or v.column.is_row_names]
    variables = [v for v in converted if v not in labels]
    while len(variables) > size and np.isnan(variables[-1].values).all():
        variables.pop()
    if len(variables) == size + 1 and why_an_index(variables[0].name, variables[0].values, True):
        labels.append(variables.pop(0))
    if len(variables) != size:
        raise OptionError(
            f"it must hold a square matrix, not {size} rows of {len(variables)} numbers. "
            "Delete what is no part of the matrix, or give --last-line."
        )
    refuse_unreadable(variables)
    values, names = np.column_stack([v.values for v in variables]), [v.name for v in variables]
    if labels and sorted(row_names := as_names(labels[0].column)) == sorted(names):
        values = values[np.argsort(row_names)[np.argsort(np.argsort(names))]]
    if np.isnan(values.diagonal()).all() and np.nanmax(np.abs(values)) <= 1:
        np.fill_diagonal(values, 1)
        notes.append("Took the empty diagonal as ones.")
    values = np.where(np.isnan(values), values.T, values)
    if (is_invalid := ~np.isfinite(values) | np.diag(values.diagonal() <= 0)).any():
        row, column = np.argwhere(is_invalid)[0]
        wanted = "a positive variance" if row == column else "a number"
        raise InputError(f"{frame.cell_place(row, variables[column].column)}: it needs {wanted}.")
    deviation = np.sqrt(values.diagonal())
    if (differs := np.abs(values - values.T) > 1e-6 * np.outer(deviation, deviation)).any():
        i, j = np.argwhere(differs)[0]
        raise InputError(
            f"the matrix is not symmetric: {quoted(names[i])} and {quoted(names[j])} have both "
            f"{values[i, j]:g} and {values[j, i]:g}. Give equal triangles, or leave one empty."
        )
    position = {variable.column: n for n, variable in enumerate(variables)}
    kept = [position[column] for column in select_columns(list(position), options, notes)]
    return ((values + values.T) / 2)[np.ix_(kept, kept)], tuple(names[n] for n in kept)
