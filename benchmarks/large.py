"""Fits at the sizes of gene tables, each in a fresh process, with its peak memory and its score.

Run: python -m benchmarks.side_by_side large [--rows NAME ...] [--patience X]
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import bench_datasets as datasets
import bench_methods as methods
from bench_core import CovarianceCV, InputError, Sample, correlation_test, linalg
from bench_core.running.worker import THREAD_VARIABLES
from bench_metrics import entropy_loss

STARTED, FINISHED = "started", "finished"  # what a row's process prints around the timed work
NOT_CONVERGED = "NOT CONVERGED"


@dataclass(frozen=True)
class Row:
    """Some work, which returns its score in words, and its targets."""

    work: Callable[[], str]
    target: float
    eigh_size: int | None = None  # the target counts `eigh` of this size, or else seconds
    gigabytes: float | None = None


@contextmanager
def _timed() -> Iterator[None]:
    print(STARTED, flush=True)
    started = time.perf_counter()
    yield
    print(FINISHED, time.perf_counter() - started, flush=True)


def _known(sample: Sample) -> Any:
    truth: Any = sample.truth
    support = truth.sparse if isinstance(truth, linalg.StructuredCovariance) else truth
    return methods.KnownSupportCovariance(support != 0)


def _on_design(method: str, design: str, p: int) -> str:
    sample = getattr(datasets, design)(np.random.default_rng(0), p=p, n=100, shuffle=True)
    true_edges = linalg.count_edges(sample.truth)
    estimator = {
        "stepwise": methods.StepwiseCovariance(),
        "fdr": methods.FDRCovariance(),
        "known": _known(sample),
        "proximal": methods.ProximalDistanceCovariance(true_edges),
        "tuned": CovarianceCV(methods.ProximalDistanceCovariance()),
    }[method]
    with _timed():
        estimate = estimator.fit(sample.X).estimate_
    found = linalg.count_shared_edges(estimate, sample.truth)
    score = f"entropy loss {entropy_loss(estimate, sample.truth):.1f}"
    if method == "stepwise" and (design == "hubs" or p <= 2000):  # where that fit is quick
        oracle = _known(sample).fit(sample.X).estimate_
        score += f" (known support {entropy_loss(oracle, sample.truth):.1f})"
    return f"{score}; {linalg.count_edges(estimate):,} edges, with {found:,} of the {true_edges:,}"


def _held_out(estimator: Any, train: linalg.Matrix, test: linalg.Matrix) -> str:
    with _timed():
        ours = estimator.fit(train).score(test)
    variances = train.var(axis=0)
    diagonal = np.log(2 * np.pi * variances) + (test - train.mean(axis=0)) ** 2 / variances
    gain = diagonal.mean() + 2 * ours / train.shape[1]
    return f"held-out loss {gain:.3f} below the diagonal's, for each variable"


def _convergence(estimator: Any, X: linalg.Matrix) -> str:
    with _timed():
        estimator.fit(X)
    outcome = "converged" if estimator.converged_ else NOT_CONVERGED
    edges = linalg.count_edges(estimator.estimate_)
    return f"{outcome}; {edges:,} edges, with a log-likelihood of {estimator.score(X):.2f} a row"


def _stepwise_year() -> str:
    return _convergence(methods.StepwiseCovariance(), datasets.real_table("sp500").X[:252])


def _migration(k: int) -> str:
    estimator = methods.ProximalDistanceCovariance(k, ridge=0.01)
    return _convergence(estimator, datasets.migration(revision=2012).X)


def _auto(table: str) -> str:
    X = datasets.real_table(table).X
    is_test = np.arange(len(X)) % 10 == 0
    return _held_out(methods.AutoCovariance(), X[~is_test], X[is_test])


def _low_rank(name: str) -> str:
    random, n, p = np.random.default_rng(0), 600, 20_000
    X = random.standard_normal((n + 100, 10)) @ random.normal(0, 0.3, (10, p))
    X += random.standard_normal(X.shape)
    return _held_out(getattr(methods, name)(), X[:n], X[n:])


def _bench_fit(table: str) -> str:
    sample = datasets.real_table(table)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"{table}.csv")
        pd.DataFrame(sample.X).add_prefix("v").to_csv(file, index=False)
        command = ["bench_core", "fit", str(file), "-j", "2", "--out", f"{folder}/fit"]
        # As a user runs it: the final fit, too, has both cores.
        environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "2") | {"COLUMNS": "500"}
        with _timed():
            output = subprocess.check_output(
                [sys.executable, "-m", *command], text=True, env=environment
            )
    lines = (line for line in output.splitlines() if re.search(r"(?i)held-out|\bk ?=", line))
    return " ".join(" ".join(lines).split())


def _q_values(table: str) -> str:
    """Time the test that every `bench fit` adds."""
    X = datasets.real_table(table).X
    with _timed():
        count = correlation_test(X).count()
    return f"{count:,} pairs are significant"


def _design_row(method: str, design: str, p: int, eighs: float) -> Row:
    return Row(partial(_on_design, method, design, p), eighs, eigh_size=p)


ROWS = {
    "stepwise-hubs-2000": _design_row("stepwise", "hubs", 2000, 10),
    "stepwise-chain-2000": _design_row("stepwise", "moving_average", 2000, 10),
    "stepwise-hubs-5000": _design_row("stepwise", "hubs", 5000, 5),
    "stepwise-chain-5000": _design_row("stepwise", "moving_average", 5000, 5),
    "stepwise-hubs-20000": Row(partial(_on_design, "stepwise", "hubs", 20_000), 900, gigabytes=12),
    "stepwise-sp500": Row(_stepwise_year, 3.5, eigh_size=2000),
    "fdr-hubs-2000": _design_row("fdr", "hubs", 2000, 10),
    "fdr-chain-2000": _design_row("fdr", "moving_average", 2000, 10),
    "fdr-hubs-20000": Row(partial(_on_design, "fdr", "hubs", 20_000), 60, gigabytes=2),
    "known-chain-1000": Row(partial(_on_design, "known", "moving_average", 1000), 2),
    "proximal-chain-2000": _design_row("proximal", "moving_average", 2000, 10),
    "migration-11000": Row(partial(_migration, 11_000), 8, eigh_size=2000),
    "migration-12000": Row(partial(_migration, 12_000), 8, eigh_size=2000),
    "fit-sp500": Row(partial(_bench_fit, "sp500"), 30),
    "q-values-sp500": Row(partial(_q_values, "sp500"), 1),
    "q-values-colon": Row(partial(_q_values, "colon"), 1),
    "auto-colon": Row(partial(_auto, "colon"), 60),
    "auto-khan": Row(partial(_auto, "khan"), 60),
    **{
        f"{name}-20000": Row(partial(_low_rank, estimator), 60, gigabytes=2)
        for name, estimator in [
            ("nonlinear-shrinkage", "NonlinearShrinkageCovariance"),
            ("cv-eigenvalues", "CVEigenvalueCovariance"),
            ("factor-analysis", "FactorCovariance"),
        ]
    },
    "tuned-chain-2000": _design_row("tuned", "moving_average", 2000, 80),
    "fit-colon": Row(partial(_bench_fit, "colon"), 90),
}


@cache
def eigh_seconds(p: int) -> float:
    noise, times = np.random.default_rng(0).standard_normal((p, p)), []
    for _ in range(3 if p < 3000 else 1):
        started = time.perf_counter()
        np.linalg.eigh(noise + noise.T)
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def _peak_memory(process: psutil.Process) -> int:
    """Add up the high-water marks of a process and of those that it started."""
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            with suppress(OSError, IndexError):
                status = Path(f"/proc/{member.pid}/status").read_text()
                total += 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0])
    return total


def _run_in_subprocess(name: str, limit: float) -> tuple[list[str] | None, int]:
    """Return what a row's process prints, or None if it was stopped, and its peak memory."""
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as file:
        command = [sys.executable, "-m", "benchmarks.large", name]
        process = psutil.Popen(command, stdout=file, env=os.environ | {"TMPDIR": folder})
        peak, deadline = 0, None
        while process.poll() is None:
            peak, output = max(peak, _peak_memory(process)), log.read_text()
            if deadline is None and STARTED in output:
                deadline = time.monotonic() + limit
            if deadline and time.monotonic() > deadline and FINISHED not in output:
                for member in [*process.children(recursive=True), process]:
                    with suppress(psutil.Error):
                        member.kill()
                process.wait()
                return None, peak
            time.sleep(0.1)
        return [] if process.returncode else log.read_text().splitlines(), peak


