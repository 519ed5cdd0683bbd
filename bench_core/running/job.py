"""The job that a worker gets when it starts, and how it runs the job's cells."""

import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bench_core.data.seeds import draw_seeds
from bench_core.data.splits import ReplicateData
from bench_core.errors import InputError, describe
from bench_core.plugins.contract import Metric
from bench_core.plugins.imports import scoped
from bench_core.plugins.providers import Provider
from bench_core.plugins.registry import Catalog, Origin, Registry
from bench_core.running.cell import run_cell
from bench_core.running.environment import describe_machine
from bench_core.running.fitting import FitTask
from bench_core.running.samples import Samples
from bench_core.store.outcome import Outcome
from bench_core.studies.dataset_cases import DatasetPayload
from bench_core.studies.identity import digest_replicate
from bench_core.studies.plan import Cell, Plan
from bench_core.studies.resolve import core_fingerprint


@dataclass(frozen=True)
class Reply:
    outcome: Outcome
    loaded: Mapping[str, str] = field(default_factory=dict)  # each dependency's digest


@dataclass(frozen=True)
class Job:
    """A plan with all that a worker can't be expected to have: plugin files and users' data."""

    plan: Plan
    payloads: list[DatasetPayload]
    providers: dict[tuple[str, str], Provider]  # by the kind and name of what the plan uses
    fingerprints: dict[tuple[str, str], str]

    @classmethod
    def pack(cls, plan: Plan, payloads: list[DatasetPayload], registry: Registry) -> "Job":
        generated = [
            case for case, it in zip(plan.datasets, payloads, strict=True) if it.table is None
        ]
        cases: list[Sequence[Any]] = [plan.methods, generated, plan.metrics]
        origins = {
            (catalog.noun, case.name): catalog.origins[case.name]
            for catalog, used in zip(registry.catalogs, cases, strict=True)
            for case in used
        }
        providers = {key: origin.provider for key, origin in origins.items()}
        return cls(plan, payloads, providers, {k: it.fingerprint for k, it in origins.items()})

    @property
    def plugins(self) -> list[str]:
        """Name the plugin of each of the plan's methods."""
        return [self.providers["method", case.name].name for case in self.plan.methods]

    def needed_with(self, plugin: str) -> list[Provider]:
        """Return what a worker loads to run the methods of one plugin, with the built-ins first."""
        needed = (
            p for (noun, _), p in self.providers.items() if noun != "method" or p.name == plugin
        )
        return sorted(dict.fromkeys(needed), key=lambda provider: not provider.built_in)


class JobRunner:
    """Runs the cells of one plugin's methods."""

    def __init__(self, job: Job, plugin: str, scratch: Path) -> None:
        self.job, self.plan = job, job.plan
        if core_fingerprint() != job.plan.core_fingerprint:
            raise InputError("Its covbench differs from ours. Install the same version there.")
        providers = [provider.unpacked(scratch) for provider in job.needed_with(plugin)]
        self.registry = Registry(installed=False)
        self.recorder = self.registry.imports.start_recording(scratch)
        for provider in providers:
            with self.recorder.paused() if provider.built_in else nullcontext():
                self.registry.load(provider)
        self.recorder.report()
        self.machine = describe_machine()
        self.samples = Samples(job.plan, job.payloads, self.registry, scratch)
        self._digests: dict[tuple[int, int], str] = {}  # by dataset and replicate

    def run(self, cell: Cell) -> Reply:
        dataset, case = self.plan.datasets[cell.dataset], self.plan.methods[cell.method]
        settings, replicate = self.plan.settings, (cell.dataset, cell.replicate)
        try:
            origin = self._origin(self.registry.methods, case.name)
            method = self.registry.methods[case.name]
            metrics, part = list(self._metrics(origin)), self._draw_replicate(cell)
            if replicate not in self._digests:
                self._digests[replicate] = digest_replicate(part)
            seeds = draw_seeds(settings.seed, dataset.seed_key, cell.replicate)
            task = FitTask(method, case, part, settings, seeds)
            outcome = run_cell(task, metrics, keep_matrices=cell.replicate == 0, p=dataset.p)
        except BaseException as error:  # a method's exit() or KeyboardInterrupt is its own failure
            outcome = Outcome("error", details=traceback.format_exc())
            outcome.say(describe(error))
        outcome.machine, outcome.sample = self.machine, self._digests.get(replicate)
        return Reply(outcome, self.recorder.report())

    def _draw_replicate(self, cell: Cell) -> ReplicateData:
        origin = None
        if self.job.payloads[cell.dataset].table is None:
            origin = self._origin(self.registry.datasets, self.plan.datasets[cell.dataset].name)
        with self.recorder.paused() if origin is None or origin.built_in else scoped(origin.scope):
            return self.samples.part(cell.dataset, cell.replicate)

    def _metrics(self, method: Origin) -> Iterator[Metric]:
        for case in self.plan.metrics:
            origin = self._origin(self.registry.metrics, case.name)
            metric = self.registry.metrics.items[case.name]
            if not origin.built_in and origin.scope is not method.scope:
                metric = replace(metric, score=scoped(origin.scope)(metric.score))
            yield metric

    def _origin(self, catalog: Catalog[Any], name: str) -> Origin:
        origin = catalog.origins.get(name)
        if origin is None or origin.fingerprint != self.job.fingerprints[catalog.noun, name]:
            raise InputError(
                f"The code of the {catalog.noun} {name} differs from what this run began with. "
                "Run the command again; on a cluster, install the same code everywhere."
                + catalog.load_errors()
            )
        return origin
