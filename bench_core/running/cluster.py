"""Running cells on a Dask cluster.

A Dask task hands its cell to a `Worker` process, as a local run does. So timeouts, crashes and
thread limits behave alike, and a method can't bring down a Dask worker.
"""

import logging
import queue
import threading
import time
import uuid
import weakref
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from bench_core.errors import InputError
from bench_core.running.job import Reply
from bench_core.running.worker import WorkerConfig, WorkerPool, wait
from bench_core.store.outcome import Outcome
from bench_core.studies.plan import Cell

CONNECT_SECONDS = 5
RECOUNT_SECONDS = 0.5


class RemotePool:
    """One run's processes on one Dask worker.

    It is a task's result, so Dask copies it to each worker and rebuilds it after a loss. When the
    runner is gone, Dask drops it, and that ends the processes.
    """

    def __init__(self, config: WorkerConfig) -> None:
        self.pool = WorkerPool(config)
        weakref.finalize(self, self.pool.close)

    def __reduce__(self) -> tuple[Any, ...]:
        return RemotePool, (self.pool.config,)


def run_on_cluster(
    config: WorkerConfig, cells: Iterator[Cell], address: str, say: Callable[[str], None]
) -> Generator[tuple[Cell, Reply], None, None]:
    """Yield each cell as it finishes. Closing the generator stops the cells that are running."""
    client = _connect(address)
    from distributed import KilledWorker

    token = uuid.uuid4().hex
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[Any, Cell] = {}
    try:
        remote = client.submit(RemotePool, config, key=f"covbench-job-{token}")
        threads, counted = _count_threads(client), time.monotonic()
        if not threads:
            say(f"The scheduler at {address} has no workers yet. Waiting for some.")
        while True:
            if time.monotonic() - counted > RECOUNT_SECONDS:  # workers come and go
                threads, counted = _count_threads(client), time.monotonic()
            # A short queue keeps the cluster busy, and bounds the runner's memory.
            for cell in islice(cells, max(0, 2 * threads + 2 - len(running))):
                key = f"covbench-cell-{token}-{'-'.join(map(str, cell))}"
                future = client.submit(_run_cell, remote, cell, key, key=key)
                running[future] = cell
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=RECOUNT_SECONDS)
            except queue.Empty:
                continue
            try:
                reply = future.result()
            except KilledWorker:
                why = "Dask's workers kept dying while they ran this cell."
                reply = Reply(Outcome("error", why))
            yield running.pop(future), reply
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The cluster at {address} failed ({type(error).__name__}: {error}). Finished cells "
            "are stored. Check that it is up with covbench installed, and run the command again."
        ) from error
    finally:
        with suppress(Exception):
            client.close(timeout=1)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install covbench's cluster extra.") from None
    # Failures are raised, so need no log. Dask gives the client's logger a level of its own.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        reason = "" if isinstance(error, OSError) else f" ({error})"
        raise InputError(
            f"No Dask scheduler answers at {address}{reason}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


def _count_threads(client: Any) -> int:
    return int(sum(client.nthreads().values()))


def _run_cell(remote: RemotePool, cell: Cell, key: str) -> Reply:
    from distributed import get_worker

    state = get_worker().state
    worker = remote.pool.start(cell, wakeup := threading.Event())
    while (reply := worker.poll()) is None:
        # Dask can't stop a running task, but marks it when its client is gone, however that ended.
        if (task := state.tasks.get(key)) is None or task.state == "cancelled":
            worker.close()
            return Reply(Outcome("error", "The cell was cancelled."))
        wait(wakeup)
    remote.pool.release(worker, state.nthreads)
    return reply
