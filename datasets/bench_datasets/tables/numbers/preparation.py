"""Make the chosen variables a matrix of observations, transformed as the options ask."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bench_core import InputError
from bench_core.linalg import Matrix
from bench_datasets.tables.grid.frame import Frame, Rows
from bench_datasets.tables.layout.totals import ends_with_totals
from bench_datasets.tables.numbers.conversion import Variable
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import counted, flag, numbered

_BLOCK_ROWS = 1024


def to_observations(
    variables: list[Variable], groups: list[str], frame: Frame, options: Options, notes: list[str]
) -> tuple[Matrix, Rows]:
    """Return the values, with NaN in the gaps that are kept, and which rows they are."""
    rows = np.arange(len(frame.row_numbers))
    values = np.empty((len(rows), len(variables)))
    # Blocks that stay in the cache are several times quicker than numpy.column_stack.
    for block in (slice(start, start + _BLOCK_ROWS) for start in rows[::_BLOCK_ROWS]):
        values[block] = np.array([variable.values[block] for variable in variables]).T

    def refuse_first(mask: NDArray[np.bool_], problem: str) -> None:
        """Refuse the first marked cell. `problem` may use its {value}."""
        for row, position in np.argwhere(mask)[:1] if mask.any() else ():
            column, value = variables[position].column, f"{values[row, position]:.12g}"
            raise InputError(
                f"{frame.cell_place(rows[row], column)}: {problem.format(value=value)}, or leave "
                f"the variable out with {flag('exclude', column.name)}."
            )

    refuse_first(
        np.isinf(values), "{value} is not finite. Correct it, give --missing-codes {value}"
    )
    if ends_with_totals(values):
        notes.append(f"Skipped {frame.row_place(rows[-1])}: it is the sum of the others.")
        values, rows = values[:-1], rows[:-1]
    gaps = np.isnan(values)
    if options.missing == "refuse" and gaps.any():
        refuse_first(gaps, _about_gaps(gaps))
    if options.log:
        if options.missing == "drop" and not options.difference:
            values[gaps.any(axis=1)] = np.nan  # these rows are about to go
        refuse_first(values <= 0, "{value} has no logarithm. Leave out --log")
        np.log(values, out=values)
        notes.append("Took natural logarithms.")
    if options.difference:  # before rows are dropped, so that no difference spans a gap
        previous = _previous_rows(groups[: len(rows)] or [""] * len(rows))
        values, rows = (values - values[previous])[previous >= 0], rows[previous >= 0]
        gaps = np.isnan(values)
        notes.append(f"Took each row less the one before it{' in its group' * bool(groups)}.")
    advice = ""
    if options.missing in ("drop", "em") and gaps.any():
        lacking = gaps.any(axis=1) if options.missing == "drop" else gaps.all(axis=1)
        if lacking.any():
            places = numbered(frame.row_noun, frame.row_numbers[rows[lacking]])
            share = f"{lacking.sum():,} of {counted(len(rows), 'observation')}"
            notes.append(f"Dropped {share} for missing values: {places}.")
            worst = flag("exclude", variables[gaps.sum(axis=0).argmax()].name)
            advice = f" Give --missing em, or leave out the variable that lacks most: {worst}."
            values, rows = values[~lacking], rows[~lacking]
    if len(rows) < 2:
        count = f"{'dropping leaves' if advice else 'it has'} {counted(len(rows), 'observation')}"
        raise InputError(f"{count}, and a covariance needs at least 2.{advice}")
    return values, rows


def _about_gaps(gaps: NDArray[np.bool_]) -> str:
    is_triangle = len(gaps) == len(gaps.T) > 2 and (gaps ^ gaps.T).sum() == gaps.size - len(gaps)
    return (
        "the cell is empty or marked as missing. The table has "
        f"{counted(gaps.sum(), 'missing value')}, in {gaps.any(axis=1).sum():,} of "
        f"{counted(len(gaps), 'observation')}. Give "
        f"{'--matrix --n-samples N if it is a covariance matrix, ' if is_triangle else ''}"
        "--missing em to model the gaps, --missing drop to drop those observations"
    )


def _previous_rows(groups: Sequence[str]) -> Rows:
    """For each row the one before it in its group, or -1."""
    latest: dict[str, int] = {}
    previous = np.empty(len(groups), np.intp)
    for row, group in enumerate(groups):
        previous[row], latest[group] = latest.get(group, -1), row
    return previous
