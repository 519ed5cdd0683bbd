"""Drawing the sample of a cell."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from bench_core.data.loading import LoadedData, with_steps
from bench_core.data.seeds import Stream, generator
from bench_core.data.splits import ReplicateData
from bench_core.plugins.adapters import load_sample
from bench_core.plugins.imports import FileBundle
from bench_core.plugins.registry import Registry
from bench_core.studies.dataset_cases import DatasetPayload
from bench_core.studies.plan import Plan


class Samples:
    """`part(dataset, replicate)` is what every method gets, in any process."""

    def __init__(
        self, plan: Plan, payloads: list[DatasetPayload], registry: Registry, scratch: Path
    ) -> None:
        self.plan, self.payloads, self.registry, self.scratch = plan, payloads, registry, scratch
        self._tables: dict[int, LoadedData] = {}
        # Cells come dataset by dataset, so one remembered sample serves all methods.
        self.part = lru_cache(maxsize=1)(self._draw)

    def _draw(self, index: int, replicate: int) -> ReplicateData:
        case, payload = self.plan.datasets[index], self.payloads[index]
        seed = self.plan.settings.seed
        if payload.table is None:
            arguments = {
                name: value.unpack(self.scratch) if isinstance(value, FileBundle) else value
                for name, value in payload.arguments.items()
            }
            rng = generator(seed, case.seed_key, replicate, Stream.SAMPLE)
            sample = load_sample(self.registry.datasets[case.name], arguments, rng)
            if payload.options is not None:
                sample = with_steps(sample, payload.options)
            loaded = LoadedData(sample, payload.options)
        else:
            loaded = self._tables.setdefault(index, LoadedData(payload.table, payload.options))
        part = loaded.replicate(seed, case.seed_key, replicate)
        for array in (part.sample.X, part.sample.truth, part.sample.heldout):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        return part
