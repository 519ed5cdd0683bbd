"""A process that runs one cell at a time, and can be killed at any moment.

No pool library offers all that is needed here: killing a cell together with its Rscript, ending
when the runner is killed, starting from Dask's daemonic processes, and starting from a script
without running that script again.
"""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from bench_core import system
from bench_core.errors import InputError
from bench_core.plugins.scopes import STANDARD_LIBRARY, scoped
from bench_core.running import worker_main
from bench_core.running.job import Reply
from bench_core.store.outcome import Outcome
from bench_core.studies.plan import Cell

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
# glibc hands freed matrices back to the kernel, and faulting them in again slows the solvers.
KEEP_FREED_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
KEPT_OUTPUT_BYTES = 8000
STARTUP_SECONDS = 600
_CLOSED = object()


@dataclass(frozen=True)
class WorkerConfig:
    """What it takes to start the worker for any cell."""

    job: bytes
    plugins: list[str]  # for each of the plan's methods
    timeout: float | None


class Worker:
    """Starts on creation. `submit` a cell, then `poll` until it gives the reply."""

    def __init__(self, orders: WorkerConfig, plugin: str) -> None:
        self.plugin, self.alive = plugin, True
        self.cell: Cell | None = None
        self.wakeup = threading.Event()  # rings when there is something to poll
        self._timeout, self._ready = orders.timeout, False
        self._deadline = time.monotonic() + STARTUP_SECONDS
        self._scratch = tempfile.TemporaryDirectory(prefix="covbench-", ignore_cleanup_errors=True)
        self._output = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._tree = system.ProcessTree(
            # -P: the script's folder must not join sys.path.
            [sys.executable, "-P", "-u", worker_main.__file__, self._scratch.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            env=KEEP_FREED_MEMORY | dict(os.environ) | dict.fromkeys(THREAD_VARIABLES, "1"),
        )
        self._process = self._tree.root
        opening = (_search_path(), plugin, orders.job)
        threading.Thread(target=self._listen, args=[opening], daemon=True).start()

    def submit(self, cell: Cell) -> None:
        self.cell = cell
        if self._ready:
            self._deadline = time.monotonic() + (self._timeout or float("inf"))
            self._send(cell)

    def poll(self) -> Reply | None:
        """Return the reply to the submitted cell, if there is one by now."""
        if self._inbox.empty() and self._process.poll() is None:
            if time.monotonic() < self._deadline:
                return None
            limit = self._timeout if self._ready else STARTUP_SECONDS
            return self._lost(Outcome("timeout", f"Stopped after {limit:g} seconds."))
        message = _CLOSED
        with suppress(queue.Empty):  # it has ended, but its own children hold the pipe open
            message = self._inbox.get(timeout=0.5)
        if message is _CLOSED:
            return self._lost(Outcome("error", self._cause_of_death()))
        if isinstance(message, str):
            raise InputError(f"A worker could not start. {message}")
        output = self._take_output()
        if isinstance(message, Reply):
            message.outcome.details += output
            return message
        self._ready = True
        if self.cell is not None:
            self.submit(self.cell)
        return None

    def kill(self) -> None:
        """End the process and its children. Safe to call from another thread."""
        if self.alive:
            self._tree.kill()

    def close(self) -> None:
        if self.alive:
            self.alive = False
            self._tree.close()
            with suppress(OSError):
                _pipe(self._process.stdin).close()
            self._output.close()
            self._scratch.cleanup()

    def _send(self, message: Any) -> None:
        with suppress(OSError, ValueError):  # a dead worker shows in poll
            _pipe(self._process.stdin).write(pickle.dumps(message))
            _pipe(self._process.stdin).flush()

    def _listen(self, opening: Any) -> None:
        """Runs in a thread, since Windows can't wait on several pipes."""
        self._send(opening)
        with suppress(Exception), _pipe(self._process.stdout) as replies:
            next(line for line in replies if line.endswith(worker_main.GREETING))
            while True:
                self._inbox.put(pickle.load(replies))
                self.wakeup.set()
        self._inbox.put(_CLOSED)
        self.wakeup.set()

    def _lost(self, outcome: Outcome) -> Reply:
        outcome.details = self._take_output()
        self.close()
        if not self._ready:
            raise InputError(f"A worker could not start. {outcome.message} {outcome.details}")
        return Reply(outcome)

    def _cause_of_death(self) -> str:
        try:
            return system.describe_exit(self._process.wait(timeout=2))
        except subprocess.TimeoutExpired:
            return "The process closed its connection."

    def _take_output(self) -> str:
        size = self._output.seek(0, os.SEEK_END)
        if not size:
            return ""
        self._output.seek(max(0, size - KEPT_OUTPUT_BYTES))
        text = self._output.read(KEPT_OUTPUT_BYTES).decode(errors="replace")
        self._output.truncate(self._output.seek(0))
        return f"Output:\n{text}"


class Pool:
    """Workers, each for the methods of one plugin. Several threads may share it."""

    def __init__(self, orders: WorkerConfig) -> None:
        self.orders = orders
        self._idle: list[Worker] = []  # the longest unused first
        self._started: list[Worker] = []
        self._lock = threading.Lock()

    def start(self, cell: Cell, wakeup: threading.Event) -> Worker:
        """Hand the cell to an idle worker of its plugin, or to a new one."""
        plugin = self.orders.plugins[cell.method]
        with self._lock:
            if worker := next((it for it in reversed(self._idle) if it.plugin == plugin), None):
                self._idle.remove(worker)
            else:
                worker = Worker(self.orders, plugin)
                self._started = [*(it for it in self._started if it.alive), worker]
        worker.wakeup = wakeup
        worker.submit(cell)
        return worker

    def release(self, worker: Worker, jobs: int) -> None:
        """Keep the worker for another cell, but not `jobs` of them for every plugin."""
        with self._lock:
            self._idle += [worker] * worker.alive
            if len(self._idle) > jobs + len(set(self.orders.plugins)):
                self._idle.pop(0).close()

    def close(self) -> None:
        for worker in self._started:
            worker.kill()
        for worker in self._started:
            worker.close()


def wait(wakeup: threading.Event) -> None:
    """Wait until a worker may have something to say, or a deadline may have passed."""
    wakeup.wait(0.05)
    wakeup.clear()


def _search_path() -> list[str]:
    """Return our `sys.path`, in which a user's `random.py` can't replace the library's."""
    with scoped(None):
        return [STANDARD_LIBRARY, *(str(Path(entry).absolute()) for entry in sys.path)]


def _pipe(stream: IO[bytes] | None) -> IO[bytes]:
    assert stream is not None
    return stream
