"""Make the chosen variables a matrix of observations, transformed as the options ask."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bench_core import InputError
from bench_core.linalg import Matrix
from bench_datasets.tables.grid.frame import Frame
from bench_datasets.tables.layout.totals import ends_with_totals, is_summary_label
from bench_datasets.tables.numbers.selection import choose_variables, take_groups
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import counted, flag, listed, numbered, quoted

_BLOCK_ROWS = 1024


@dataclass(frozen=True)
class Table:
    """Observations in rows, with a note on everything that was skipped, changed or assumed."""

    values: Matrix
    names: tuple[str, ...]
    notes: tuple[str, ...]
    row_names: Sequence[str] | None = field(default=None, repr=False)  # such as "line 7"
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the group_by column


def to_observations(frame: Frame, options: Options, notes: list[str]) -> Table:
    groups = take_groups(frame, options)
    work = _Observations(frame, options, notes)
    work.check_cells()
    # Differences come before rows are dropped, so that none spans a gap.
    if not options.difference:
        work.drop_incomplete()
    if options.log:
        work.take_logarithms()
    if options.difference:
        work.take_differences(groups)
        work.drop_incomplete()
    work.check_each_varies()
    if options.missing == "mean":
        work.fill_with_means()
    labels = {options.group_by: [groups[row] for row in work.rows]} if options.group_by else {}
    names = tuple(variable.name for variable in work.variables)
    return Table(work.values, names, tuple(notes), frame.row_names(work.rows), labels)


class _Observations:
    """The values, and which of the frame's rows they are."""

    def __init__(self, frame: Frame, options: Options, notes: list[str]) -> None:
        self.frame, self.options, self.notes = frame, options, notes
        self.variables = choose_variables(frame, options, notes)
        self.rows = np.arange(len(frame.row_numbers))
        self.values = np.empty((len(self.rows), len(self.variables)))
        # Blocks that stay in the cache are several times quicker than numpy.column_stack.
        for start in range(0, len(self.rows), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            self.values[block] = np.array([v.values[block] for v in self.variables]).T

    def refuse_first(self, mask: NDArray[np.bool_], problem: str) -> None:
        """Refuse the first marked cell. `problem` may use its {value}."""
        if mask.any():
            row, position = np.argwhere(mask)[0]
            column = self.variables[position].column
            raise InputError(
                f"{self.frame.cell_place(self.rows[row], column)}: "
                f"{problem.format(value=f'{self.values[row, position]:.12g}')}, or leave the "
                f"variable out with {flag('exclude', column.name)}."
            )

    def check_cells(self) -> None:
        self.refuse_first(
            np.isinf(self.values),
            "{value} is not finite. Correct it, give --missing-codes {value} --missing drop",
        )
        if ends_with_totals(self.values):
            place = self.frame.row_place(self.rows[-1])
            self.notes.append(f"Skipped {place}: it is the sum of the others.")
            self.values, self.rows = self.values[:-1], self.rows[:-1]
        last = self.variables[-1]
        if is_summary_label(last.name) or ends_with_totals(self.values[:_BLOCK_ROWS].T):
            self.notes.append(
                f"Kept {last.column.place}, which seems to sum up the others. "
                f"If it does: {flag('exclude', last.name)}."
            )
        if self.options.missing == "refuse" and (gaps := np.isnan(self.values)).any():
            is_square = len(gaps) == len(gaps.T) and (gaps ^ gaps.T).sum() >= gaps.size - len(gaps)
            self.refuse_first(
                gaps,
                f"the cell is empty or marked as missing. The table has "
                f"{counted(gaps.sum(), 'missing value')}, in {gaps.any(axis=1).sum():,} of "
                f"{counted(len(gaps), 'observation')}. Give "
                + ("--matrix --n-samples N if it is a covariance matrix, " if is_square else "")
                + "--missing em to model them, --missing drop to drop those observations",
            )

    def drop_incomplete(self) -> None:
        rule = self.options.missing
        if rule in ("drop", "em"):
            gaps = np.isnan(self.values)
            lacking = gaps.any(axis=1) if rule == "drop" else gaps.all(axis=1)
            if not lacking.any():
                return
            if (left := np.count_nonzero(~lacking)) < 2:
                worst = self.variables[gaps.sum(axis=0).argmax()].name
                raise InputError(
                    f"--missing {rule} leaves {counted(left, 'observation')}, and a covariance "
                    "needs at least 2. Give --missing em, or leave out the variable with the "
                    f"most missing values: {flag('exclude', worst)}."
                )
            places = numbered(self.frame.row_noun, self.frame.row_numbers[self.rows[lacking]])
            self.notes.append(
                f"Dropped {lacking.sum():,} of {counted(len(gaps), 'observation')} for missing "
                f"values: {places}."
            )
            self.values, self.rows = self.values[~lacking], self.rows[~lacking]

    def take_logarithms(self) -> None:
        self.refuse_first(self.values <= 0, "{value} has no logarithm. Leave out --log")
        np.log(self.values, out=self.values)
        self.notes.append("Took natural logarithms.")

    def take_differences(self, groups: Sequence[str]) -> None:
        """Take from each row the one before it in its group."""
        latest: dict[str, int] = {}
        previous = np.arange(len(self.rows)) - 1
        for row, group in enumerate(groups[: len(self.rows)]):
            previous[row], latest[group] = latest.get(group, -1), row
        later = previous >= 0
        self.values, self.rows = self.values[later] - self.values[previous[later]], self.rows[later]
        self.notes.append(f"Took each row less the one before it{' in its group' * bool(groups)}.")

    def check_each_varies(self) -> None:
        if len(self.rows) < 2:
            count = counted(len(self.rows), "observation")
            raise InputError(f"the table has {count}, and a covariance needs at least 2.")
        flat = np.arange(len(self.variables))
        for rows in (self.values[:_BLOCK_ROWS], self.values):  # most vary in their first rows
            part = rows[:, flat]
            flat = flat[~(np.fmin.reduce(part) < np.fmax.reduce(part))]
        if len(flat):
            level = np.fmin.reduce(self.values[:, flat[0]])
            state = "has no values" if np.isnan(level) else f"is constant (always {level:.12g})"
            names = [self.variables[position].name for position in flat]
            others = f", and neither has {listed(map(quoted, names[1:]))}" if names[1:] else ""
            raise InputError(
                f"{self.variables[flat[0]].column.place} {state}, so it has no variance{others}. "
                f"Give {flag('exclude', ','.join(names))}."
            )

    def fill_with_means(self) -> None:
        rows, columns = np.divmod(np.flatnonzero(np.isnan(self.values)), len(self.variables))
        if len(rows):
            self.values[rows, columns] = 0
            present = len(self.rows) - np.bincount(columns, minlength=len(self.variables))
            self.values[rows, columns] = (self.values.sum(axis=0) / present)[columns]
            self.notes.append(
                f"Filled {counted(len(rows), 'missing value')} with the variable's mean, "
                "which shrinks variances and covariances."
            )
