"""Processes that each run one cell at a time, and can be killed at any moment.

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
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from bench_core import system
from bench_core.errors import InputError
from bench_core.plugins.imports import worker_search_path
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
EXIT_SECONDS = 5  # the longest wait between a process's end and its pipe's, in either order
_CLOSED = object()


@dataclass(frozen=True)
class WorkerConfig:
    """What it takes to start the worker for any cell."""

    job: bytes
    plugins: list[str]  # for each of the plan's methods
    timeout: float | None


class Worker:
    """Starts on creation. `submit` a cell, then `poll` until it gives the reply."""

    def __init__(self, config: WorkerConfig, plugin: str) -> None:
        self.plugin, self.alive = plugin, True
        self.cell: Cell | None = None
        self.wakeup = threading.Event()  # set when there is something to poll
        self._timeout, self._ready = config.timeout, False
        self._deadline = time.monotonic() + STARTUP_SECONDS
        self._scratch = tempfile.TemporaryDirectory(prefix="covbench-", ignore_cleanup_errors=True)
        self._output = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._tree = system.ProcessTree(
            # -P: the script's folder must not join sys.path.
            [sys.executable, "-P", "-u", worker_main.__file__, self._scratch.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            env=KEEP_FREED_MEMORY | dict(os.environ) | dict.fromkeys(THREAD_VARIABLES, "1"),
        )
        self._process = self._tree.root
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests, self._replies = self._process.stdin, self._process.stdout
        first_message = (worker_search_path(), plugin, config.job)
        threading.Thread(target=self._read_replies, args=[first_message], daemon=True).start()

    def submit(self, cell: Cell) -> None:
        self.cell = cell
        if self._ready:
            self._deadline = time.monotonic() + (self._timeout or float("inf"))
            self._send(cell)

    def poll(self) -> Reply | None:
        """Return the reply to the submitted cell, if there is one by now."""
        if self._messages.empty() and self._process.poll() is None:
            if time.monotonic() < self._deadline:
                return None
            limit = self._timeout if self._ready else STARTUP_SECONDS
            return self._close_with(Outcome("timeout", f"Stopped after {limit:g} seconds."))
        message = _CLOSED
        if self._messages.empty():
            self.kill()  # it has ended, but its own children may hold the pipe open
        with suppress(queue.Empty):
            message = self._messages.get(timeout=EXIT_SECONDS)
        if message is _CLOSED:
            return self._close_with(Outcome("error", self._describe_exit()))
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
                self._requests.close()
            self._output.close()
            self._scratch.cleanup()

    def _send(self, message: Any) -> None:
        with suppress(OSError, ValueError):  # a dead worker shows in poll
            self._requests.write(pickle.dumps(message))
            self._requests.flush()

    def _read_replies(self, first_message: Any) -> None:
        """Runs in a thread, since Windows can't wait on several pipes."""
        self._send(first_message)
        with suppress(Exception), self._replies as replies:
            next(line for line in replies if line.endswith(worker_main.HANDSHAKE))
            while True:
                self._messages.put(pickle.load(replies))
                self.wakeup.set()
        self._messages.put(_CLOSED)
        self.wakeup.set()

    def _close_with(self, outcome: Outcome) -> Reply:
        outcome.details = self._take_output()
        self.close()
        if not self._ready:
            raise InputError(f"A worker could not start. {outcome.message} {outcome.details}")
        return Reply(outcome)

    def _describe_exit(self) -> str:
        try:
            return system.describe_exit(self._process.wait(timeout=EXIT_SECONDS))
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


class WorkerPool:
    """Workers, each for the methods of one plugin. Several threads may share it."""

    def __init__(self, config: WorkerConfig) -> None:
        self.config = config
        self._idle: list[Worker] = []  # the longest unused first
        self._started: list[Worker] = []
        self._lock = threading.Lock()

    def start(self, cell: Cell, wakeup: threading.Event) -> Worker:
        """Hand the cell to an idle worker of its plugin, or to a new one."""
        plugin = self.config.plugins[cell.method]
        with self._lock:
            if worker := next((it for it in reversed(self._idle) if it.plugin == plugin), None):
                self._idle.remove(worker)
            else:
                worker = Worker(self.config, plugin)
                self._started = [*(it for it in self._started if it.alive), worker]
        worker.wakeup = wakeup
        worker.submit(cell)
        return worker

    def release(self, worker: Worker, jobs: int) -> None:
        """Keep the worker for another cell, but not `jobs` of them for every plugin."""
        with self._lock:
            if worker.alive:
                self._idle.append(worker)
            if len(self._idle) > jobs + len(set(self.config.plugins)):
                self._idle.pop(0).close()

    def close(self) -> None:
        for worker in self._started:
            worker.kill()
        for worker in self._started:
            worker.close()


def run_locally(
    config: WorkerConfig, cells: Iterator[Cell], jobs: int
) -> Generator[tuple[Cell, Reply], None, None]:
    """Yield each cell as it finishes. Closing the generator kills the workers."""
    wakeup = threading.Event()
    with closing(WorkerPool(config)) as pool:
        busy = [pool.start(cell, wakeup) for cell in islice(cells, jobs)]
        while busy:
            wait(wakeup)
            for worker in list(busy):
                if (reply := worker.poll()) is None or (finished := worker.cell) is None:
                    continue
                busy.remove(worker)
                pool.release(worker, jobs)
                # The next cell goes out first, so that a worker is busy while this one is saved.
                busy += [pool.start(cell, wakeup) for cell in islice(cells, 1)]
                yield finished, reply


def wait(wakeup: threading.Event) -> None:
    """Wait until a worker may have a message, or a deadline may have passed."""
    wakeup.wait(0.05)
    wakeup.clear()
