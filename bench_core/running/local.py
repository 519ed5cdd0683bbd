"""Running cells on this machine's cores."""

import threading
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice

from bench_core.running.job import Reply
from bench_core.running.worker import WorkerConfig, WorkerPool, wait
from bench_core.studies.plan import Cell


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
