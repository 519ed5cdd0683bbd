"""Loading a dataset and checking it: the one way in, for a single fit and for a study."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.data.blocks import BlockSampler
from bench_core.data.checks import find_problems
from bench_core.data.checks.table import Finding
from bench_core.data.splits import ReplicateData, SplitOptions, Splitter
from bench_core.data.steps.design import term_names
from bench_core.data.steps.labels import flag, with_note
from bench_core.data.steps.ordering import in_order
from bench_core.data.steps.per_split import FittedSteps
from bench_core.data.steps.whole_table import prepare_table
from bench_core.errors import InputError
from bench_core.estimation.guesses import guessing
from bench_core.estimation.validation import check_varies
from bench_core.options import PREPARING, ReadOptions, preparation_of
from bench_core.plugins.adapters import load_sample
from bench_core.plugins.contract import Dataset, Sample

FILE_DATASET = "file"  # reads a user's table; its loader is bench_datasets.from_files.file


@dataclass(frozen=True, eq=False)
class LoadedData:
    """A dataset's sample, and how each replicate takes its rows from it."""

    sample: Sample  # after the steps on the whole table
    options: SplitOptions | None  # None unless it is a real table

    @cached_property
    def prepared(self) -> Sample:
        """The sample after the other steps too, fitted to all rows, and with their notes."""
        if self.options is None:
            return self.sample
        steps = FittedSteps.of(self.sample, self.options, self.options.group_by)
        return steps.on_all_rows(self.sample)

    @cached_property
    def splitter(self) -> Splitter | BlockSampler | None:
        if self.options is None:
            return None
        if self.options.blocks is None:
            return Splitter(self.sample, self.options)
        # The whole table is the population that is drawn from, so it has no rows to keep apart.
        return BlockSampler(self.prepared, self.options, self.options.blocks)

    def replicate(self, seed: int, seed_key: str, number: int) -> ReplicateData:
        if self.splitter is None or self.options is None:
            return ReplicateData(self.sample)
        return replace(self.splitter.part(seed, seed_key, number), guess=self.options.guess)


def load_and_check(
    dataset: Dataset,
    arguments: Mapping[str, Any],
    shared: Mapping[str, Any],
    rng: np.random.Generator,
) -> tuple[LoadedData, list[Finding]]:
    """Call a dataset's loader with `arguments`, prepare its table, and check the numbers.

    `shared` holds the `SplitOptions` that were given. Every real table takes those.
    """
    with guessing(shared.get("guess", True)):
        sample = load_sample(dataset, arguments, rng)
    is_file = dataset.name == FILE_DATASET
    options = _split_options(sample, arguments, shared, is_file)
    try:
        if options is not None:
            sample = _with_file_steps(sample, options) if is_file else with_steps(sample, options)
        loaded = LoadedData(sample, options)
        return loaded, find_problems(sample, options or SplitOptions(), is_file, loaded.prepared)
    except InputError as error:
        if is_file and isinstance(path := arguments["path"], Path):
            raise type(error)(f"{path}: {error}") from None
        raise


def with_steps(sample: Sample, options: SplitOptions) -> Sample:
    """Take the steps on the whole table, for a real table that doesn't come from the reader."""
    steps = preparation_of(options)
    changes = [name for name, value in steps.items() if name != "adjust" and value != "rank"]
    if changes and sample.relearn is not None:  # that function knows the rows only as they are
        raise InputError(f"{changes[0]} doesn't apply: this dataset fits a model to its rows.")
    if (sample.in_time_order or sample.relearn is not None) and not options.order_by:
        options = replace(options, keep_order=True)
    if steps:
        given: dict[str, Any] = preparation_of(options) | {"missing": sample.missing or "refuse"}
        sample = prepare_table(sample, ReadOptions(**given, group_by=options.group_by))
        check_varies(sample.X, sample.names)
    return _in_order_for_split(sample, options)


def _with_file_steps(sample: Sample, options: SplitOptions) -> Sample:
    """Finish a file's table. The reader has called `prepare_table`, but doesn't know the split."""
    name = options.group_by
    if name and name not in term_names(options.adjust, sample.labels):
        also = " and the differences" if options.difference else ""
        sample = with_note(
            sample,
            f"--group-by changes only the folds{also}: the covariance includes the differences "
            f"between the groups. For the covariance within them, give {flag('adjust', name)}.",
        )
    return _in_order_for_split(sample, options)


def _in_order_for_split(sample: Sample, options: SplitOptions) -> Sample:
    if options.split != "time":
        return sample
    sample = in_order(sample, replace(options, difference=False))
    return replace(sample, notes=list(dict.fromkeys(sample.notes)))


def _split_options(
    sample: Sample, arguments: Mapping[str, Any], shared: Mapping[str, Any], is_file: bool
) -> SplitOptions | None:
    """Return how to split a real table, or None for a sample that needs no splitting."""
    if sample.n_samples is not None:
        if given := [name for name, value in shared.items() if value and name != "guess"]:
            raise InputError(f"{given[0]} needs the rows themselves, and this is their matrix.")
        return None
    if sample.truth is not None or sample.heldout is not None:
        if shared:
            raise InputError(f"{next(iter(shared))} applies only to real data.")
        return None
    # A loader may take group_by itself, to read that column as labels.
    group_by = arguments.get("group_by") if arguments.get("group_by") in [*sample.labels] else None
    steps = {name: arguments[name] for name in PREPARING if is_file and name in arguments}
    return SplitOptions(**{"group_by": group_by, **steps, **shared})
