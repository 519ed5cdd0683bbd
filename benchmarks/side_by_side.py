"""Our speed beside the alternatives: both sides in one run, on the same data and threads.

Run: python -m benchmarks.side_by_side [PART ...] [--sizes P ...] [--rows NAME ...] [--threads N]
"""

import argparse
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from bench_core import CovarianceCV, InputError, linalg
from bench_core.running.environment import describe_machine
from bench_core.running.worker import THREAD_VARIABLES
from bench_datasets import independent
from bench_methods import (
    GeneralizedGradientCovariance,
    LogBarrierCovariance,
    ProximalDistanceCovariance,
    SoftThresholdCovariance,
)
from benchmarks import peers
from benchmarks.large import ROWS, eigh_seconds, measure, select
from benchmarks.peers import Matrix
from benchmarks.rivals import comparisons
from tests.methods.printed_algorithm import algorithm_1, project

STUDY = [
    "-d",
    "cliques:p=100",
    "-m",
    "proximal-distance",
    "-m",
    "log-barrier",
    "--replicates",
    "50",
]


def draw(p: int) -> tuple[Matrix, int]:
    """Return 100 rows of the independent design, and its true number of edges."""
    sample = independent(np.random.default_rng(p), p=p, n=100)
    return sample.X, linalg.count_edges(sample.truth)


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the median time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def show(what: str, ours: float, theirs: float, target: float, remark: str = "") -> None:
    verdict = "met" if theirs / ours >= target else "MISSED"
    times = f"ours {ours:.3g} s, theirs {theirs:.3g} s"
    print(
        f"{what}: {times}: {theirs / ours:.3g}× (target {target:g}×, {verdict}){remark}", flush=True
    )


def available(package: str) -> bool:
    if not (installed := peers.is_installed(package)):
        print(f"{package} is not installed in R, so that comparison is skipped.")
    return installed


def printed(sizes: list[int]) -> None:
    for p in sizes or [200, 500]:
        X, k = draw(p)
        S, ours = linalg.scatter(X - X.mean(axis=0)), ProximalDistanceCovariance(k)
        our_time = seconds(partial(ours.fit, X), 3)
        # Without a ridge, f is unbounded at p > n. The second comparison gives both sides ours.
        ridged = S + ours.ridge_ * np.diag(S.diagonal())
        for title, sample in [("as printed", S), ("given our ridge", ridged)]:
            started = time.perf_counter()
            iterate, costs = algorithm_1(sample, k)
            their_time = time.perf_counter() - started
            f = [linalg.gaussian_loss(s, sample) for s in (ours.covariance_, project(iterate, k))]
            remark = f"; f is {f[0]:.2f} against {f[1]:.2f} after its {len(costs)} iterations"
            if f[0] > f[1]:
                remark += " (MISSED: ours is higher)"
            show(
                f"Proximal distance against Algorithm 1 {title}, p = {p}",
                our_time,
                their_time,
                20,
                remark,
            )


def _fit_alone(X: Matrix, k: int) -> tuple[float, float, bool]:
    """Return the time and the peak memory of a fit, in a fresh process."""
    before, fit = psutil.Process().memory_info().rss, ProximalDistanceCovariance(k)
    taken = seconds(partial(fit.fit, X))
    peak = 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return taken, peak - before, fit.converged_


def proximal(sizes: list[int]) -> None:
    for p in sizes or [1000, 2000, 5000]:
        unit = eigh_seconds(p)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            taken, peak, converged = pool.apply(_fit_alone, draw(p))
        cost, matrices = taken / unit, peak / (8 * p**2)
        verdict = "met" if cost <= 60 and matrices <= 16 and converged else "MISSED"
        print(
            f"Proximal distance, p = {p}: {taken:.3g} s, or {cost:.0f} eigh of {unit:.3g} s; peak "
            f"memory {matrices:.1f} matrices (targets 60 and 16, {verdict})",
            flush=True,
        )


def _lasso(S: Matrix, alpha: float) -> Matrix:
    params = {"ridge": 0, "standardize": False, "covariance": "precomputed"}
    return GeneralizedGradientCovariance(alpha, **params).fit(S).covariance_


def _lasso_objective(sigma: Matrix, S: Matrix, alpha: float) -> float:
    return linalg.gaussian_loss(sigma, S) + alpha * (np.abs(sigma).sum() - np.trace(sigma))


