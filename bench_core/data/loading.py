"""Loading a dataset and checking it: the one way in, for a single fit and for a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.data.blocks import BlockSampler
from bench_core.data.checks import find_problems
from bench_core.data.checks.table import Finding
from bench_core.data.splits import ReplicateData, SplitOptions, Splitter
from bench_core.errors import InputError
from bench_core.plugins.adapters import load_sample
from bench_core.plugins.contract import Dataset, Sample

FILE_DATASET = "file"  # reads a user's table; its loader is bench_datasets.from_files.file


@dataclass(frozen=True, eq=False)
class LoadedData:
    """A dataset's sample, and how each replicate takes its rows from it."""

    sample: Sample
    options: SplitOptions | None  # None unless it is a real table

    @cached_property
    def splitter(self) -> Splitter | BlockSampler | None:
        if self.options is None:
            return None
        if self.options.blocks is None:
            return Splitter(self.sample, self.options)
        return BlockSampler(self.sample, self.options, self.options.blocks)

    def replicate(self, seed: int, seed_key: str, number: int) -> ReplicateData:
        if self.splitter is None:
            return ReplicateData(self.sample)
        return self.splitter.part(seed, seed_key, number)


def load_and_check(
    dataset: Dataset,
    arguments: Mapping[str, Any],
    shared: Mapping[str, Any],
    rng: np.random.Generator,
) -> tuple[LoadedData, list[Finding]]:
    """Call a dataset's loader with `arguments`, and check its numbers.

    `shared` holds the `SplitOptions` that were given. Every real table takes those.
    """
    sample = load_sample(dataset, arguments, rng)
    options = _split_options(sample, arguments, shared)
    split, group_by = (options.split, options.group_by) if options else (None, None)
    is_file = dataset.name == FILE_DATASET
    try:
        return LoadedData(sample, options), find_problems(sample, split, group_by, is_file)
    except InputError as error:
        if is_file and isinstance(path := arguments["path"], Path):
            raise type(error)(f"{path}: {error}") from None
        raise


def _split_options(
    sample: Sample, arguments: Mapping[str, Any], shared: Mapping[str, Any]
) -> SplitOptions | None:
    """Return how to split a real table, or None for a sample that needs no splitting."""
    if sample.n_samples is not None:
        if given := [name for name, value in shared.items() if value]:
            raise InputError(f"{given[0]} needs the rows themselves, and this is their matrix.")
        return None
    if sample.truth is not None or sample.heldout is not None:
        if shared:
            raise InputError(f"{next(iter(shared))} applies only to real data.")
        return None
    # A loader may take group_by itself, to read that column as labels.
    group_by = arguments.get("group_by") if arguments.get("group_by") in [*sample.labels] else None
    return SplitOptions(**{"group_by": group_by, **shared})
