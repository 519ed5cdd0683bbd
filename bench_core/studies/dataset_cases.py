"""Resolving dataset entries. Each case is drawn once, so that bad input is refused up front."""

import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bench_core.errors import InputError, UnavailableError, unknown
from bench_core.linalg import count_edges
from bench_core.parameters import Parameters, parameters_of
from bench_core.plugins.adapters import UNSEEDED, load_sample
from bench_core.plugins.contract import Sample
from bench_core.plugins.registry import Registry
from bench_core.plugins.sources import Parcel, digest, digest_files
from bench_core.studies import limits, sweeps
from bench_core.studies.entries import FILE_DATASET, DatasetEntry, looks_like_path
from bench_core.studies.plan import DatasetCase, to_json
from bench_core.studies.samples import DEFAULT_HOLDOUT, HOLDOUT, Stream, count_held_out, generator


@dataclass(frozen=True)
class Supply:
    """What a worker needs for a case: the table itself, or the arguments that draw one."""

    table: Sample | None
    arguments: dict[str, Any]  # a file is here as a Parcel


class DatasetResolver:
    def __init__(self, registry: Registry, seed: int, replicates: int, folder: Path) -> None:
        self.registry, self.seed, self.replicates, self.folder = registry, seed, replicates, folder
        self.notes: list[str] = []

    def count(self, entry: DatasetEntry) -> int:
        entry = self._named(entry)
        return sweeps.count(sweeps.axes(entry, self._parameters(entry.name)))

    def resolve(self, entry: DatasetEntry) -> list[tuple[DatasetCase, Supply]]:
        try:
            return list(self._cases(self._named(entry)))
        except UnavailableError as error:
            if entry.fallback is None:
                raise
            found = self.resolve(DatasetEntry(**vars(entry.fallback), show=entry.show))
            self.notes.append(f"{found[0][0].label} stands in for {error}")
            return found

    def _named(self, entry: DatasetEntry) -> DatasetEntry:
        """Turn a path into the dataset that reads files."""
        if entry.name in self.registry.datasets.items:
            return entry
        if not looks_like_path(entry.name) and not (self.folder / entry.name).is_file():
            return entry
        params = {"path": entry.name, **entry.params}
        return entry.model_copy(update={"name": FILE_DATASET, "params": params})

    def _parameters(self, name: str) -> Parameters:
        return parameters_of(self.registry.datasets[name].load)

    def _cases(self, entry: DatasetEntry) -> Iterator[tuple[DatasetCase, Supply]]:
        parameters = self._parameters(entry.name)
        swept = sweeps.axes(entry, parameters)
        for given in sweeps.expand(swept):
            own = {k: v for k, v in given.items() if k != HOLDOUT}
            arguments = parameters.without("rng").check(entry.name, own, also=[HOLDOUT])
            parameters.require(entry.name, [*arguments, "rng"])
            for key, value in arguments.items():
                if isinstance(value, Path):
                    arguments[key] = (self.folder / value.expanduser()).resolve()
            label = _label(entry, given, swept)
            family = _label(entry, {k: v for k, v in given.items() if k != "p"}, swept)
            try:
                yield self._probe(entry, arguments, given.get(HOLDOUT), label, family)
            except InputError as error:
                raise type(error)(_blame(entry, label, str(error))) from None
            except Exception as error:
                raise InputError(f"{label} failed: {type(error).__name__}: {error}") from error

    def _probe(
        self, entry: DatasetEntry, arguments: dict[str, Any], share: Any, label: str, family: str
    ) -> tuple[DatasetCase, Supply]:
        defaults = self._parameters(entry.name).defaults
        n, p = ((defaults | arguments).get(size) for size in "np")
        if isinstance(n, int) or isinstance(p, int):
            limits.workers_that_fit("it", *(v if isinstance(v, int) else 2 for v in (n, p)))
        # Defaults are left out, so that a parameter added later changes no seed.
        distinct = {k: v for k, v in arguments.items() if k not in defaults or v != defaults[k]}
        files = {k: v for k, v in arguments.items() if isinstance(v, Path)}
        seed_key = to_json([entry.name, {k: v for k, v in distinct.items() if k not in files}])
        sample, is_table = self._draw(entry.name, arguments, seed_key)
        held_out = _held_out(sample, share)
        if is_table:
            supply, content = Supply(sample, {}), _digest(sample, np.float64)
            seed_key = entry.name  # how a table was saved or read must not change its splits
        else:
            packed = {k: Parcel.pack(v) for k, v in files.items() if v.is_file()}
            supply = Supply(None, arguments | packed)
            # Single precision hides the last digits, in which machines differ.
            content = _digest(sample, np.float32) + digest_files(files[k] for k in packed)
        names = list(sample.names or [])
        missing = [name for name in entry.show if name not in names]
        if missing and not self.notes and len(missing) == len(entry.show):
            raise InputError(unknown("variable to show", missing[0], names[:200]))
        shared = {} if share is None else {HOLDOUT: share}
        case = DatasetCase(
            name=entry.name,
            params=arguments | {k: str(v) for k, v in files.items()} | shared,
            label=label,
            family=family,
            key=to_json([entry.name, distinct, held_out]),
            seed_key=seed_key,
            fingerprint=digest(self.registry.datasets.origins[entry.name].fingerprint, content),
            n=len(sample.X) - held_out,
            p=sample.X.shape[1],
            held_out=held_out,
            replicates=1 if is_table and not held_out else self.replicates,
            true_edges=None if sample.truth is None else count_edges(sample.truth),
            has_groups=sample.groups is not None,
            variables=names,
            show=[name for name in entry.show if name in names],
            notes=[*sample.notes, *(f"There is no variable {name!r} to show." for name in missing)],
        )
        return case, supply

    def _draw(self, name: str, arguments: dict[str, Any], seed_key: str) -> tuple[Sample, bool]:
        """Return the first replicate's sample, and whether every replicate would give the same."""

        def draw(replicate: int) -> tuple[Sample, bool]:
            rng = generator(self.seed, seed_key, replicate, Stream.SAMPLE)
            untouched = rng.bit_generator.state
            with threadpool_limits(1), redirect_stdout(sys.stderr):
                sample = load_sample(self.registry.datasets[name], arguments, rng)
            return sample, rng.bit_generator.state != untouched

        sample, drew = draw(0)
        if name == FILE_DATASET:  # it may be large, or a pipe that can be read only once
            return sample, True
        if not np.array_equal(sample.X, draw(0)[0].X):
            raise InputError(UNSEEDED)
        return sample, not drew and np.array_equal(sample.X, draw(1)[0].X)


