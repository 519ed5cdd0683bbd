"""A whole run: plan the study, run what the record lacks, and store each cell at once."""

import os
import pickle
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from bench_core.errors import InputError
from bench_core.plugins.contract import Dataset, Method, Metric
from bench_core.plugins.registry import Registry
from bench_core.running.cluster import run_on_cluster
from bench_core.running.environment import describe_machine
from bench_core.running.job import Job
from bench_core.running.local import run_locally
from bench_core.store.export import CSV_NAME, FIT_OUTPUTS, write_csv
from bench_core.store.outcome import Outcome
from bench_core.store.record import Record
from bench_core.studies import limits
from bench_core.studies.plan import Cell, Plan
from bench_core.studies.resolve import resolve
from bench_core.studies.study import DEFAULT, assemble, locate


class Progress(Protocol):
    def start(self, to_run: int, done: int) -> None: ...
    def advance(self, cell: Cell, outcome: Outcome) -> None: ...
    def say(self, message: str) -> None: ...


@dataclass(frozen=True)
class Prepared:
    job: Job
    registry: Registry

    @property
    def plan(self) -> Plan:
        return self.job.plan


def prepare(
    study_name: str | None,
    overrides: Mapping[str, Any],
    plugins: Sequence[Path] = (),
    inline: Iterable[Method | Dataset | Metric] = (),
    command: str = "",
) -> Prepared:
    """Resolve a study. `overrides` replace its keys, and None among them means not given."""
    own_datasets = overrides.get("datasets") is not None
    own_entries = own_datasets or overrides.get("methods") is not None
    if study_name is None and not own_entries:
        study_name = DEFAULT
    file = None if study_name is None else locate(study_name)
    study = assemble(file, overrides)
    home = file.parent if file else Path.cwd()
    registry = Registry([*(home / plugin for plugin in study.plugins), *plugins])
    for item in inline:
        registry.adopt(item)
    plan, supplies = resolve(
        study,
        registry,
        name=file.stem if file else "custom",
        folder=Path.cwd() if own_datasets else home,
        command=command,
        altered=own_entries,
    )
    plan.notes += [f"The plugin {p} failed to load: {why}" for p, why in registry.broken.items()]
    return Prepared(Job.pack(plan, supplies, registry), registry)


def count_workers(plan: Plan, jobs: int | None) -> int:
    """Return `jobs`, or by default as many workers as the cores and the memory allow."""
    if jobs is not None and jobs < 1:
        raise InputError(f"-j {jobs} is not valid: it should be at least 1.")
    if os.name != "posix":
        raise InputError("Running a study needs Linux or macOS. On Windows, use WSL.")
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
        done = record.count_done(plan)
        if aside := record.count_outside(plan):
            progress.say(f"{aside:,} stored cells are not in this study. They stay in the record.")
        progress.start(plan.count_cells() - done, done)
        if done < plan.count_cells():
            missing = (cell for cell in plan.cells() if not record.is_done(plan, cell))
            job = pickle.dumps(prepared.job)
            if scheduler:
                outcomes = run_on_cluster(job, missing, plan.timeout, scheduler, progress.say)
            else:
                outcomes = run_locally(job, missing, plan.timeout, workers)
            with closing(outcomes):
                for cell, outcome in outcomes:
                    record.save(plan, cell, outcome)
                    progress.advance(cell, outcome)
        write_csv(record, out)


def _protect_files(plan: Plan, out: Path) -> None:
    if not Record.exists(out) and all((out / name).exists() for name in FIT_OUTPUTS):
        raise InputError(f"{out} holds the results of bench fit. Choose another --out.")
    export = (out / CSV_NAME).resolve()
    if any(str(export) in dataset.params.values() for dataset in plan.datasets):
        raise InputError(f"The results would overwrite the input {export}. Choose another --out.")
