"""Reading and writing `results.sqlite`."""

import json
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import fields
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bench_core.errors import InputError
from bench_core.store.outcome import SHIPPED, Outcome
from bench_core.store.schema import (
    ADD_SAMPLE_COLUMN,
    LOADED_TABLE,
    SCHEMA,
    cell_columns,
    explaining_failures,
    is_blank,
)
from bench_core.studies.plan import Cell, Pair, Plan, to_json

RECORD_NAME = "results.sqlite"
_FIELDS = [field.name for field in fields(Outcome)]
_JSON_FIELDS = ("selected", "scores", "path")
_PAGE_SIZE = 500
_SUCCEEDED = "status = 'ok' AND scores NOT LIKE '%: null%'"  # null is a metric that failed


class Record:
    """The stored cells, seen through the plan of the latest run."""

    def __init__(self, database: sqlite3.Connection, file: Path) -> None:
        self._database, self.file = database, file
        self._run_metrics: dict[int, set[tuple[str, str]]] = {}

    @classmethod
    def exists(cls, folder: Path) -> bool:
        """Whether a run has been recorded in this folder."""
        file = folder / RECORD_NAME
        if not file.is_file():
            return False
        with _connect(file) as database:
            return not is_blank(database, file) and cls(database, file).latest() is not None

    @classmethod
    @contextmanager
    def for_reading(cls, folder: Path) -> Iterator["Record"]:
        file = folder / RECORD_NAME
        if not cls.exists(folder):
            raise InputError(f"There is no run in {file}. Give the --out folder of bench run.")
        with _connect(file) as database:
            yield cls(database, file)

    @classmethod
    @contextmanager
    def for_writing(cls, folder: Path, plan: Plan, machine: str) -> Iterator["Record"]:
        """Lock the folder against other runs, and add this run to the record."""
        file = folder / RECORD_NAME
        with _exclusive_lock(folder), _connect(file) as database:
            if is_blank(database, file):
                database.executescript(SCHEMA)
            record = cls(database, file)
            record.check_settings(plan)
            started = datetime.now(UTC).isoformat(timespec="seconds")
            with database:
                database.execute(LOADED_TABLE)
                if "sample" not in cell_columns(database):
                    database.execute(ADD_SAMPLE_COLUMN)
                if not record._has_cells():
                    database.execute("DELETE FROM runs")
                row = (started, to_json(plan.model_dump()), machine)
                database.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?)", row)
            # Keeping the journal file saves creating and syncing it again for each cell.
            database.execute("PRAGMA journal_mode = PERSIST")
            try:
                yield record
            finally:
                database.execute("PRAGMA journal_mode = DELETE")

    def latest(self) -> tuple[int, Plan] | None:
        row = self._database.execute("SELECT id, plan FROM runs ORDER BY id DESC").fetchone()
        return None if row is None else (row[0], Plan.model_validate(json.loads(row[1])))

    @cached_property
    def _current(self) -> tuple[int, Plan]:
        latest = self.latest()
        assert latest is not None  # both ways of opening ensure that there is a run
        return latest

    @property
    def plan(self) -> Plan:
        return self._current[1]

    def check_settings(self, plan: Plan) -> None:
        latest = self.latest()
        if latest is None or not self._has_cells():
            return
        stored, asked = vars(latest[1].settings), vars(plan.settings)
        if changes := [f"{k} = {stored[k]}, not {v}" for k, v in asked.items() if stored[k] != v]:
            raise InputError(
                f"{self.file.parent} holds results with {'; '.join(changes)}, and the two can't "
                "be compared. Choose another --out, or go back to the stored settings."
            )

    def is_done(self, plan: Plan, cell: Cell) -> bool:
        query = "SELECT run FROM cells WHERE dataset = ? AND method = ? AND fingerprint = ?"
        row = self._database.execute(
            f"{query} AND replicate = ? AND {_SUCCEEDED}",
            (*_identity(plan, cell.dataset, cell.method), cell.replicate),
        ).fetchone()
        return row is not None and self._has_metrics(row[0], plan)

    def count_done_of(self, plan: Plan, dataset: int, method: int) -> int:
        """Count the cells that need no run. Shipped ones don't count: each run takes them anew."""
        rows = self._database.execute(
            "SELECT run, count(*) FROM cells WHERE dataset = ? AND method = ? AND fingerprint = ?"
            f" AND replicate < ? AND {_SUCCEEDED} AND NOT instr(ifnull(machine, ''), ?)"
            " GROUP BY run",
            (*_identity(plan, dataset, method), plan.datasets[dataset].replicates, SHIPPED),
        ).fetchall()
        return sum(count for run, count in rows if self._has_metrics(run, plan))

    def count_outside(self, plan: Plan) -> int:
        """Count the stored cells that this plan doesn't ask for."""
        asked = {_keys(plan, (d, m)): plan.datasets[d].replicates for d, m in plan.pairs()}
        rows = self._database.execute("SELECT dataset, method, replicate FROM cells")
        return sum(replicate >= asked.get((d, m), 0) for d, m, replicate in rows)

    def save(self, plan: Plan, cells: Mapping[Cell, Outcome]) -> None:
        """Store these cells, all or none."""
        columns = ["dataset", "method", "fingerprint", "replicate", "run", *_FIELDS]
        placeholders = ", ".join("?" * len(columns))
        query = f"REPLACE INTO cells ({', '.join(columns)}) VALUES ({placeholders})"
        with self._database:
            for (dataset, method, replicate), outcome in cells.items():
                cell = *_identity(plan, dataset, method), replicate
                self._database.execute(query, (*cell, self._current[0], *_encode(outcome)))

    def loaded(self, plan: Plan) -> dict[Pair, set[tuple[str, str]]]:
        """Return the sources that each pair's cells loaded, with the digests that they had."""
        found: dict[Pair, set[tuple[str, str]]] = {}
        if self._database.execute("SELECT 1 FROM sqlite_master WHERE name = 'loaded'").fetchone():
            pairs = {_keys(plan, pair): pair for pair in plan.pairs()}
            for dataset, method, source, digest in self._database.execute("SELECT * FROM loaded"):
                if (dataset, method) in pairs:
                    found.setdefault(pairs[dataset, method], set()).add((source, digest))
        return found

    def note_loaded(self, plan: Plan, pair: Pair, sources: Iterable[tuple[str, str]]) -> None:
        with self._database:
            rows = [(*_keys(plan, pair), *source) for source in sources]
            self._database.executemany("REPLACE INTO loaded VALUES (?, ?, ?, ?)", rows)

    def outdate(self, plan: Plan, pairs: Iterable[Pair]) -> None:
        """Make these pairs' cells count as missing, until each is replaced."""
        keys, where = [_keys(plan, pair) for pair in pairs], "WHERE dataset = ? AND method = ?"
        with self._database:
            self._database.executemany(f"UPDATE cells SET fingerprint = '' {where}", keys)
            self._database.executemany(f"DELETE FROM loaded {where}", keys)

    def drop_shipped(self) -> None:
        """Forget the cells that came with covbench, so that each run decides anew on them."""
        with self._database:
            self._database.execute("DELETE FROM cells WHERE instr(machine, ?)", (SHIPPED,))

    @cached_property
    def main_machine(self) -> str:
        """The latest run's machine, or else the one with most cells. Others' times are marked."""
        query = "SELECT machine FROM runs WHERE id = ?"
        own: str = self._database.execute(query, (self._current[0],)).fetchone()[0]
        row = self._database.execute(
            "SELECT machine FROM cells WHERE NOT instr(machine, ?) GROUP BY machine "
            "ORDER BY machine = ? DESC, count(*) DESC",
            (SHIPPED, own),
        ).fetchone()
        return own if row is None else str(row[0])

    @cached_property
    def has_foreign_cells(self) -> bool:
        query = "SELECT 1 FROM cells WHERE machine != ?"
        return self._database.execute(query, (self.main_machine,)).fetchone() is not None

    def outcomes(self) -> Iterator[tuple[Cell, Outcome]]:
        """Yield the latest plan's cells that are stored and current, in the plan's order."""
        plan, has_digests = self.plan, "sample" in cell_columns(self._database)
        columns = (name if has_digests or name != "sample" else "NULL" for name in _FIELDS)
        query = (
            f"SELECT replicate, run, {', '.join(columns)} FROM cells WHERE dataset = ? AND "
            "method = ? AND fingerprint = ? AND replicate BETWEEN ? AND ? ORDER BY replicate"
        )
        for dataset, method in plan.pairs():
            replicates = plan.datasets[dataset].replicates
            # In pages, so that a reader never holds up a run that is still writing.
            for first in range(0, replicates, _PAGE_SIZE):
                last = min(first + _PAGE_SIZE, replicates) - 1
                page = *_identity(plan, dataset, method), first, last
                for replicate, run, *row in self._database.execute(query, page).fetchall():
                    if self._has_metrics(run, plan):
                        yield Cell(dataset, method, replicate), _decode(row).within(plan.timeout)

    def _has_cells(self) -> bool:
        return self._database.execute("SELECT 1 FROM cells").fetchone() is not None

    def _has_metrics(self, run: int, plan: Plan) -> bool:
        """Whether that run computed all of this plan's metrics, with the same code."""
        if run not in self._run_metrics:
            query = "SELECT plan FROM runs WHERE id = ?"
            metrics = json.loads(self._database.execute(query, (run,)).fetchone()[0])["metrics"]
            self._run_metrics[run] = {(m["name"], m["fingerprint"]) for m in metrics}
        return all((m.name, m.fingerprint) in self._run_metrics[run] for m in plan.metrics)


