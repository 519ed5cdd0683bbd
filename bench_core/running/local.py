"""Running cells on this machine's cores."""

from collections.abc import Generator, Iterator
from itertools import islice

from bench_core.running.worker import Worker, wait_for
from bench_core.store.outcome import Outcome
from bench_core.studies.plan import Cell


def run_locally(
    job: bytes, cells: Iterator[Cell], timeout: float | None, jobs: int
) -> Generator[tuple[Cell, Outcome], None, None]:
    """Yield each cell as it finishes. Closing the generator kills the workers."""
    workers: list[Worker] = []
    try:
        for cell in islice(cells, jobs):
            workers.append(Worker(job, timeout))
            workers[-1].submit(cell)
        while workers:
            wait_for(workers)
            for worker in list(workers):
                if (outcome := worker.poll()) is None or (finished := worker.cell) is None:
                    continue
                # The next cell goes out first, so that the worker is busy while this one is saved.
                following = next(cells, None)
                if following is None or not worker.alive:
                    worker.close()
                    workers.remove(worker)
                if following is not None:
                    if not worker.alive:
                        workers.append(worker := Worker(job, timeout))
                    worker.submit(following)
                yield finished, outcome
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.close()
