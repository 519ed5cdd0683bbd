"""A whole run: plan the study, run what the record lacks, and store each cell at once."""

import pickle
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from threadpoolctl import threadpool_limits

from bench_core.errors import InputError, check_known
from bench_core.plugins.contract import Dataset, Method, Metric
from bench_core.plugins.imports import scoped
from bench_core.plugins.registry import Registry
from bench_core.running.cluster import run_on_cluster
from bench_core.running.environment import describe_machine
from bench_core.running.job import Job, Reply
from bench_core.running.samples import Samples
from bench_core.running.shipped import STUDIES, ShippedResults, choose_checks, is_reproduced
from bench_core.running.worker import WorkerConfig, run_locally
from bench_core.store.export import CSV_NAME, FIT_OUTPUTS, write_csv
from bench_core.store.outcome import Outcome
from bench_core.store.record import Record
from bench_core.studies import limits
from bench_core.studies.dataset_cases import with_parameter
from bench_core.studies.entries import EVERY_METHOD
from bench_core.studies.plan import Cell, Pair, Plan
from bench_core.studies.resolve import resolve
from bench_core.studies.study import DEFAULT, assemble, locate
from bench_core.wording import shorten_list


class Progress(Protocol):
    def start(self, to_run: int, done: int) -> None: ...
    def advance(self, cell: Cell, outcome: Outcome) -> None: ...
    def say(self, message: str) -> None: ...


@dataclass(frozen=True)
class Prepared:
    job: Job
    registry: Registry
    rerun: Collection[int] = ()  # the methods whose stored cells don't count
    shipped: bool | None = None  # whether to use shipped results; None: beside a user's own method

    @property
    def plan(self) -> Plan:
        return self.job.plan

    def worker_config(self) -> WorkerConfig:
        return WorkerConfig(pickle.dumps(self.job), self.job.plugins, self.plan.timeout)

    @contextmanager
    def samples(self) -> Iterator[Samples]:
        with tempfile.TemporaryDirectory(prefix="covbench-") as scratch, threadpool_limits(1):
            yield Samples(self.plan, self.job.payloads, self.registry, Path(scratch))

    def shipped_cells(
        self,
        say: Callable[[str], None],
        is_done: Callable[[Cell], bool] = lambda cell: False,
        workers: int = 1,
    ) -> dict[Cell, Outcome]:
        """Return the built-in methods' cells that came with covbench, where they may be used."""
        plan, origins = self.plan, self.registry.methods.origins
        built_in = {m for m, case in enumerate(plan.methods) if origins[case.name].built_in}
        wanted = len(built_in) < len(plan.methods) if self.shipped is None else self.shipped
        if not wanted or not built_in or (shipped := ShippedResults.of(plan.name)) is None:
            return {}
        if lacking := shipped.missing_metrics(plan, self.registry):
            say(f"The shipped results lack {', '.join(lacking)}, so every method runs here.")
            return {}
        with self.samples() as samples:
            cells = dict(shipped.find(plan, samples.part, built_in - set(self.rerun)))
        covered = {cell.dataset for cell in cells}
        if others := [case.label for d, case in enumerate(plan.datasets) if d not in covered]:
            say(f"No shipped result has the samples and settings of {', '.join(others)}.")
        needed = {cell.method for cell in cells if not is_done(cell)}
        cells = {cell: outcome for cell, outcome in cells.items() if cell.method in needed}
        reproduced = self._reproduced_methods(cells, workers)
        if differing := [plan.methods[m].label for m in sorted(needed - reproduced)]:
            say(
                f"A new fit doesn't give the shipped scores of {', '.join(differing)}, so those "
                "cells run here. The code, a library or this machine's rounding differs."
            )
        return {c: it for c, it in cells.items() if c.method in reproduced and not is_done(c)}

    def _reproduced_methods(self, shipped: Mapping[Cell, Outcome], workers: int) -> set[int]:
        """Fit a few of each method's shipped cells again, and return the methods that agree."""
        checks = choose_checks(self.plan, shipped)
        with closing(run_locally(self.worker_config(), iter(checks), workers)) as replies:
            differing = {
                c.method for c, new in replies if not is_reproduced(shipped[c], new.outcome)
            }
        return {cell.method for cell in checks} - differing

    def outdated(self, record: Record) -> tuple[set[Pair], list[str]]:
        """Return the pairs to run again despite their fingerprint, and the sources that changed."""
        checker, changed = self.registry.imports.checker(), set()
        pairs = {pair for pair in self.plan.pairs() if pair[1] in self.rerun}
        for pair, sources in record.loaded(self.plan).items():
            if names := {name for source in sources if (name := checker.changed(*source))}:
                pairs.add(pair)
                changed |= names
        return pairs, sorted(changed)


