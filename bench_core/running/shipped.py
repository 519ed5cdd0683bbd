"""The built-in methods' results on the leaderboards, which come with the package.

They are stored under a digest of all that a cell is given, so no other sample can match them.
"""

import gzip
import json
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from bench_core.data.seeds import draw_seeds
from bench_core.data.splits import ReplicateData
from bench_core.digests import digest
from bench_core.errors import InputError
from bench_core.files import replacing
from bench_core.plugins.registry import Registry
from bench_core.store.outcome import SHIPPED, Outcome
from bench_core.store.stored import RecordSnapshot
from bench_core.studies.identity import digest_sample
from bench_core.studies.plan import Cell, Plan, to_json
from bench_core.studies.study import BUILT_IN

Draw = Callable[[int, int], ReplicateData]  # a dataset's position and a replicate

STUDIES = ("leaderboard", "real")
_FIELDS = ("status", "message", "selected", "tune_seconds", "fit_seconds", "converged", "definite")
_DIGITS = 8


def _file(study: str) -> Path:
    return BUILT_IN / f"{study}.json.gz"


def _digest(plan: Plan, draw: Draw, dataset: int, replicate: int) -> str:
    part = draw(dataset, replicate)
    seeds = draw_seeds(plan.settings.seed, plan.datasets[dataset].seed_key, replicate)
    subjects = None if part.subjects is None else part.subjects.tolist()
    return digest(digest_sample(part.sample), to_json([seeds, subjects, vars(plan.settings)]))


@dataclass(frozen=True)
class ShippedResults:
    machine: str
    metrics: list[str]
    cells: dict[str, dict[str, dict[str, Any]]]  # by a sample's digest, then by a method's key

    @classmethod
    def of(cls, study: str) -> "ShippedResults | None":
        if study not in STUDIES or not _file(study).is_file():
            return None
        return cls(**json.loads(gzip.decompress(_file(study).read_bytes())))

    def missing_metrics(self, plan: Plan, registry: Registry) -> list[str]:
        """Name the study's metrics that only a new fit can give."""
        origins = registry.metrics.origins
        names = (metric.name for metric in plan.metrics)
        return [name for name in names if name not in self.metrics or not origins[name].built_in]

    def find(
        self, plan: Plan, draw: Draw, methods: Collection[int]
    ) -> Iterator[tuple[Cell, Outcome]]:
        """Yield the cells of these methods whose samples are the ones that were run."""
        wanted = {metric.name for metric in plan.metrics}
        for d, dataset in enumerate(plan.datasets):
            suited = [m for m in methods if plan.methods[m].suits(dataset)]
            for replicate in range(dataset.replicates if suited else 0):
                try:
                    found = self.cells.get(_digest(plan, draw, d, replicate), {})
                except Exception:  # the cells will run, and report it
                    continue
                for m in suited:
                    if (fields := found.get(plan.methods[m].key)) is not None:
                        outcome = Outcome(**fields, machine=self.machine)
                        outcome.scores = {k: v for k, v in outcome.scores.items() if k in wanted}
                        yield Cell(d, m, replicate), outcome


def ship(record: RecordSnapshot, plan: Plan, draw: Draw) -> Path:
    """Store a whole run of a leaderboard, whose samples `plan` and `draw` must give again."""
    stored = record.plan
    if (
        _comparable_fields(stored) != _comparable_fields(plan)
        or len(record.cells) < plan.count_cells()
    ):
        raise InputError(f"{record.folder} doesn't hold a whole run of {plan.name}, as it stands.")
    # A cell that was stopped, or whose process died, names no machine.
    if {outcome.machine for outcome in record.cells.values()} - {None, record.machine}:
        raise InputError(f"{record.folder} holds cells from more than one machine.")
    digest_of = cache(partial(_digest, plan, draw))
    cells: dict[str, dict[str, dict[str, Any]]] = {}
    for (d, m, replicate), outcome in record.cells.items():
        fields = {name: getattr(outcome, name) for name in (*_FIELDS, "scores")}
        cells.setdefault(digest_of(d, replicate), {})[stored.methods[m].key] = _rounded(fields)
    machine = json.dumps({SHIPPED: plan.name, **json.loads(record.machine)})
    shipped = ShippedResults(machine, [metric.name for metric in stored.metrics], cells)
    with replacing(_file(plan.name)) as temporary:
        temporary.write_bytes(gzip.compress(json.dumps(vars(shipped)).encode(), mtime=0))
    return _file(plan.name)


def _comparable_fields(plan: Plan) -> list[Any]:
    datasets = [(case.key, case.samples, case.replicates) for case in plan.datasets]
    methods = [(case.key, case.fingerprint) for case in plan.methods]
    return [plan.settings, plan.core_fingerprint, datasets, methods, plan.metrics]


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
