"""Running a study, and reading its results, from a script or notebook."""

import os
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from bench_core.errors import InputError
from bench_core.plugins.contract import Dataset, Method, Metric
from bench_core.running.runner import execute, prepare
from bench_core.store import export
from bench_core.store.outcome import Outcome
from bench_core.store.record import Record
from bench_core.studies.plan import Cell

PathLike = str | os.PathLike[str]


def run(
    study: PathLike | None = None,
    *,
    methods: Sequence[str | Method] | None = None,
    datasets: Sequence[PathLike | Dataset] | None = None,
    metrics: Sequence[str | Metric] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    scoring: Literal["frobenius", "likelihood", "student"] | None = None,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    plugins: Sequence[PathLike] = (),
    out: PathLike | None = None,
    rerun: Sequence[str | Method] = (),
    shipped: bool | None = None,
) -> pd.DataFrame:
    """Run a study, and return the rows of its `results.csv`.

    The arguments are those of `bench run`. Methods, datasets and metrics may also be `Method`,
    `Dataset` and `Metric` objects, which then need no plugin. A cell that fails is a row with
    that status; bad input raises `InputError`. Without `out`, nothing is kept and no report made.
    """
    inline: list[Method | Dataset | Metric] = []

    def names(given: Any) -> list[Any] | None:
        if given is None:
            return None
        items = _listed(given)
        for item in items:
            if hasattr(item, "fit") or callable(item):
                raise InputError("Wrap it in a Method, Dataset or Metric: Method('name', fit).")
            if getattr(item, "ndim", 0):
                raise InputError("Wrap a table in a Dataset: Dataset('name', lambda: Sample(X)).")
        objects = [item for item in items if isinstance(item, Method | Dataset | Metric)]
        inline.extend(objects)
        return [item.name if item in objects else _plain(item) for item in items]

    entries = {"methods": names(methods), "datasets": names(datasets), "metrics": names(metrics)}
    settings = {"replicates": replicates, "seed": seed, "scoring": scoring, "timeout": timeout}
    overrides = {**entries, **{key: _plain(value) for key, value in settings.items()}}
    again = [getattr(it, "name", it) for it in _listed(rerun)]
    files = [Path(p) for p in names(plugins) or []]
    prepared = prepare(_plain(study), overrides, files, inline, rerun=again, shipped=shipped)
    for note in prepared.plan.notes:
        warnings.warn(note, stacklevel=2)
    with tempfile.TemporaryDirectory(prefix="covbench-") as scratch:
        folder = Path(scratch if out is None else out)
        execute(prepared, folder, _Silent(), jobs=jobs, scheduler=scheduler)
        with Record.for_reading(folder) as record:
            if out is not None:
                from bench_core.report.page import write_report  # plotting is slow to import
                from bench_core.summary.results import Results

                write_report(Results(record), folder)
            return _frame(record)


def load(folder: PathLike) -> pd.DataFrame:
    """Return the rows of a stored run, as `run` does. The plugins that made it are not needed."""
    with Record.for_reading(Path(folder)) as record:
        return _frame(record)


def _frame(record: Record) -> pd.DataFrame:
    frame = pd.DataFrame(export.rows(record), columns=export.header(record))
    numeric = ["tune_seconds", "fit_seconds", *(metric.name for metric in record.plan.metrics)]
    return frame.astype(dict.fromkeys(numeric, float))


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


class _Silent:
    def start(self, to_run: int, done: int) -> None: ...
    def advance(self, cell: Cell, outcome: Outcome) -> None: ...
    def say(self, message: str) -> None: ...