def lasso(sizes: list[int]) -> None:
    for p in sizes or [100, 200]:
        S = np.corrcoef(draw(p)[0], rowvar=False) + 0.1 * np.eye(p)
        empty = sparse = np.abs(np.triu(S, 1)).max() / 1.1**2
        dense = 0.0
        for _ in range(10):  # the smallest penalty that leaves at most 10% of the pairs
            middle = (sparse + dense) / 2
            too_dense = linalg.count_edges(_lasso(S, middle)) > 0.1 * p * (p - 1) / 2
            sparse, dense = (sparse, middle) if too_dense else (middle, dense)
        alphas = np.linspace(empty, sparse, 10)
        our_time = sum(seconds(partial(_lasso, S, alpha), 3) for alpha in alphas)
        ours = [_lasso_objective(_lasso(S, alpha), S, alpha) for alpha in alphas]
        for package, target in [("covglasso", 3), ("spcov", 15)]:
            if available(package):
                fits, times = zip(*(peers.call(package, S, alpha) for alpha in alphas), strict=True)
                theirs = [_lasso_objective(fit, S, a) for fit, a in zip(fits, alphas, strict=True)]
                excess = np.subtract(ours, theirs)
                remark = f"; our objective minus theirs: {excess.min():.1e} to {excess.max():.1e}"
                if excess.max() > 1e-3:
                    remark += " (MISSED: over 1e-3)"
                title = f"Generalized gradient against {package}, p = {p}"
                show(title, our_time, sum(times), target, remark)


def tuning(sizes: list[int]) -> None:
    for p in sizes or [200]:
        X = draw(p)[0]
        largest = np.abs(np.triu(np.cov(X, rowvar=False), 1)).max()
        # PDSCE's default tolerance is 1e-8, so ours is tightened to match.
        barrier = LogBarrierCovariance(tol=1e-8), "alpha", np.linspace(1, 0.04, 40)
        soft = SoftThresholdCovariance(standardize=False, diagonal=True)
        for title, package, target, (estimator, name, values) in [
            ("Log barrier against pdsoft.cv", "PDSCE", 10, barrier),
            (
                "Thresholding against regular.CV",
                "CVTuningCov",
                30,
                (soft, "threshold", np.linspace(largest, 0, 40)),
            ),
        ]:
            if available(package):
                search = CovarianceCV(estimator, grid={name: values}, scoring="frobenius")
                ours = seconds(partial(search.fit, X), 5)
                show(f"{title}, p = {p}", ours, peers.call(package, X, values[::-1])[1], target)


def rivals(sizes: list[int]) -> None:
    for comparison in comparisons(sizes):
        show(*comparison)


def _run(*arguments: str) -> tuple[float, float]:
    """Return the time of `bench run` into a new folder, and the runner's peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "bench_core", "run", *arguments, "--out", folder]
        started = time.perf_counter()
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        peak = 0
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        if process.returncode:
            raise RuntimeError(f"{command} failed.")
        return time.perf_counter() - started, peak / 1e6


def parallel(sizes: list[int]) -> None:
    one, two = (_run(*STUDY, "-j", jobs)[0] for jobs in "12")
    show("bench run -j 2 against -j 1", two, one, 1.8)


def overhead(sizes: list[int]) -> None:
    trivial = ["-d", "hubs:p=5:n=10", "-m", "diagonal", "-j", "1", "--replicates"]
    for cells in sizes or [1, 2000, 20000]:
        taken, peak = _run(*trivial, str(cells))
        each = f"{1000 * taken / cells:.1f} ms each with start-up and report"
        print(
            f"{cells:,} trivial cells: {taken:.1f} s, {each}; runner's peak {peak:.0f} MB",
            flush=True,
        )


def main() -> None:
    chosen = (printed, proximal, lasso, tuning, rivals, parallel, overhead)
    parts = {part.__name__: part for part in chosen}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of: {', '.join(parts)}, large"
    )
    parser.add_argument("--sizes", nargs="+", type=int, default=[], help="in place of a part's own")
    parser.add_argument("--threads", type=int, default=1, help="BLAS threads for both sides")
    parser.add_argument("--rows", nargs="+", default=[], help=f"of large: {', '.join(ROWS)}")
    parser.add_argument(
        "--patience",
        type=float,
        default=2.0,
        help="stop a row of large at this many times its target",
    )
    arguments = parser.parse_args()
    try:
        rows = select(arguments.rows)
    except InputError as error:
        parser.error(str(error))

    def large(sizes: list[int]) -> None:
        for row in rows:
            print(measure(row, arguments.patience), flush=True)

    parts["large"] = large
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"unknown part {min(unknown)!r}")
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(arguments.threads)))  # for R too
    print(describe_machine(), peers.describe_r(), sep="\n", flush=True)
    with threadpool_limits(arguments.threads):
        for name in arguments.parts or parts:
            parts[name](arguments.sizes)


if __name__ == "__main__":
    main()
