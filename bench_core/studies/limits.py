"""Refusing a study that can't finish on this machine."""

import joblib

from bench_core.errors import InputError, MemoryLimitError
from bench_core.system import available_memory

MAX_CELLS = 1_000_000
INTERPRETER_BYTES = 200e6
MATRICES_PER_CELL = 20  # the largest built-in fit, with the truth and the scores' copies
COPIES_OF_ROWS = 8


def check_cell_count(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"This study has {cells:,} cells, and the limit is {MAX_CELLS:,}. "
            "Use fewer replicates or sweep fewer values."
        )


def workers_that_fit(label: str, n: int, p: int, wanted: int = 1) -> int:
    """Return how many workers can hold a cell of this size, which must be `wanted` at least."""
    need = INTERPRETER_BYTES + 8 * (MATRICES_PER_CELL * p**2 + COPIES_OF_ROWS * n * p)
    available = available_memory()
    fit = int(available // need)
    if not fit and wanted == 1:
        # Some methods hold no p × p matrix. The built-in ones that do refuse at once themselves.
        need -= 8 * (MATRICES_PER_CELL - 1) * p**2
        fit = int(need <= available)
    if fit < wanted:
        remedy = f"Use -j {fit}." if fit else "Use a smaller p or n."
        raise MemoryLimitError(
            f"{label} (n = {n:,}, p = {p:,}) needs about {need / 1e9:,.1f} GB of memory for each "
            f"worker, and {available / 1e9:,.1f} GB are available. {remedy}"
        )
    return fit


def available_cores() -> int:
    """Return the cores that we may use, within a container's quota if there is one."""
    return int(joblib.cpu_count())
