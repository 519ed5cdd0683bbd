"""A process that runs one cell at a time, and can be killed at any moment.

No pool library offers all that is needed here: killing a cell together with its Rscript, ending
when the runner is killed, starting from Dask's daemonic processes, and starting from a script
without running that script again.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Pipe, wait

from bench_core.errors import InputError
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


class Worker:
    """Starts on creation. `submit` a cell, then `poll` until it gives the outcome."""

    def __init__(self, job: bytes, timeout: float | None) -> None:
        self.cell: Cell | None = None
        self.alive = True
        self._job: bytes | None = job
        self._timeout, self._ready = timeout, False
        self._deadline = time.monotonic() + STARTUP_SECONDS
        self._scratch = tempfile.TemporaryDirectory(prefix="covbench-", ignore_cleanup_errors=True)
        self._output = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self.channel, theirs = Pipe()
        watched, self._lifeline = os.pipe()
        arguments = [str(theirs.fileno()), str(watched), self._scratch.name]
        self._process = subprocess.Popen(
            # -P: a user's random.py in the current folder must not replace the library's.
            [sys.executable, "-P", "-u", "-m", "bench_core.running.worker_main", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            pass_fds=(theirs.fileno(), watched),
            env=KEEP_FREED_MEMORY | dict(os.environ) | dict.fromkeys(THREAD_VARIABLES, "1"),
            start_new_session=True,
        )
        theirs.close()
        os.close(watched)

    def submit(self, cell: Cell) -> None:
        self.cell = cell
        if self._ready:
            self._deadline = time.monotonic() + (self._timeout or float("inf"))
            with suppress(OSError):  # a dead worker shows in poll
                self.channel.send(cell)

    def poll(self) -> Outcome | None:
        """Return the outcome of the submitted cell, if there is one by now."""
        try:
            if self._job is not None:
                self.channel.send(sys.path)
                self.channel.send_bytes(self._job)
                self._job = None
            exited = self._process.poll() is not None
            if not self.channel.poll():
                if exited:  # its own children may hold the channel open
                    raise EOFError
                if time.monotonic() < self._deadline:
                    return None
                return self._lost(
                    Outcome(
                        "timeout", f"Stopped after {self._timeout or STARTUP_SECONDS:g} seconds."
                    )
                )
            reply = self.channel.recv()
        except (EOFError, OSError):
            return self._lost(Outcome("error", self._cause_of_death()))
        if isinstance(reply, str):
            raise InputError(f"A worker could not start. {reply}")
        output = self._take_output()
        if isinstance(reply, Outcome):
            reply.details += output
            return reply
        self._ready = True
        if self.cell is not None:
            self.submit(self.cell)
        return None

    def kill(self) -> None:
        """End the process and its children. Safe to call from another thread."""
        if self.alive:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        if self.alive:
            self.kill()
            self.alive = False
            self._process.wait()
            os.close(self._lifeline)
            self.channel.close()
            self._output.close()
            self._scratch.cleanup()

    def _lost(self, outcome: Outcome) -> Outcome:
        outcome.details = self._take_output()
        self.close()
        if not self._ready:
            raise InputError(f"A worker could not start. {outcome.message} {outcome.details}")
        return outcome

    def _cause_of_death(self) -> str:
        try:
            code = self._process.wait(timeout=2)
        except subprocess.TimeoutExpired:
            return "The process closed its connection."
        if code >= 0:
            return f"The process exited with status {code}."
        hint = " It may have run out of memory." if -code == signal.SIGKILL else ""
        return f"The process was ended by signal {-code} ({signal.strsignal(-code)}).{hint}"

    def _take_output(self) -> str:
        size = self._output.seek(0, os.SEEK_END)
        if not size:
            return ""
        self._output.seek(max(0, size - KEPT_OUTPUT_BYTES))
        text = self._output.read(KEPT_OUTPUT_BYTES).decode(errors="replace")
        self._output.truncate(0)
        return f"Output:\n{text}"


def wait_for(workers: Sequence[Worker]) -> None:
    """Wait until one of the workers may have something to say, or a deadline may have passed."""
    wait([worker.channel for worker in workers], timeout=0.05)