@contextmanager
def _connect(file: Path) -> Iterator[sqlite3.Connection]:
    # Never read-only: after a kill, SQLite has a half-written cell to roll back.
    with explaining_failures(file), closing(sqlite3.connect(file, timeout=30)) as database:
        yield database


def _exclusive_lock(folder: Path) -> AbstractContextManager[object]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / ".lock", blocking=False).acquire()
    except Timeout:
        raise InputError(
            f"Another run is using {folder}. Wait for it to end, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"Can't write to the folder {folder}: {error.strerror}. Choose another --out."
        ) from None


def _keys(plan: Plan, pair: Pair) -> tuple[str, str]:
    return plan.datasets[pair[0]].key, plan.methods[pair[1]].key


def _identity(plan: Plan, dataset: int, method: int) -> tuple[str, str, str]:
    return *_keys(plan, (dataset, method)), plan.fingerprint(dataset, method)


def _as_json(value: Any) -> str | None:
    """Return valid JSON. It has no infinity, but every parser reads 9e999 as that."""
    if value is None:
        return None
    return re.sub(r'("(?:\\.|[^"\\])*")|Infinity', lambda m: m[1] or "9e999", to_json(value))


def _encode(outcome: Outcome) -> list[Any]:
    values = vars(outcome) | {name: _as_json(getattr(outcome, name)) for name in _JSON_FIELDS}
    values["details"] = outcome.details.encode(errors="replace").decode()
    return [values[name] for name in _FIELDS]


def _decode(row: list[Any]) -> Outcome:
    values = dict(zip(_FIELDS, row, strict=True))
    values |= {name: json.loads(values[name] or "null") for name in _JSON_FIELDS}
    values |= {k: bool(values[k]) for k in ("converged", "definite") if values[k] is not None}
    return Outcome(**values)
