"""Seeds. They derive from the dataset and the replicate, never from the order of the work."""

from enum import IntEnum

import numpy as np

from bench_core.digests import digest


class Stream(IntEnum):
    """Separate random streams, so that what one step draws never shifts another."""

    SAMPLE = 0
    SPLIT = 1
    FOLDS = 2
    METHOD = 3
    TRAINING = 4


def generator(seed: int, seed_key: str, replicate: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng([int(digest(str(seed), seed_key), 16), replicate, int(stream)])


def draw_seeds(seed: int, seed_key: str, replicate: int) -> tuple[int, int]:
    """Return the seeds of the folds and of a method's own randomness."""
    folds, method = (
        int(generator(seed, seed_key, replicate, stream).integers(2**31))
        for stream in (Stream.FOLDS, Stream.METHOD)
    )
    return folds, method