def _digest(sample: Sample, precision: type[np.floating[Any]]) -> str:
    arrays = (sample.X, sample.truth, sample.heldout)
    parts = (b"" if a is None else a.astype(precision, copy=False).data for a in arrays)
    return digest(*parts, to_json([sample.X.shape, sample.groups]))


def _held_out(sample: Sample, share: Any) -> int:
    if sample.truth is not None or sample.heldout is not None:
        if share is not None:
            raise InputError(f"{HOLDOUT} applies only to real data.")
        return 0
    share = DEFAULT_HOLDOUT if share is None else share
    if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= 0.5:
        raise InputError(f"{HOLDOUT}={share!r} is not valid: it should be from 0 to 0.5.")
    held_out = count_held_out(len(sample.X), share)
    if len(sample.X) - held_out < 2:
        raise InputError(f"{len(sample.X)} rows are too few to hold some out.")
    return held_out


def _label(entry: DatasetEntry, given: dict[str, Any], swept: dict[str, list[Any]]) -> str:
    if entry.name != FILE_DATASET or entry.label:
        return sweeps.label(entry, entry.name, given, swept)
    options = {key: value for key, value in given.items() if key != "path"}
    return sweeps.shorthand(str(given["path"]), options)


def _blame(entry: DatasetEntry, label: str, message: str) -> str:
    if entry.name != FILE_DATASET or "GB of memory" in message:
        return f"{label}: {message}"
    hint = " In bench run, write an option as a parameter: -d FILE:missing=drop, FILE:header=false."
    return message + (hint if " --" in message else "")
