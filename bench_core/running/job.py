"""What a worker is told once, and how it runs cells from that."""

import traceback
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.plugins.adapters import load_sample
from bench_core.plugins.registry import Origin, Registry, Shelf
from bench_core.plugins.sources import Parcel
from bench_core.running.cell import CellRun, describe
from bench_core.running.environment import describe_machine
from bench_core.store.outcome import Outcome
from bench_core.studies.dataset_cases import Supply
from bench_core.studies.plan import Cell, Plan
from bench_core.studies.resolve import core_fingerprint
from bench_core.studies.seeds import Stream, draw_seeds, generator
from bench_core.studies.splits import Part, Splitter


@dataclass(frozen=True)
class Job:
    """A plan with all that a worker can't be expected to have: plugin files and users' data."""

    plan: Plan
    supplies: list[Supply]
    plugins: list[Parcel]
    inline: list[tuple[bytes, Origin]]
    fingerprints: dict[tuple[str, str], str]

    @classmethod
    def pack(cls, plan: Plan, supplies: list[Supply], registry: Registry) -> "Job":
        fingerprints = {
            (shelf.noun, name): origin.fingerprint
            for shelf in registry.shelves
            for name, origin in shelf.origins.items()
        }
        return cls(plan, supplies, registry.parcels, registry.inline, fingerprints)


class JobRunner:
    def __init__(self, job: Job, scratch: Path) -> None:
        self.job, self.plan, self.scratch = job, job.plan, scratch
        if core_fingerprint() != job.plan.core_fingerprint:
            raise InputError("Its covbench differs from ours. Install the same version there.")
        self.registry = Registry(parcel.unpack(scratch) for parcel in job.plugins)
        for pickled, origin in job.inline:
            self.registry.restore(pickled, origin)
        self.machine = describe_machine()
        # Cells come dataset by dataset, so one remembered sample serves all methods.
        self._splitters: dict[int, Splitter] = {}
        self._part = lru_cache(maxsize=1)(self._draw)

    def run(self, cell: Cell) -> Outcome:
        dataset, case = self.plan.datasets[cell.dataset], self.plan.methods[cell.method]
        settings = self.plan.settings
        try:
            method = self._look_up(self.registry.methods, case.name)
            metrics = [self._look_up(self.registry.metrics, m.name) for m in self.plan.metrics]
            part = self._part(cell.dataset, cell.replicate)
            seeds = draw_seeds(settings.seed, dataset.seed_key, cell.replicate)
            run = CellRun(method, case, part, settings, seeds)
            outcome = run.complete(metrics, keep_matrices=cell.replicate == 0, p=dataset.p)
        except BaseException as error:  # a method's exit() or KeyboardInterrupt is its own failure
            outcome = Outcome("error", details=traceback.format_exc())
            outcome.say(describe(error))
        outcome.machine = self.machine
        return outcome

    def _draw(self, index: int, replicate: int) -> Part:
        case, supply = self.plan.datasets[index], self.job.supplies[index]
        seed = self.plan.settings.seed
        if (sample := supply.table) is None:
            arguments = {
                name: value.unpack(self.scratch) if isinstance(value, Parcel) else value
                for name, value in supply.arguments.items()
            }
            rng = generator(seed, case.seed_key, replicate, Stream.SAMPLE)
            sample = load_sample(self._look_up(self.registry.datasets, case.name), arguments, rng)
        part = Part(sample)
        if supply.options is not None:
            if supply.table is None or index not in self._splitters:
                self._splitters[index] = Splitter(sample, supply.options)
            part = self._splitters[index].part(seed, case.seed_key, replicate)
        for array in (part.sample.X, part.sample.truth, part.sample.heldout):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        return part

    def _look_up(self, shelf: Shelf[Any], name: str) -> Any:
        item = shelf[name]
        if shelf.origins[name].fingerprint != self.job.fingerprints[shelf.noun, name]:
            raise InputError(
                f"The code of the {shelf.noun} {name} differs from what this run began with. "
                "Run the command again; on a cluster, install the same code everywhere."
            )
        return item
