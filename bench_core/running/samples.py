"""Drawing the sample of a cell."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from bench_core.plugins.adapters import load_sample
from bench_core.plugins.registry import Registry
from bench_core.plugins.sources import Parcel
from bench_core.studies.dataset_cases import Supply
from bench_core.studies.plan import Plan
from bench_core.studies.seeds import Stream, generator
from bench_core.studies.splits import Part, Splitter


class Samples:
    """`part(dataset, replicate)` is what every method gets, in any process."""

    def __init__(
        self, plan: Plan, supplies: list[Supply], registry: Registry, scratch: Path
    ) -> None:
        self.plan, self.supplies, self.registry, self.scratch = plan, supplies, registry, scratch
        self._splitters: dict[int, Splitter] = {}
        # Cells come dataset by dataset, so one remembered sample serves all methods.
        self.part = lru_cache(maxsize=1)(self._draw)

    def _draw(self, index: int, replicate: int) -> Part:
        case, supply = self.plan.datasets[index], self.supplies[index]
        seed = self.plan.settings.seed
        if (sample := supply.table) is None:
            arguments = {
                name: value.unpack(self.scratch) if isinstance(value, Parcel) else value
                for name, value in supply.arguments.items()
            }
            rng = generator(seed, case.seed_key, replicate, Stream.SAMPLE)
            sample = load_sample(self.registry.datasets[case.name], arguments, rng)
        part = Part(sample)
        if supply.options is not None:
            if supply.table is None or index not in self._splitters:
                self._splitters[index] = Splitter(sample, supply.options)
            part = self._splitters[index].part(seed, case.seed_key, replicate)
        for array in (part.sample.X, part.sample.truth, part.sample.heldout):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        return part
