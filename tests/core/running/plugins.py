"""A plugin whose methods misbehave, or leave a trace of each call in the current folder."""

import ctypes
import fcntl
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.linalg import lapack

from bench_core import Method, Metric, hookimpl


def variances(X):
    return np.diag(X.var(axis=0))


def trace(name, text):
    with Path(name).open("a") as file:
        file.write(f"{text}\n")


def raises(X):
    raise ZeroDivisionError("=1/0 <b>")


def changes_input(X):
    X -= X.mean(axis=0)
    return variances(X)


def prints(X):
    print("chatter" * 50_000)
    os.write(1, b"\xff raw chatter")
    return variances(X)


def hangs(X):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    trace("pids", f"{os.getpid()}\n{child.pid}")
    ctypes.PyDLL(None).sleep(600)  # holds the GIL, as SciPy's LAPACK calls do


def hangs_in_lapack(X):
    matrix = np.random.default_rng(0).random((2500, 2500))
    trace("pids", os.getpid())
    while True:
        lapack.dgeev(matrix)


def allowed_calls():
    try:
        return int(Path("gate").read_text() or 0)
    except FileNotFoundError:  # a test may remove it at any moment
        return float("inf")


def try_to_trace_call(text):
    """Count and append under one lock, or two workers could both make the last allowed call."""
    with Path("calls").open("a") as calls:
        fcntl.flock(calls, fcntl.LOCK_EX)
        if is_allowed := len(Path("calls").read_text().split()) < allowed_calls():
            calls.write(f"{text}\n")
        return is_allowed


def traced(X, scale=1.0):
    """Waits once as many calls have been made as the file `gate` allows."""
    trace("pids", os.getpid())
    while not try_to_trace_call(f"{scale}:{X[0, 0]!r}"):
        time.sleep(0.02)
    return scale * variances(X)


@hookimpl
def covbench_methods():
    return [
        Method("raises", raises),
        Method("wrong-shape", lambda X: np.eye(3)),
        Method("returns-nan", lambda X: variances(X) * np.nan),
        Method("returns-none", lambda X: None),
        Method("asymmetric", lambda X: np.triu(np.ones((X.shape[1],) * 2))),
        Method("changes-input", changes_input),
        Method("prints", prints),
        Method("reads-input", lambda X: input()),
        Method("hangs", hangs),
        Method("hangs-in-lapack", hangs_in_lapack),
        Method("exits", lambda X: sys.exit(0)),
        Method("exits-hard", lambda X: os._exit(3)),
        Method("segfaults", lambda X: ctypes.string_at(0)),
        Method("traced", traced),
        Method("random", lambda X: variances(X) * (1 + np.random.random())),  # noqa: NPY002
    ]


@hookimpl
def covbench_metrics():
    return [Metric("fragile", lambda estimate: 1 / int(estimate[0, 1] != 0))]
