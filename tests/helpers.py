"""Plain, slow versions of the mathematics, and ways to drive the program."""

import contextlib
import csv
import io
import shutil
import signal
import sqlite3
import subprocess
import sys
import textwrap
import time
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import psutil

import bench_core
from bench_core.cli import main
from tests import warm_start

ROOT = Path(__file__).parents[1]
BENCH = [sys.executable, "-m", "bench_core"]


def correlated_rows(seed, n, p):
    rng = np.random.default_rng(seed)
    mixing = np.eye(p) + (rng.random((p, p)) < 1.5 / p) * rng.uniform(-0.9, 0.9, (p, p))
    return rng.standard_normal((n, p)) @ mixing + rng.normal(size=p)


def covariance(X):
    return np.cov(X, rowvar=False, bias=True)


def on_correlation_scale(matrix, X):
    return matrix / np.outer(X.std(axis=0), X.std(axis=0))


def loss(sigma, S):
    return np.linalg.slogdet(sigma)[1] + np.trace(np.linalg.solve(sigma, S))


def gradient(sigma, S):
    omega = np.linalg.inv(sigma)
    return omega - omega @ S @ omega


def edges(matrix):
    return int(np.count_nonzero(np.triu(matrix, 1)))


def bench(*arguments):
    """Run the command line in this process. An uncaught exception fails the test."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["bench", *map(str, arguments)]),
        mock.patch.object(signal, "signal"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    stdout, stderr = (stream.buffer.getvalue().decode() for stream in (out, err))
    return SimpleNamespace(
        status=status, out=stdout, err=stderr, text=" ".join((stdout + stderr).split())
    )


def start_bench(*arguments, **options):
    command = [*BENCH, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return warm_start.popen(command, text=True, **pipes, **options)


def write(path, text):
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def read_rows(folder):
    with (Path(folder) / "results.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def without_times(rows):
    return [{k: v for k, v in row.items() if not k.endswith("_seconds")} for row in rows]


def query(folder, sql):
    file = Path(folder) / "results.sqlite"
    if not file.exists():
        return []
    with contextlib.closing(sqlite3.connect(file, timeout=30)) as database, database:
        has_tables = database.execute("SELECT 1 FROM sqlite_master").fetchone()
        return database.execute(sql).fetchall() if has_tables else []


def wait_until(condition, seconds=600):
    """Wait for something that must happen. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def write_method(path, name, body, before="", options=""):
    """Write a plugin whose one method's estimate is the identity times what `body` returns."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [
        "import numpy as np",
        "from pathlib import Path",
        "from bench_core import *",
        textwrap.dedent(before),
        "def factor():",
        textwrap.indent(textwrap.dedent(body), "    "),
        "def fit(X): return factor() * np.eye(X.shape[1])",
        "@hookimpl",
        f"def covbench_methods(): return [Method({name!r}, fit, {options})]",
    ]
    return write(path, "\n".join(lines))


def factors(methods, **options):
    """Run such methods, and return each one's factor in each replicate."""
    defaults = {"datasets": ["hubs:p=4"], "metrics": ["min_eigenvalue"], "replicates": 1, "jobs": 1}
    with mock.patch("bench_core.report.page.write_report"):
        frame = bench_core.run(methods=methods, **defaults | options)
    assert set(frame.status) == {"ok"}, list(frame.message)
    return {name: list(rows.min_eigenvalue.round(9)) for name, rows in frame.groupby("method")}


def distribution(site, name, version, files):
    """Lay out what pip leaves for a distribution, in place of any other version."""
    for old in site.glob(f"{name}-*.dist-info"):
        shutil.rmtree(old)
    (info := site / f"{name}-{version}.dist-info").mkdir(parents=True)
    write(info / "METADATA", f"Name: {name}\nVersion: {version}\n")
    write(info / "RECORD", "".join(f"{file},sha256=x,1\n" for file in files))
    for file, text in files.items():
        write(site / file, text)
