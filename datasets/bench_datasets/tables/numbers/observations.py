"""Make the chosen variables a matrix of observations."""

import numpy as np

from bench_core import OptionError
from bench_core.linalg import Matrix
from bench_datasets.tables.grid.frame import Frame
from bench_datasets.tables.layout.totals import ends_with_totals
from bench_datasets.tables.numbers.conversion import Variable
from bench_datasets.tables.wording import flag

_BLOCK_ROWS = 1024


def to_observations(variables: list[Variable], frame: Frame, notes: list[str]) -> Matrix:
    """Return the values, with NaN for missing ones, and without a last row of totals."""
    values = np.empty((len(frame.row_numbers), len(variables)))
    # Blocks that stay in the cache are several times quicker than numpy.column_stack.
    for start in range(0, len(values), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        values[block] = np.array([variable.values[block] for variable in variables]).T
    if (is_infinite := np.isinf(values)).any():
        row, position = np.argwhere(is_infinite)[0]
        column, value = variables[position].column, values[row, position]
        raise OptionError(
            f"{frame.cell_place(row, column)}: {value} is not finite. Correct it, give "
            f"--missing-codes {value}, or leave the variable out with "
            f"{flag('exclude', column.name)}."
        )
    if ends_with_totals(values):
        notes.append(f"Skipped {frame.row_place(len(values) - 1)}: it is the sum of the others.")
        return values[:-1]
    return values
