"""The format of `results.sqlite`, and what SQLite's failures mean to a user."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from json import JSONDecodeError
from pathlib import Path

from pydantic import ValidationError

from bench_core.errors import InputError

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"covb")

SCHEMA = f"""
BEGIN;
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    started TEXT NOT NULL,
    plan TEXT NOT NULL,
    machine TEXT NOT NULL
);
CREATE TABLE cells (
    dataset TEXT NOT NULL,
    method TEXT NOT NULL,
    replicate INTEGER NOT NULL,
    run INTEGER NOT NULL REFERENCES runs,
    fingerprint TEXT NOT NULL,
    status TEXT NOT NULL,
    message TEXT NOT NULL,
    details TEXT NOT NULL,
    selected TEXT NOT NULL,
    tune_seconds REAL,
    fit_seconds REAL,
    converged INTEGER,
    definite INTEGER,
    scores TEXT NOT NULL,
    machine TEXT,
    path TEXT,
    estimate BLOB,
    truth BLOB,
    sample TEXT,
    PRIMARY KEY (dataset, method, replicate)
);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# What the cells of each pair were seen to load. Format 1 allows a record to lack this table.
LOADED_TABLE = """
CREATE TABLE IF NOT EXISTS loaded (
    dataset TEXT NOT NULL,
    method TEXT NOT NULL,
    source TEXT NOT NULL,
    digest TEXT NOT NULL,
    PRIMARY KEY (dataset, method, source, digest)
)
"""
# Format 1 also allows a record to lack this column. A reader or writer that doesn't know it works.
ADD_SAMPLE_COLUMN = "ALTER TABLE cells ADD COLUMN sample TEXT"


def cell_columns(database: sqlite3.Connection) -> set[str]:
    return {name for _, name, *_ in database.execute("PRAGMA table_info(cells)")}


def is_blank(database: sqlite3.Connection, file: Path) -> bool:
    """Return whether nothing was ever stored; refuse what is not an intact covbench record."""
    identity = database.execute("PRAGMA application_id").fetchone()[0]
    version = database.execute("PRAGMA user_version").fetchone()[0]
    tables = database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
    if not (identity or version or tables):
        return True
    if version > FORMAT:
        raise InputError(
            f"{file} has format {version}, from a newer covbench; this one reads format {FORMAT}. "
            "Upgrade covbench, or choose another --out. The file was left as it is."
        )
    if identity != APPLICATION_ID or version < 1:
        raise InputError(f"{file} is not a covbench record. Choose another --out.")
    if (integrity := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
        raise _damaged(file, " ".join(integrity.split()))
    return False


@contextmanager
def explaining_failures(file: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            cause = "the disk is full or failing. Free some space"
        elif name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
            cause = "it or its folder is read-only. Make it writable"
        elif name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            cause = "another program has locked it. Close that program"
        else:
            raise _damaged(file, str(error)) from None
        raise InputError(
            f"Can't use {file} ({error}): {cause}, then run the same command again. "
            "The cells that were stored are whole."
        ) from None
    except (JSONDecodeError, ValidationError, zlib.error):
        raise _damaged(file, "an entry can't be read") from None


def _damaged(file: Path, detail: str) -> InputError:
    return InputError(
        f"{file} is damaged ({detail}), and was left as it is. Restore it from a copy, or "
        "choose another --out."
    )
