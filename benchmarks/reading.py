"""Compare read_table with pandas.read_csv, and show how its cost grows with the rows.

Run: python benchmarks/reading.py [--rows 100000] [--columns 100] [--repeats 3]
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bench_datasets.tables import read_table

KINDS = ("numbers only", "quoted labels", "a few NA")
DISTINCT_ROWS = 1000
read = partial(read_table, missing="mean")


def write_csv(path: Path, kind: str, rows: int, columns: int) -> None:
    """Write a table by repeating a block of rows, which is much quicker than formatting all."""
    rng = np.random.default_rng(0)
    cells = np.char.mod("%.6f", rng.normal(size=(DISTINCT_ROWS, columns)))
    if kind == "a few NA":
        cells[rng.random(cells.shape) < 0.001] = "NA"
    block = [",".join(row) for row in cells]
    has_labels = kind == "quoted labels"
    with path.open("w") as file:
        print("label," * has_labels + ",".join(f"x{n}" for n in range(columns)), file=file)
        for row in range(rows):
            print(f'"s{row}",' * has_labels + block[row % DISTINCT_ROWS], file=file)


def read_csv_on_one_thread(path: Path) -> object:
    """From 3.1 on, pandas spreads a named file over the cores, but not an open one."""
    with path.open("rb") as file:
        return pd.read_csv(file)


def best_seconds(readers: list[Callable[[Path], object]], path: Path, repeats: int) -> list[float]:
    """The readers take turns, so that other load on the machine slows them alike."""
    best = [float("inf")] * len(readers)
    for _ in range(repeats):
        for position, reader in enumerate(readers):
            start = time.perf_counter()
            reader(path)
            best[position] = min(best[position], time.perf_counter() - start)
    return best


def peak_megabytes(path: Path) -> float:
    """The peak of what Python and NumPy allocate, which leaves out the parser's small buffers."""
    tracemalloc.start()
    read(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--columns", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        print(f"{arguments.rows:,} x {arguments.columns}, pandas {pd.__version__}")
        print(f"{'file':<14}{'read_table':>12}{'read_csv, 1 thread':>22}{'read_csv, default':>22}")
        for kind in KINDS:
            write_csv(path, kind, arguments.rows, arguments.columns)
            ours, *theirs = best_seconds(
                [read, read_csv_on_one_thread, pd.read_csv], path, arguments.repeats
            )
            ratios = "".join(f"{other:>7.2f} s (ratio {ours / other:.2f})" for other in theirs)
            print(f"{kind:<14}{ours:>10.2f} s{ratios}")

        print(f"\n{'rows':>9}{'seconds':>9}{'peak MB':>9}")
        for rows in (arguments.rows // 4, arguments.rows // 2, arguments.rows):
            write_csv(path, KINDS[0], rows, arguments.columns)
            [seconds] = best_seconds([read], path, arguments.repeats)
            print(f"{rows:>9,}{seconds:>9.2f}{peak_megabytes(path):>9.0f}")


if __name__ == "__main__":
    main()