def measure(name: str, patience: float) -> str:
    """Run a row, giving up at `patience` times its target, and describe the outcome."""
    row = ROWS[name]
    unit, word = (eigh_seconds(row.eigh_size), "eigh") if row.eigh_size else (1.0, "s")
    output, peak = _run_in_subprocess(name, patience * row.target * unit)
    if output == []:
        return f"{name}: FAILED"
    seconds = patience * row.target * unit if output is None else float(output[-2].split()[1])
    taken = f"stopped after {seconds:.3g} s" if output is None else f"{seconds:.3g} s"
    if row.eigh_size:
        taken += f", or {seconds / unit:.3g} eigh of {unit:.3g} s"
    score = output[-1] if output else "no score"
    is_done = output and NOT_CONVERGED not in score
    is_met = is_done and seconds <= row.target * unit and peak / 1e9 <= (row.gigabytes or np.inf)
    target = f"{row.target:g} {word}" + (f" and {row.gigabytes:g} GB" if row.gigabytes else "")
    verdict = f"(target {target}, {'met' if is_met else 'MISSED'})"
    return f"{name}: {taken}; peak {peak / 1e9:.2f} GB {verdict}; {score}"


def select(patterns: list[str]) -> list[str]:
    """Return the rows that match any of the patterns, which may hold `*`; all by default."""
    for pattern in patterns:
        if not any(fnmatch(name, pattern) for name in ROWS):
            raise InputError(f"No row matches {pattern!r}. Choose from: {', '.join(ROWS)}.")
    return [name for name in ROWS if any(fnmatch(name, pattern) for pattern in patterns or ["*"])]


if __name__ == "__main__":
    print(ROWS[sys.argv[1]].work(), flush=True)
    time.sleep(0.3)  # so that the last high-water mark is read
