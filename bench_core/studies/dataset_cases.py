"""Resolving dataset entries. Each case is drawn once, so that bad input is refused up front."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bench_core.data.blocks import BlockSampler
from bench_core.data.checks.table import Finding
from bench_core.data.loading import FILE_DATASET, LoadedData, load_and_check, with_steps
from bench_core.data.seeds import Stream, generator
from bench_core.data.splits import SPLITTING, SplitOptions, Splitter
from bench_core.digests import digest, digest_files
from bench_core.errors import InputError, MemoryLimitError, OptionError, UnavailableError, unknown
from bench_core.linalg import StructuredCovariance, count_edges
from bench_core.options import PREPARING, preparation_of
from bench_core.parameters import Parameters, parameters_of
from bench_core.plugins.adapters import UNSEEDED, load_sample
from bench_core.plugins.contract import Sample
from bench_core.plugins.imports import FileBundle
from bench_core.plugins.registry import Registry
from bench_core.studies import limits, sweeps
from bench_core.studies.entries import DatasetEntry, looks_like_path
from bench_core.studies.identity import digest_sample
from bench_core.studies.plan import DatasetCase, to_json

HOLDOUT = "holdout"
AS_PARAMETERS = (
    "In bench run, write a file's option as a parameter. For example, --missing drop becomes "
    "-d FILE:missing=drop, and --missing-codes 99 becomes -d FILE:missing_codes=99."
)


@dataclass(frozen=True)
class DatasetPayload:
    """What a worker needs for a case: the table itself, or the arguments that draw one."""

    table: Sample | None
    arguments: dict[str, Any]  # a file is here as a FileBundle
    options: SplitOptions | None  # None unless it is real data


class DatasetResolver:
    def __init__(self, registry: Registry, seed: int, replicates: int, folder: Path) -> None:
        self.registry, self.seed, self.replicates, self.folder = registry, seed, replicates, folder
        self.notes: list[str] = []

    def count(self, entry: DatasetEntry) -> int:
        return sweeps.count(self._axes(self._named(entry)))

    def resolve_all(self, entries: list[DatasetEntry]) -> list[tuple[DatasetCase, DatasetPayload]]:
        """Resolve what can be had here, and note once what can't."""
        found: list[tuple[DatasetCase, DatasetPayload]] = []
        left_out: dict[str, list[str]] = defaultdict(list)
        for entry in entries:
            try:
                found += self._resolve(entry)
            except UnavailableError as error:
                if not entry.optional:
                    raise
                left_out[str(error.__cause__)].append(entry.label or entry.name)
        self.notes += [f"Left out {', '.join(names)}. {why}" for why, names in left_out.items()]
        if not found:
            raise InputError(" ".join(["There is nothing to run.", *self.notes]))
        return found

    def _resolve(self, entry: DatasetEntry) -> list[tuple[DatasetCase, DatasetPayload]]:
        try:
            return list(self._cases(self._named(entry)))
        except UnavailableError as error:
            if entry.fallback is None:
                raise
            found = self._resolve(DatasetEntry(**vars(entry.fallback), show=entry.show))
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

    def _axes(self, entry: DatasetEntry) -> dict[str, list[Any]]:
        swept = sweeps.axes(entry, self._parameters(entry.name))
        shared = self._split_options(entry.name, swept)
        return swept | {k: v for k, v in sweeps.axes(entry, SPLITTING).items() if k in shared}

    def _split_options(self, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """Pick out the options that are the splitter's, because the loader has no use for them."""
        own = self._parameters(name)
        if "blocks" in given and "blocks" not in own.names and not own.takes_any:
            own = own.without("n")  # the rows to draw, even if the loader has an n of its own
        return {
            key: value
            for key, value in given.items()
            if key == HOLDOUT or (key in SPLITTING.names and key not in own.names)
            if not (own.takes_any and key in ("n", "blocks", *PREPARING))
        }

    def _cases(self, entry: DatasetEntry) -> Iterator[tuple[DatasetCase, DatasetPayload]]:
        parameters, swept = self._parameters(entry.name), self._axes(entry)
        for given in sweeps.expand(swept):
            shared = self._split_options(entry.name, given)
            own = {k: v for k, v in given.items() if k not in shared}
            arguments = parameters.without("rng").check(entry.name, own, also=SPLITTING.names)
            parameters.require(entry.name, [*arguments, "rng"])
            for key, value in arguments.items():
                if isinstance(value, Path):
                    arguments[key] = (self.folder / value.expanduser()).resolve()
            label = _label(entry, given, swept)
            family = _label(entry, {k: v for k, v in given.items() if k != "p"}, swept)
            shared = SPLITTING.check(entry.name, shared)
            try:
                yield self._load_case(entry, arguments, shared, label, family)
            except InputError as error:
                raise type(error)(_message(entry, label, error)) from error
            except Exception as error:
                raise InputError(f"{label} failed: {type(error).__name__}: {error}") from error

    def _load_case(
        self,
        entry: DatasetEntry,
        arguments: dict[str, Any],
        shared: dict[str, Any],
        label: str,
        family: str,
    ) -> tuple[DatasetCase, DatasetPayload]:
        """Draw the first replicate, and describe the case from it."""
        defaults = self._parameters(entry.name).defaults
        n, p = ((defaults | arguments).get(size) for size in "np")
        if isinstance(n, int) or isinstance(p, int):
            limits.workers_that_fit("it", *(v if isinstance(v, int) else 2 for v in (n, p)))
        # Defaults are left out, so that a parameter added later changes no seed.
        distinct = {k: v for k, v in arguments.items() if k not in defaults or v != defaults[k]}
        files = {k: v for k, v in arguments.items() if isinstance(v, Path)}
        seed_key = to_json([entry.name, {k: v for k, v in distinct.items() if k not in files}])
        with threadpool_limits(1), redirect_stdout(sys.stderr):
            loaded, findings, is_table = self._load(entry.name, arguments, shared, seed_key)
        sample, options = loaded.sample, loaded.options
        # Single precision hides the last digits of a draw, in which machines differ.
        content = _digest(sample, np.float64 if is_table else np.float32)
        if is_table:
            seed_key = entry.name  # how a table was saved or read must not change its splits
        if is_table and sample.relearn is None:
            payload = DatasetPayload(sample, {}, options)
        else:
            packed = {k: FileBundle.pack(v) for k, v in files.items() if v.is_file()}
            payload = DatasetPayload(None, arguments | packed, options)
            content += digest_files(files[k] for k in packed)
        sizes: dict[str, Any] = {"n": len(sample.X), "held_out": 0}
        replicates = 1 if is_table else self.replicates
        samples, plain_table = digest_sample(sample), content
        notes, truth = list(loaded.prepared.notes), sample.truth
        if options is not None and (steps := preparation_of(options)):
            distinct |= steps
            # The labels that are adjusted for are part of the data.
            content += _digest(loaded.prepared, np.float32)
        if isinstance(splitter := loaded.splitter, BlockSampler):
            first = splitter.part(self.seed, seed_key, 0).sample
            sample, truth, replicates = splitter.sample, first.truth, self.replicates
            samples, plain_table = digest(samples, digest_sample(first)), ""
            sizes |= {"n": splitter.n, "split": "time" if splitter.in_time else "random"}
            distinct |= {**sizes, "blocks": splitter.size, "group_by": splitter.options.group_by}
            notes.append(splitter.note)
        elif splitter is not None:
            sample, sizes = splitter.sample, _sizes(splitter)
            if splitter.held_out:
                most = splitter.count_windows if splitter.in_time else self.replicates
                replicates = min(self.replicates, most)
            first = splitter.part(self.seed, seed_key, 0).sample
            samples = digest(samples, digest_sample(first), splitter.group_ids.data)
            plain_table = content if splitter.is_plain else ""
            content += digest(splitter.group_ids.data)
            distinct |= _nondefault_split(splitter)
            notes += splitter.scaling.notes
        if not shared.get("guess", True):
            distinct["guess"] = False
        names = list(sample.names or [])
        missing = [name for name in entry.show if name not in names]
        if missing and not self.notes and len(missing) == len(entry.show):
            raise InputError(unknown("variable to show", missing[0], names[:200]))
        notes += map(str, findings)
        if any(finding.advice for finding in findings):
            notes.append(AS_PARAMETERS)
        notes += [f"There is no variable {name!r} to show." for name in missing]
        if sizes.get("split") == "time" and sizes["held_out"] and replicates < self.replicates:
            notes.append(f"Its rows have room for {replicates} of the {self.replicates} windows.")
        case = DatasetCase(
            name=entry.name,
            params=arguments | {k: str(v) for k, v in files.items()} | shared,
            label=label,
            family=family,
            key=to_json([entry.name, distinct, sizes["held_out"]]),
            seed_key=seed_key,
            fingerprint=digest(self.registry.datasets.origins[entry.name].fingerprint, content),
            p=sample.X.shape[1],
            replicates=replicates,
            true_edges=None if truth is None else count_edges(truth),
            has_groups=sample.groups is not None,
            variables=names,
            show=[name for name in entry.show if name in names],
            notes=notes,
            samples=samples,
            plain_table=plain_table,
            **sizes,
        )
        return case, payload

    def _load(
        self, name: str, arguments: dict[str, Any], shared: dict[str, Any], seed_key: str
    ) -> tuple[LoadedData, list[Finding], bool]:
        """Load the first replicate, and tell whether every replicate would load the same."""
        dataset = self.registry.datasets[name]
        rng, same_rng, other_rng = (
            generator(self.seed, seed_key, replicate, Stream.SAMPLE) for replicate in (0, 0, 1)
        )
        loaded, findings = load_and_check(dataset, arguments, shared, rng)
        if name == FILE_DATASET:  # it may be large, or a pipe that can be read only once
            return loaded, findings, True

        def repeats(rng: np.random.Generator) -> bool:
            again = load_sample(dataset, arguments, rng)
            if loaded.options is not None:
                again = with_steps(again, loaded.options)
            return np.array_equal(loaded.sample.X, again.X, equal_nan=True)

        has_drawn = rng.bit_generator.state != same_rng.bit_generator.state
        if not repeats(same_rng):
            raise InputError(UNSEEDED)
        return loaded, findings, not has_drawn and repeats(other_rng)


def _digest(sample: Sample, precision: type[np.floating[Any]]) -> str:
    truth = sample.truth
    if isinstance(truth, StructuredCovariance):
        truth = truth @ np.cos(np.arange(len(truth)))  # which any change of an entry changes
    arrays = (sample.X, truth, sample.heldout)
    parts = (b"" if a is None else a.astype(precision, copy=False).data for a in arrays)
    return digest(*parts, to_json([sample.X.shape, sample.groups]))


def with_parameter(
    entries: list[DatasetEntry], registry: Registry, name: str, value: Any
) -> list[DatasetEntry]:
    """Give a flag's value to each dataset that has such a parameter."""

    def takes(entry: DatasetEntry) -> bool:
        loader = entry.name if entry.name in registry.datasets.items else FILE_DATASET
        return name in parameters_of(registry.datasets[loader].load).names

    if not any(map(takes, entries)):
        raise InputError(f"--{name} applies to none of these datasets. Leave it out.")
    changed = (e.model_copy(update={"params": e.params | {name: value}}) for e in entries)
    return [new if takes(old) else old for old, new in zip(entries, changed, strict=True)]


def _sizes(splitter: Splitter) -> dict[str, Any]:
    return {
        "n": splitter.n,
        "held_out": splitter.held_out,
        "split": "time" if splitter.in_time else "random",
        "group_by": splitter.options.group_by,
        "rows": splitter.rows,
        "units": splitter.count_groups,
    }


def _nondefault_split(splitter: Splitter) -> dict[str, Any]:
    """Return how a split differs from a random one of all rows, for the case's key."""
    settings = {
        "split": splitter.in_time and "time",
        "group_by": splitter.options.group_by,
        "n": splitter.is_subsample and splitter.n,
    }
    return {name: value for name, value in settings.items() if value}


def _label(entry: DatasetEntry, given: dict[str, Any], swept: dict[str, list[Any]]) -> str:
    if entry.name != FILE_DATASET or entry.label:
        return sweeps.label(entry, entry.name, given, swept)
    options = {key: value for key, value in given.items() if key != "path"}
    return sweeps.shorthand(str(given["path"]), options)


def _message(entry: DatasetEntry, label: str, error: InputError) -> str:
    """Say which dataset an error concerns. The reader's errors name their file already."""
    if entry.name != FILE_DATASET or isinstance(error, MemoryLimitError):
        return f"{label}: {error}"
    return f"{error} {AS_PARAMETERS}" if isinstance(error, OptionError) else str(error)
