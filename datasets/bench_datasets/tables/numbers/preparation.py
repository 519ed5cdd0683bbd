"""Make the chosen variables a matrix of observations, transformed as the options ask."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bench_core import InputError, OptionError
from bench_core.linalg import Matrix
from bench_datasets.tables.grid.frame import Frame, Positions
from bench_datasets.tables.layout.totals import ends_with_totals
from bench_datasets.tables.numbers.conversion import Variable
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import counted, flag, numbered

_BLOCK_ROWS = 1024


def to_observations(
    variables: list[Variable], groups: list[str], frame: Frame, options: Options, notes: list[str]
) -> tuple[Matrix, Positions]:
    """Return the values, with NaN for missing values that are kept, and which rows they are."""
    rows = np.arange(len(frame.row_numbers))
    values = np.empty((len(rows), len(variables)))
    # Blocks that stay in the cache are several times quicker than numpy.column_stack.
    for block in (slice(start, start + _BLOCK_ROWS) for start in rows[::_BLOCK_ROWS]):
        values[block] = np.array([variable.values[block] for variable in variables]).T

    def refuse_first(mask: NDArray[np.bool_], problem: str) -> None:
        """Refuse the first marked cell. `problem` may use its {value}."""
        if mask.any():
            row, position = np.argwhere(mask)[0]
            column, value = variables[position].column, f"{values[row, position]:.12g}"
            raise OptionError(
                f"{frame.cell_place(rows[row], column)}: {problem.format(value=value)}, or leave "
                f"the variable out with {flag('exclude', column.name)}."
            )

    refuse_first(
        np.isinf(values), "{value} is not finite. Correct it, give --missing-codes {value}"
    )
    if ends_with_totals(values):
        notes.append(f"Skipped {frame.row_place(rows[-1])}: it is the sum of the others.")
        values, rows = values[:-1], rows[:-1]
    is_missing = np.isnan(values)
    if options.missing == "refuse" and is_missing.any():
        refuse_first(is_missing, _describe_missing(is_missing))
    if options.log:
        if options.missing == "drop" and not options.difference:
            values[is_missing.any(axis=1)] = np.nan  # these rows are dropped below
        refuse_first(values <= 0, "{value} has no logarithm. Leave out --log")
        np.log(values, out=values)
        notes.append("Took natural logarithms.")
    if options.difference:  # before rows are dropped, so that no difference spans a missing value
        previous = _previous_rows(groups[: len(rows)] or [""] * len(rows))
        values, rows = (values - values[previous])[previous >= 0], rows[previous >= 0]
        is_missing = np.isnan(values)
        scope = " in its group" if groups else ""
        notes.append(f"Subtracted from each row the one before it{scope}.")
    advice = ""
    if options.missing in ("drop", "em") and is_missing.any():
        is_dropped = is_missing.any(axis=1) if options.missing == "drop" else is_missing.all(axis=1)
        if is_dropped.any():
            places = numbered(frame.row_noun, frame.row_numbers[rows[is_dropped]])
            share = f"{is_dropped.sum():,} of {counted(len(rows), 'observation')}"
            notes.append(f"Dropped {share} for missing values: {places}.")
            worst = flag("exclude", variables[is_missing.sum(axis=0).argmax()].name)
            advice = f"Give --missing em, or leave out the most incomplete variable: {worst}."
            values, rows = values[~is_dropped], rows[~is_dropped]
    if len(rows) < 2:
        problem = f"{counted(len(rows), 'observation')}, and a covariance needs at least 2."
        if advice:
            raise OptionError(f"dropping leaves {problem} {advice}")
        raise InputError(f"it has {problem}")
    return values, rows


def _describe_missing(is_missing: NDArray[np.bool_]) -> str:
    is_triangle = len(is_missing) == len(is_missing.T) > 2 and (
        is_missing ^ is_missing.T
    ).sum() == is_missing.size - len(is_missing)
    return (
        "the cell is empty or marked as missing. The table has "
        f"{counted(is_missing.sum(), 'missing value')}, in {is_missing.any(axis=1).sum():,} of "
        f"{counted(len(is_missing), 'observation')}. Give "
        f"{'--matrix --n-samples N if it is a covariance matrix, ' if is_triangle else ''}"
        "--missing em to model them, --missing drop to drop those observations"
    )


def _previous_rows(groups: Sequence[str]) -> Positions:
    """For each row the one before it in its group, or -1."""
    rows = pd.Series(np.arange(len(groups)))
    return rows.groupby(np.array(groups, dtype=object)).shift(fill_value=-1).to_numpy(np.intp)
