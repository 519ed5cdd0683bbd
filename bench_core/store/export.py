"""`results.csv`: one row for each cell."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench_core.files import as_spreadsheet_text, replacing
from bench_core.store.record import Record
from bench_core.studies.plan import COLUMNS, to_json

CSV_NAME = "results.csv"
ELSEWHERE = "computed elsewhere"  # a last column, only if some cell is from another machine
# What bench fit may write. It always writes the last two.
FIT_OUTPUTS = ("covariance.csv", "correlation.csv", "covariance.npz", "edges.csv", "report.html")


def header(record: Record) -> list[str]:
    metrics = [metric.name for metric in record.plan.metrics]
    return [*COLUMNS, *metrics, *([ELSEWHERE] if record.has_foreign_cells else [])]


def rows(record: Record) -> Iterator[list[Any]]:
    plan, marked = record.plan, record.has_foreign_cells
    for cell, outcome in record.outcomes():
        dataset, method = plan.datasets[cell.dataset], plan.methods[cell.method]
        yield [
            *(dataset.name, to_json(dataset.params), dataset.n, dataset.p),
            *(method.name, to_json(method.params), cell.replicate),
            *(outcome.status, outcome.message, to_json(outcome.selected)),
            *(outcome.tune_seconds, outcome.fit_seconds),
            *(outcome.scores.get(metric.name) for metric in plan.metrics),
            *([_describe_other_machine(outcome.machine, record.main_machine)] if marked else []),
        ]


def _describe_other_machine(machine: str | None, main_machine: str) -> str:
    facts = json.loads(machine) if machine and machine != main_machine else {}
    return "; ".join(f"{key}: {value}" for key, value in facts.items())


def write_csv(record: Record, folder: Path) -> None:
    with (
        replacing(folder / CSV_NAME) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header(record))
        for row in rows(record):
            writer.writerow(as_spreadsheet_text(v) if isinstance(v, str) else v for v in row)
