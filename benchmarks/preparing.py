"""Show how the time and memory of `bench fit` grow with the rows, for --adjust and --pivot.

Each figure is for the whole command in a new process, from its start to its report. Unix only.

Run: python benchmarks/preparing.py [--method sample] [--sizes 0.25 0.5 1]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

ROWS, ROWS_PER_SUBJECT, COLUMNS = 100_000, 10, 50
DAYS, TICKERS = 10_000, 500
BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss


def write_subjects(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    effects = rng.normal(size=(rows // ROWS_PER_SUBJECT, COLUMNS))
    line = "s%d,%.2f" + ",%.4f" * COLUMNS + "\n"
    with path.open("w") as file:
        print("subject,dose", *(f"v{j}" for j in range(COLUMNS)), sep=",", file=file)
        for subject in rng.permutation(rows) // ROWS_PER_SUBJECT:
            values = effects[subject] + rng.normal(size=COLUMNS)
            file.write(line % (subject, rng.random(), *values.tolist()))


def write_long(path: Path, days: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        print("date,ticker,ret", file=file)
        for day in rng.permutation(days).tolist():
            text, returns = str(date(1990, 1, 1) + timedelta(day)), rng.normal(0, 0.01, TICKERS)
            file.writelines(f"{text},T{j},{r:.5f}\n" for j, r in enumerate(returns.tolist()))


def write_sparse(path: Path, entries: int) -> None:
    with path.open("w") as file:
        print("%%MatrixMarket matrix coordinate integer general", file=file)
        print(30_000, 1_000_000, entries, file=file)
        file.writelines(f"{n % 30_000 + 1} {n // 30_000 + 1} 1\n" for n in range(entries))


def measure(name: str, path: Path, *flags: str, status: int = 0) -> None:
    command = [sys.executable, "-m", "bench_core", "fit", path, "--out", path.parent / "fit"]
    start = time.perf_counter()
    with subprocess.Popen([*command, "-j", "1", *flags], stdout=subprocess.DEVNULL) as process:
        _, ended, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(ended) != status:
        raise SystemExit(f"{name}: bench fit did not exit with {status}.")
    cpu, peak = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * BYTES_PER_UNIT / 1e6
    print(f"{name:<44}{cpu:>8.1f}{time.perf_counter() - start:>8.1f}{peak:>9.0f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="sample")
    parser.add_argument("--sizes", type=float, nargs="+", default=[0.25, 0.5, 1])
    arguments = parser.parse_args()
    method = ("-m", arguments.method)

    print(f"{'table':<44}{'CPU s':>8}{'wall s':>8}{'peak MB':>9}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        for rows in (int(size * ROWS) for size in arguments.sizes):
            write_subjects(path, rows)
            name = f"{rows:,} rows of {COLUMNS}, {rows // ROWS_PER_SUBJECT:,} subjects"
            measure(name, path, "--adjust", "subject,dose", *method)
        for days in (int(size * DAYS) for size in arguments.sizes):
            write_long(path, days)
            name = f"{days * TICKERS:,} lines, {TICKERS} tickers"
            measure(name, path, "--pivot", "date,ticker,ret", *method)
        write_sparse(path, 5_000_000)
        measure("30,000 x 1,000,000 sparse, refused", path, "--transpose", status=2)


if __name__ == "__main__":
    main()
