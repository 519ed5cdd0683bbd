"""Put a run of a leaderboard into the package: python -m benchmarks.ship results/leaderboard."""

import sys
from pathlib import Path

from bench_core.errors import InputError
from bench_core.running.runner import prepare
from bench_core.running.shipped import STUDIES, ship
from bench_core.store.stored import RecordSnapshot


def main(folders: list[str]) -> None:
    for folder in folders:
        record = RecordSnapshot.read(Path(folder))
        if record.plan.name not in STUDIES:
            raise InputError(f"Only {' and '.join(STUDIES)} are shipped, not {record.plan.name}.")
        prepared = prepare(record.plan.name, {})
        with prepared.samples() as samples:
            print("Wrote", ship(record, prepared.plan, samples.part))


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except InputError as error:
        sys.exit(str(error))
