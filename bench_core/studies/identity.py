"""Digests that tell whether two runs, anywhere, gave their methods the same numbers."""

from typing import Any

import numpy as np

from bench_core.data.splits import ReplicateData
from bench_core.digests import digest
from bench_core.plugins.contract import Sample
from bench_core.studies.plan import DatasetCase, to_json

DECIMALS = 6  # of a column's largest value; machines differ in the last digits of a draw
# Version 0.1.0 stored only a digest of a table together with the code of the built-in datasets.
_DATASETS_OF_0_1_0 = ("62d3438cf7286624f3ed", "60f93ba12001eaa0b717")


def digest_sample(sample: Sample) -> str:
    truth = sample.truth
    if truth is not None and not isinstance(truth, np.ndarray):
        truth = truth.diagonal()  # the whole is too large, and the rows depend on the rest
    arrays = (sample.X, truth, sample.heldout)
    settings = [
        sample.X.shape,
        sample.groups,
        sample.in_time_order,
        sample.missing,
        sample.n_samples,
    ]
    return digest(*(b"" if a is None else _rounded(a) for a in arrays), to_json(settings))


def digest_replicate(part: ReplicateData) -> str:
    """Hash all that a replicate gives its methods. Records store it, so it must never change."""
    subjects = None if part.subjects is None else part.subjects.tolist()
    return digest(digest_sample(part.sample), to_json(subjects))


def _rounded(array: Any) -> bytes:
    size = np.nanmax(np.abs(array), axis=0, initial=np.finfo(float).tiny)
    # The scale and the values are rounded, and a gap gets a number that no value has.
    whole = np.nan_to_num(np.rint(array / size * 10**DECIMALS), nan=10 ** (DECIMALS + 1))
    return bytes(whole.astype(np.int32).tobytes() + np.float32(size).tobytes())


def have_same_samples(first: DatasetCase, second: DatasetCase) -> bool:
    """Whether two records' cases have the same data and first replicate, given the same seed.

    The other replicates are checked by the digests in their cells.
    """
    if any(getattr(first, name) != getattr(second, name) for name in ("seed_key", "n", "held_out")):
        return False
    if first.samples and second.samples:
        return first.samples == second.samples
    old, new = (second, first) if first.samples else (first, second)
    known = (digest(code, new.plain_table) for code in _DATASETS_OF_0_1_0 if new.plain_table)
    return old.fingerprint in (new.fingerprint, *known)
