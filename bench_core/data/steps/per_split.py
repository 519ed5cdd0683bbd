"""The steps that are fitted to the training rows: a transform, and then adjusting."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bench_core.data.steps import transforms
from bench_core.data.steps.contrasts import Mask, remove_effects
from bench_core.data.steps.design import Design
from bench_core.data.steps.labels import Categories, flag, spell, with_rows
from bench_core.errors import OptionError
from bench_core.estimation.row_groups import Rows
from bench_core.estimation.validation import constant_columns
from bench_core.linalg import Matrix
from bench_core.options import PrepareOptions
from bench_core.plugins.contract import Sample
from bench_core.wording import shorten_list

TRANSFORMS = {"rank": transforms.normal_scores, "clr": transforms.centered_log_ratios}
MIN_CONTRASTS = 5  # one for each fold


class PreparedRows(NamedTuple):
    train: Rows  # the table's rows whose places those of X take
    X: Matrix
    test: Rows | None
    heldout: Matrix | None
    relearn: Callable[[Rows], Matrix] | None  # X again, with the steps fitted to some of its rows


@dataclass(frozen=True, eq=False)
class FittedSteps:
    """The steps for one table, which each split and each fold fits anew."""

    transform: str | None = None  # a key of TRANSFORMS
    design: Design | None = None

    @classmethod
    def of(cls, sample: Sample, options: PrepareOptions, group_by: str | None) -> "FittedSteps":
        design = Design.of(sample.labels, options.adjust, group_by) if options.adjust else None
        return cls(options.transform if options.transform in TRANSFORMS else None, design)

    def __bool__(self) -> bool:
        return self.transform is not None or self.design is not None

    @property
    def properties(self) -> dict[str, Any]:
        """What a method should know about the rows, under the names of its parameters."""
        facts = {
            "assume_centered": self.design is not None,
            "compositional": self.transform == "clr",
        }
        return {name: True for name, holds in facts.items() if holds}

    def take(self, rows: Rows) -> "FittedSteps":
        return self if self.design is None else replace(self, design=self.design.take(rows))

    def apply(self, X: Matrix, is_training: Mask, is_spare: Mask | None = None) -> Matrix:
        """Return all rows prepared. Those that adjusting uses up are NaN throughout."""
        if self.transform is not None:
            X = TRANSFORMS[self.transform](X, is_training)
        return X if self.design is None else remove_effects(X, self.design, is_training, is_spare)

    def split(self, X: Matrix, train: Rows, test: Rows | None) -> PreparedRows:
        """Prepare the rows of one split, by what its training rows say."""
        if not self:
            return PreparedRows(train, X[train], test, None if test is None else X[test], None)
        rows = train if test is None else np.r_[train, test]
        is_training = np.arange(len(rows)) < len(train)
        prepared = self.take(rows).apply(X[rows], is_training)
        is_left = ~np.isnan(prepared).all(axis=1) | (self.design is None)
        kept, held = np.flatnonzero(is_left & is_training), np.flatnonzero(is_left & ~is_training)
        if self.design is not None and len(kept) < MIN_CONTRASTS:
            raise OptionError(
                f"adjusting for {self.design} uses up {len(train) - len(kept):,} of the "
                f"{len(train):,} rows to fit on, and leaves {len(kept)} where {MIN_CONTRASTS} are "
                "needed. Each category or covariate uses up rows, so adjust for less."
            )
        relearn = _Relearn(self.take(train), X[train], kept, prepared[kept])
        if test is None:
            return PreparedRows(rows[kept], prepared[kept], None, None, relearn)
        if not len(held):
            raise OptionError(
                f"No held-out row can be adjusted for {self.design}, because the training rows "
                "lack their categories. Hold out more rows, or adjust for less."
            )
        return PreparedRows(rows[kept], prepared[kept], rows[held], prepared[held], relearn)

    def on_all_rows(self, sample: Sample) -> Sample:
        """Prepare a whole table, with notes that say on what scale it then is."""
        if not self:
            return sample
        prepared = self.split(sample.X, np.arange(len(sample.X)), None)
        notes = [*sample.notes]
        if self.transform == "rank":
            notes += transforms.describe_normal_scores()
        elif self.transform == "clr":
            notes += transforms.describe_log_ratios(sample.X)
        if self.design is not None:
            _refuse_determined(sample, prepared.X, self.design)
            notes.append(_describe_adjusting(sample, len(prepared.X), self.design))
        return replace(with_rows(sample, prepared.train), X=prepared.X, notes=notes, relearn=None)


@dataclass(frozen=True, eq=False)
class _Relearn:
    """Prepares a split's training rows again, with the steps fitted to one fold's training rows."""

    steps: FittedSteps
    X: Matrix  # before the steps
    kept: Rows  # the rows of X that adjusting did not use up
    prepared: Matrix  # those rows after the steps

    def __call__(self, train: Rows) -> Matrix:
        # The rows that were used up are used up again, so that the same ones are left.
        is_spare = np.ones(len(self.X), dtype=bool)
        is_spare[self.kept] = False
        is_training = is_spare.copy()
        is_training[self.kept[train]] = True
        if (
            design := self.steps.design
        ) is not None:  # a group that is held out takes its first row
            counts = np.bincount(design.groups[is_training], minlength=design.groups.max() + 1)
            is_training &= counts[design.groups] > 1
        rows = self.steps.apply(self.X, is_training, is_spare)[self.kept]
        # No method could fit a column that varies only in the held-out rows, so it stays as it was.
        return np.where(constant_columns(rows[train]), self.prepared, rows)


def _refuse_determined(sample: Sample, contrasts: Matrix, design: Design) -> None:
    if len(columns := np.flatnonzero(constant_columns(contrasts, assume_centered=True))):
        names = [(sample.names or [])[column] for column in columns.tolist()]
        raise OptionError(
            f"{names[0]!r} has no variance left after adjusting for {design}, which determines it. "
            f"Give {flag('exclude', *names)}."
        )


def _describe_adjusting(sample: Sample, left: int, design: Design) -> str:
    note = (
        f"Adjusted for {design}, so the matrix is the covariance that is left without those "
        f"effects. They use up {len(sample.X) - left:,} of the {len(sample.X):,} rows' degrees of "
        f"freedom, which leaves {left:,} uncorrelated contrasts."
    )
    for name in (name for name, levels in design.terms.items() if levels):
        categories = Categories.of(sample.labels[name])
        # A misspelt label shows as a category of its own.
        if single := np.flatnonzero(np.bincount(categories.codes) == 1).tolist():
            shown = (repr(spell(categories.levels[level])) for level in single)
            listed = shorten_list(shown, count=len(single))
            note += f" Categories of {name!r} with only one row, which adds nothing: {listed}."
    if np.isnan(sample.X).any():
        note += (
            " Each column was adjusted by its observed cells, which shrinks covariances a little."
        )
    return note
