"""A record in memory, for merging it with others."""

from dataclasses import dataclass, field
from pathlib import Path

from bench_core.store.outcome import Outcome
from bench_core.store.record import Record
from bench_core.studies.plan import Cell, Pair, Plan


@dataclass(frozen=True)
class RecordSnapshot:
    folder: Path
    plan: Plan
    machine: str
    cells: dict[Cell, Outcome]
    outside: int  # cells of earlier studies, which the latest doesn't ask for
    loaded: dict[Pair, set[tuple[str, str]]] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> "RecordSnapshot":
        with Record.for_reading(folder) as record:
            cells = dict(record.outcomes())
            outside, loaded = record.count_outside(record.plan), record.loaded(record.plan)
            return cls(folder, record.plan, record.main_machine, cells, outside, loaded)


def differing_settings(here: Path, first: Plan, there: Path, second: Plan) -> list[str]:
    ours, theirs = vars(first.settings), vars(second.settings)
    return [
        f"{name} is {ours[name]} in {here} and {theirs[name]} in {there}"
        for name in ours
        if ours[name] != theirs[name]
    ]
