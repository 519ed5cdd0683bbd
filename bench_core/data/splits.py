"""Cutting a real table into the rows that a method sees and those that it is scored on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from bench_core.data.scaling import Scaling, find_scaling
from bench_core.data.seeds import Stream, generator
from bench_core.data.steps.labels import with_columns
from bench_core.data.steps.per_split import FittedSteps
from bench_core.errors import InputError, unknown
from bench_core.estimation.row_groups import Rows, find_group_ids
from bench_core.estimation.validation import constant_columns
from bench_core.linalg import Matrix
from bench_core.options import PrepareOptions
from bench_core.parameters import parameters_of
from bench_core.plugins.contract import Sample

DEFAULT_HOLDOUT = 0.2
WINDOWS = 10  # by default, the rows after the first window are scored in this many runs


@dataclass(frozen=True)
class SplitOptions(PrepareOptions):
    """The parameters that every real dataset takes. None leaves one to its default."""

    split: Literal["random", "time"] | None = None
    group_by: str | None = None
    n: Annotated[int, Field(ge=2)] | None = None
    holdout: float | None = None
    blocks: Annotated[int, Field(ge=2)] | None = None
    guess: bool = True

    def is_in_time(self, sample: Sample) -> bool:
        return self.split == "time" or (not self.split and sample.in_time_order)


SPLITTING = parameters_of(SplitOptions)  # checks the values that a user gives for them


@dataclass(frozen=True)
class ReplicateData:
    """What one replicate gives to every method."""

    sample: Sample
    subjects: Rows | None = None  # for each row of X, which rows it stays with in the folds
    columns: Rows | None = None  # the table's columns that vary in these rows, unless all do
    heldout_names: Sequence[str] = ()
    guess: bool = True  # False turns off the guesses of the fit
    # Facts about the rows, as arguments of `correlation_test` and of any method that has them.
    properties: Mapping[str, Any] = field(default_factory=dict)


class Splitter:
    """A real table, and the way in which each replicate splits it."""

    def __init__(self, sample: Sample, options: SplitOptions) -> None:
        self.options = options
        self.sample, self.labels = take_labels(sample, options.group_by)
        self.steps = FittedSteps.of(self.sample, options, options.group_by)
        self.in_time = options.is_in_time(sample)
        self.rows = len(sample.X)
        self.n, self.held_out = _sizes(self.rows, options, self.in_time)
        self.is_subsample = self.n + self.held_out < self.rows

    @cached_property
    def group_ids(self) -> Rows:
        """For each row, the number of the set of rows that a split keeps together."""
        return find_group_ids(self.sample.X, self.labels, self.options.guess)

    @property
    def count_groups(self) -> int:
        return int(self.group_ids.max()) + 1

    @property
    def count_windows(self) -> int:
        return (self.rows - self.n) // self.held_out

    @property
    def is_plain(self) -> bool:
        """Whether a split only assigns single rows at random, and changes no value."""
        if self.steps or self.in_time or self.is_subsample or self.count_groups < self.rows:
            return False
        return self._prepared(np.arange(self.n)) is self.sample.X

    def part(self, seed: int, seed_key: str, replicate: int) -> ReplicateData:
        """Return one replicate's rows. With holdout=0, as in a single fit, none is held out."""
        if not self.held_out:
            train, test = np.arange(self.rows - self.n, self.rows), None
        elif self.in_time:
            train, test = self._window(replicate)
        else:
            train, test = self._draw(seed, seed_key, replicate)
        train, X, test, heldout, relearn = self.steps.split(self._prepared(train), train, test)
        row_names = self.sample.row_names or [f"row {row + 1}" for row in range(self.rows)]
        sample = replace(
            self.sample,
            X=X,
            heldout=heldout,
            in_time_order=self.in_time,
            row_names=[row_names[row] for row in train.tolist()],
            labels={},
            relearn=relearn,
        )
        subjects = None if self.labels is None else self.group_ids[train]
        heldout_names = [] if test is None else [row_names[row] for row in test.tolist()]
        data = ReplicateData(
            sample, subjects, None, heldout_names, properties=self.steps.properties
        )
        return without_constant_columns(data)

    def _draw(self, seed: int, seed_key: str, replicate: int) -> tuple[Rows, Rows]:
        """Successive replicates hold out different groups, until these are shuffled again."""
        count = self.count_groups
        if count < 2:
            raise InputError("All rows are in one group, so none can be held out.")
        held = max(1, count * self.held_out // self.rows)
        shuffle, fold = divmod(replicate, count // held)
        order = generator(seed, seed_key, shuffle, Stream.SPLIT).permutation(count)
        position = (np.argsort(order)[self.group_ids] - fold * held) % count
        rest = np.flatnonzero(position >= held)
        if self.is_subsample:
            priority = generator(seed, seed_key, replicate, Stream.TRAINING).permutation(count)
            rest = np.sort(
                rest[np.argsort(priority[self.group_ids[rest]], kind="stable")[: self.n]]
            )
        return rest, np.flatnonzero(position < held)

    def _window(self, replicate: int) -> tuple[Rows, Rows]:
        """Return a window, and the rows after it but for those of a group that it has seen."""
        windows = self.count_windows
        start = self.rows - (windows - window_order(windows)[replicate]) * self.held_out
        train, test = np.arange(start - self.n, start), np.arange(start, start + self.held_out)
        test = test[~np.isin(self.group_ids[test], self.group_ids[train])]
        if not len(test):
            raise InputError(
                "Every row after the window belongs to a group in it, so split=time has nothing "
                "to score on. Group by the date, or use split=random."
            )
        return train, test

    def _prepared(self, train: Rows) -> Matrix:
        """Return all rows, with nothing in them that was learnt outside the training rows."""
        if len(train) == self.rows:
            return self.sample.X
        if self.sample.relearn is not None:
            return np.asarray(self.sample.relearn(train), dtype=float)
        return self.scaling(train)

    @cached_property
    def scaling(self) -> Scaling:
        """The scaling over all rows that each split undoes, if one is found."""
        is_open = self.n < self.rows and self.sample.relearn is None and self.options.guess
        # Ranks don't depend on a column's scale, and parts of a total have not been scaled.
        is_wanted = is_open and not self.steps.transform
        return find_scaling(self.sample.X) if is_wanted else Scaling(self.sample.X)


def without_constant_columns(data: ReplicateData) -> ReplicateData:
    """Leave out the columns that don't vary in the training rows, which no method could fit."""
    varies = ~constant_columns(data.sample.X)
    if varies.sum() < 2:
        raise InputError("Fewer than two columns vary in this split's training rows.")
    if varies.all():
        return data
    return replace(data, sample=with_columns(data.sample, varies), columns=np.flatnonzero(varies))


def window_order(windows: int) -> list[int]:
    """Return the windows from the latest on, so that any first few spread over the whole time."""
    by_halving = sorted(range(windows), key=lambda back: f"{back:032b}"[::-1])
    return [windows - 1 - back for back in by_halving]


def _sizes(rows: int, options: SplitOptions, in_time: bool) -> tuple[int, int]:
    """Return the numbers of training rows and of held-out rows."""
    n, share = options.n, options.holdout
    if share is not None and not 0 <= share <= 0.5:
        raise InputError(f"holdout={share:g} is not valid: it should be from 0 to 0.5.")
    if share is not None:
        held_out = max(1, int(rows * share + 1e-9)) if share else 0
        n = n or (rows // 2 if in_time and share else rows - held_out)
    elif in_time:
        n = n or rows // 2
        held_out = max(1, min((rows - n) // WINDOWS, n // 2))
    else:
        held_out = max(1, int(rows * DEFAULT_HOLDOUT + 1e-9))
        held_out = held_out if n is None else max(1, min(held_out, n, rows - n))
        n = n or rows - held_out
    if n < 2:
        raise InputError(f"{rows} rows are too few to hold some out.")
    if n + held_out > rows:
        raise InputError(
            f"n={n} is not valid: of the {rows:,} rows, {rows - held_out:,} are left to fit on."
        )
    return n, held_out


def take_labels(sample: Sample, name: str | None) -> tuple[Sample, list[Any] | None]:
    """Return each row's group. A variable that serves as the label stops being one."""
    if name is None:
        return sample, None
    if name in sample.labels:
        return sample, list(sample.labels[name])
    names = list(sample.names or [])
    if name not in names:
        raise InputError(unknown("column to group by", name, [*sample.labels, *names[:200]]))
    if sample.relearn is not None:
        raise InputError(f"{name!r} is a variable that this dataset models, not a label.")
    others = np.array(names) != name
    return with_columns(sample, others), sample.X[:, names.index(name)].tolist()
