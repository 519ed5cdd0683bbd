"""Columns that describe the rows: finding them by name, and numbering their values."""

import shlex
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bench_core.errors import OptionError, unknown
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix, StructuredCovariance
from bench_core.options import flag_name
from bench_core.plugins.contract import Sample
from bench_core.wording import shorten_list

MAX_SUGGESTED_NAMES = 200


class Categories(NamedTuple):
    """A column's distinct values in order of appearance, and the position of each row's value."""

    codes: Rows  # -1 for a missing value
    levels: list[Any]

    @classmethod
    def of(cls, column: Sequence[Any]) -> "Categories":
        import pandas as pd  # here, because a worker needs it only for a table with labels

        cells = column if isinstance(column, np.ndarray) else pd.Series(column, dtype=object)
        codes, levels = pd.factorize(cells)
        return cls(codes, levels.tolist())

    @property
    def texts(self) -> list[str]:
        return [spell(level) for level in self.levels]


def spell(value: Any) -> str:
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def as_numbers(column: Sequence[Any]) -> Matrix | None:
    """Return a column of numbers, with NaN for a missing one, or None if it holds anything else."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        return column.astype(float)
    if all(cell is None or isinstance(cell, Real) for cell in column):
        return np.array(column, dtype=float)
    return None


def flag(option: str, *values: str) -> str:
    """Spell an option so that it can be pasted into a shell."""
    return f"{flag_name(option)} {shlex.quote(','.join(values))}"


def find_name(name: str, known: Collection[str], option: str) -> str:
    """Return the known name that looks like this one."""
    for spelling in (name, unicodedata.normalize("NFC", " ".join(name.split()))):
        if spelling in known:
            return spelling
    choices = list(known)[:MAX_SUGGESTED_NAMES]
    raise OptionError(f"{flag_name(option)}: {unknown('column', name, choices)}")


def column_names(sample: Sample) -> list[str]:
    return [*sample.labels, *(sample.names or ())]


def row_name(sample: Sample, row: Any) -> str:
    return f"row {int(row) + 1}" if sample.row_names is None else sample.row_names[int(row)]


def list_rows(sample: Sample, rows: Rows, most: int = 6) -> str:
    """Spell 'line 3' or 'lines 3, 8'."""
    names = [row_name(sample, row) for row in rows[:most]]
    nouns, _, numbers = zip(*(name.partition(" ") for name in names), strict=True)
    if len(rows) > 1 and set(nouns) in ({"line"}, {"row"}, {"column"}):
        return f"{nouns[0]}s {shorten_list(numbers, most, count=len(rows))}"
    return shorten_list(names, most, count=len(rows))


def take(column: Sequence[Any], rows: Rows) -> Any:
    if isinstance(column, list | tuple):
        return [column[row] for row in rows.tolist()]
    cells: Any = column
    return cells[rows]


def with_rows(sample: Sample, rows: Rows) -> Sample:
    """Keep these rows. They keep their names, so that messages still point to the source."""
    if sample.row_names is None:
        row_names = [row_name(sample, row) for row in rows]
    else:
        row_names = take(sample.row_names, rows)
    labels = {name: take(column, rows) for name, column in sample.labels.items()}
    return replace(sample, X=sample.X[rows], row_names=row_names, labels=labels)


def with_columns(sample: Sample, kept: NDArray[np.bool_]) -> Sample:
    def some(values: Any) -> Any:
        return None if values is None else [v for v, keep in zip(values, kept, strict=True) if keep]

    heldout = None if sample.heldout is None else sample.heldout.compress(kept, axis=1)
    columns: dict[str, Any] = {"names": some(sample.names), "groups": some(sample.groups)}
    if isinstance(sample.truth, StructuredCovariance):
        columns["truth"] = sample.truth.take(np.flatnonzero(kept))
    elif sample.truth is not None:
        columns["truth"] = sample.truth[np.ix_(kept, kept)]
    if (relearn := sample.relearn) is not None:
        columns["relearn"] = lambda train: relearn(train).compress(kept, axis=1)
    return replace(sample, X=sample.X.compress(kept, axis=1), heldout=heldout, **columns)


def as_labels(sample: Sample, names: Iterable[str]) -> Sample:
    """Make labels of the variables among these columns."""
    variables = list(sample.names or ())
    if not (moved := [name for name in names if name in variables and name not in sample.labels]):
        return sample
    if sample.relearn is not None:
        raise OptionError(f"{moved[0]!r} is a variable that this dataset models, not a label.")
    labels: dict[str, Any] = {name: sample.X[:, variables.index(name)] for name in moved}
    sample = with_columns(sample, ~np.isin(variables, moved))
    return replace(sample, labels={**sample.labels, **labels})


def with_note(sample: Sample, note: str) -> Sample:
    return replace(sample, notes=[*sample.notes, note])