def prepare(
    study_name: str | None,
    overrides: Mapping[str, Any],
    plugins: Sequence[Path] = (),
    inline: Iterable[Method | Dataset | Metric] = (),
    command: str = "",
    rerun: Collection[str] = (),
    shipped: bool | None = None,
) -> Prepared:
    """Resolve a study. `overrides` replace its keys, and None among them means not given."""
    datasets_given = overrides.get("datasets") is not None
    entries_given = datasets_given or overrides.get("methods") is not None
    if study_name is None and not entries_given:
        study_name = DEFAULT
    file = None if study_name is None else locate(study_name)
    if shipped:
        if study_name not in STUDIES:
            raise InputError(f"Results are shipped only for the studies {' and '.join(STUDIES)}.")
        if named := overrides.get("methods"):
            overrides = {**overrides, "methods": [EVERY_METHOD, *named]}
    study = assemble(file, {**overrides, "missing": None})
    study_folder = file.parent if file else Path.cwd()
    registry = Registry([*(study_folder / plugin for plugin in study.plugins), *plugins])
    for item in inline:
        registry.add_inline(item)
    with scoped(None):  # the caller gets its own imports back
        methods_given = overrides.get("methods") is not None
        for entry in study.methods:
            registry.import_method(entry.name, Path.cwd() if methods_given else study_folder)
        if (missing := overrides.get("missing")) is not None:
            study.datasets = with_parameter(study.datasets, registry, "missing", missing)
        plan, payloads = resolve(
            study,
            registry,
            name=file.stem if file else "custom",
            folder=Path.cwd() if datasets_given else study_folder,
            command=command,
            altered=entries_given,
        )
    plan.notes += [f"The plugin {p} failed to load: {why}" for p, why in registry.broken.items()]
    plan.notes += registry.notes
    job = Job.pack(plan, payloads, registry)
    return Prepared(job, registry, _find_methods(plan, rerun), shipped)


def _find_methods(plan: Plan, names: Collection[str]) -> set[int]:
    """A name stands for all its cases, and a label for one."""
    known = {text for case in plan.methods for text in (case.name, case.label)}
    check_known("method to rerun", names, known)
    return {m for m, case in enumerate(plan.methods) if case.name in names or case.label in names}


def count_workers(plan: Plan, jobs: int | None) -> int:
    """Return `jobs`, or by default as many workers as the cores and the memory allow."""
    if jobs is not None and jobs < 1:
        raise InputError(f"-j {jobs} is not valid: it should be at least 1.")
    wanted = min(jobs or 1, plan.count_cells())
    fit = min(limits.workers_that_fit(d.label, d.n, d.p, wanted) for d in plan.datasets)
    return jobs or min(fit, limits.available_cores())


def execute(
    prepared: Prepared,
    out: Path,
    progress: Progress,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Run the missing cells into `out`, and export the results."""
    plan = prepared.plan
    workers = 0 if scheduler else count_workers(plan, jobs)
    _protect_files(plan, out)
    with Record.for_writing(out, plan, describe_machine()) as record:
        record.drop_shipped()
        outdated, changed = prepared.outdated(record)
        record.outdate(plan, outdated)
        if changed:
            named = shorten_list(changed, 3)
            progress.say(f"Changed since it was used: {named}. Its cells run again.")
        is_done = partial(record.is_done, plan)
        if taken := prepared.shipped_cells(progress.say, is_done, workers or 1):
            record.save(plan, taken)
            progress.say(
                f"Took {len(taken):,} cells of the built-in methods from the shipped results. "
                "With --no-shipped they run here."
            )
        done = sum(record.count_done_of(plan, *pair) for pair in plan.pairs())
        done += len(taken)  # a shipped failure would only happen again
        if kept := record.count_outside(plan):
            progress.say(f"{kept:,} stored cells are not in this study. They stay in the record.")
        progress.start(plan.count_cells() - done, done)
        if done < plan.count_cells():
            missing = (c for c in plan.cells() if c not in taken and not is_done(c))
            config = prepared.worker_config()
            if scheduler:
                replies = run_on_cluster(config, missing, scheduler, progress.say)
            else:
                replies = run_locally(config, missing, workers)
            with closing(replies):
                _store_replies(replies, prepared, record, progress)
        write_csv(record, out)


def _store_replies(
    replies: Iterable[tuple[Cell, Reply]], prepared: Prepared, record: Record, progress: Progress
) -> None:
    plan, checker = prepared.plan, prepared.registry.imports.checker()
    noted = record.loaded(plan)
    for cell, reply in replies:
        known = noted.setdefault(pair := (cell.dataset, cell.method), set())
        if new := checker.visible(reply.loaded).items() - known:
            record.note_loaded(plan, pair, new)  # first, so that no cell is stored without it
            known |= new
        record.save(plan, {cell: reply.outcome})
        progress.advance(cell, reply.outcome)


def _protect_files(plan: Plan, out: Path) -> None:
    if not Record.exists(out) and all((out / name).exists() for name in FIT_OUTPUTS[-2:]):
        raise InputError(f"{out} holds the results of bench fit. Choose another --out.")
    export = (out / CSV_NAME).resolve()
    if any(str(export) in dataset.params.values() for dataset in plan.datasets):
        raise InputError(f"The results would overwrite the input {export}. Choose another --out.")
