"""Seeds, and the sample that a replicate of a dataset gives to every method."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from bench_core.estimation.validation import check_varies
from bench_core.plugins.contract import Sample
from bench_core.plugins.sources import digest

HOLDOUT = "holdout"  # the parameter of any real dataset that sets the share of held-out rows
DEFAULT_HOLDOUT = 0.2


class Stream(IntEnum):
    """Separate random streams, so that what one step draws never shifts another."""

    SAMPLE = 0
    SPLIT = 1
    FOLDS = 2
    METHOD = 3


def generator(seed: int, seed_key: str, replicate: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng([int(digest(str(seed), seed_key), 16), replicate, int(stream)])


def draw_seeds(seed: int, seed_key: str, replicate: int) -> tuple[int, int]:
    """Return the seeds of the folds and of a method's own randomness."""
    folds, method = (
        int(generator(seed, seed_key, replicate, stream).integers(2**31))
        for stream in (Stream.FOLDS, Stream.METHOD)
    )
    return folds, method


def count_held_out(rows: int, share: float) -> int:
    return max(1, int(rows * share + 1e-9)) if share else 0


def split(sample: Sample, held_out: int, seed: int, seed_key: str, replicate: int) -> Sample:
    """Hold out rows. Successive replicates take disjoint ones, until the rows are reshuffled."""
    if not held_out:
        return sample
    rows = len(sample.X)
    shuffle, turn = divmod(replicate, rows // held_out)
    order = generator(seed, seed_key, shuffle, Stream.SPLIT).permutation(rows)
    is_test = np.zeros(rows, dtype=bool)
    is_test[order[turn * held_out : (turn + 1) * held_out]] = True
    train, test = sample.X[~is_test], sample.X[is_test]
    if np.abs(sample.X.mean(axis=0) / sample.X.std(axis=0)).max() < 1e-3:
        # In a centred table, the training rows' mean gives away that of the held-out rows.
        train, test = train - train.mean(axis=0), test - train.mean(axis=0)
    train.flags.writeable = test.flags.writeable = False
    try:
        check_varies(train, sample.names)
    except ValueError as error:
        raise type(error)(f"In this replicate's training rows: {error}") from None
    return replace(sample, X=train, heldout=test)
