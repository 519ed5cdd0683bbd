"""The built-in methods' results on the leaderboards, which come with the package.

They are stored under a digest of all that a cell is given, so no other sample can match them.
Before a method's cells are used, a few cheap ones are fitted again, so that an edit which changes
its results is noticed and a harmless one is not.
"""

import gzip
import json
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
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
from bench_core.studies.identity import digest_replicate, digest_sample
from bench_core.studies.plan import Cell, Plan, to_json
from bench_core.studies.study import BUILT_IN

Draw = Callable[[int, int], ReplicateData]  # a dataset's position and a replicate

STUDIES = ("leaderboard", "real")
_FIELDS = ("status", "message", "selected", "tune_seconds", "fit_seconds", "converged", "definite")
_DIGITS = 8
# Another machine, or another order of sums, ends an iterative fit at a slightly different point.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-4, 1e-6
CHEAP_SECONDS = 0.25  # as shipped


def _file(study: str) -> Path:
    return BUILT_IN / f"{study}.json.gz"


def _digest(plan: Plan, part: ReplicateData, dataset: int, replicate: int) -> str:
    seeds = draw_seeds(plan.settings.seed, plan.datasets[dataset].seed_key, replicate)
    subjects = None if part.subjects is None else part.subjects.tolist()
    given = [seeds, subjects, vars(plan.settings), part.guess, dict(part.properties)]
    return digest(digest_sample(part.sample), to_json(given))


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
                    part = draw(d, replicate)
                except Exception:  # the cells will run, and report it
                    continue
                found = self.cells.get(_digest(plan, part, d, replicate), {})
                sample = digest_replicate(part)
                for m in suited:
                    if (fields := found.get(plan.methods[m].key)) is not None:
                        outcome = Outcome(**fields, machine=self.machine, sample=sample)
                        outcome.scores = {k: v for k, v in outcome.scores.items() if k in wanted}
                        yield Cell(d, m, replicate), outcome


def choose_checks(plan: Plan, cells: Mapping[Cell, Outcome]) -> list[Cell]:
    """Return the shipped cells to fit again.

    For each method these are its cheapest cell, its widest cheap one, and one that failed. Cells
    with every metric are preferred, and so are those whose scores no other method shares: a
    diagonal estimate shows little of a method's code.
    """

    def result(cell: Cell) -> tuple[int, int, str]:
        return cell.dataset, cell.replicate, to_json(cells[cell].scores)

    def seconds(cell: Cell) -> float:
        return (cells[cell].tune_seconds or 0) + (cells[cell].fit_seconds or 0)

    sharing = Counter(map(result, cells))
    chosen: list[Cell] = []
    for method in sorted({cell.method for cell in cells}):
        own = sorted((cell for cell in cells if cell.method == method), key=seconds)
        chosen += [cell for cell in own if cells[cell].status == "error"][:1]
        scored = [cell for cell in own if cells[cell].status == "ok"]
        if scored := [cell for cell in scored if sharing[result(cell)] == 1] or scored:
            first = max(scored, key=lambda cell: len(cells[cell].scores))
            cheap = [first, *(cell for cell in scored if seconds(cell) <= CHEAP_SECONDS)]
            widest = max(cheap, key=lambda cell: plan.datasets[cell.dataset].p)
            chosen += dict.fromkeys([first, widest])
    return chosen


def is_reproduced(shipped: Outcome, fresh: Outcome) -> bool:
    def agree(first: float | None, second: float | None) -> bool:
        if first is None or second is None:
            return first is second
        return math.isclose(first, second, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)

    if shipped.status != fresh.status or shipped.scores.keys() != fresh.scores.keys():
        return False
    return all(agree(score, fresh.scores[name]) for name, score in shipped.scores.items())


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
    digest_of = cache(lambda d, replicate: _digest(plan, draw(d, replicate), d, replicate))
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
