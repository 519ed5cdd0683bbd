"""Refusing work whose dense matrices can't be held."""

from bench_core.errors import MemoryLimitError
from bench_core.system import available_memory

ALWAYS_FITS = 2**27  # bytes; asking the system takes longer than a small fit


def check_memory(what: str, size: int, matrices: int, remedy: str) -> None:
    """Refuse `what` unless so many matrices of size × size fit in memory."""
    need = 8 * matrices * size**2
    if need > ALWAYS_FITS and need > (available := available_memory()):
        raise MemoryLimitError(
            f"{what} needs about {need / 1e9:,.1f} GB of memory, for {matrices} matrices of "
            f"{size:,} × {size:,}, and {available / 1e9:,.1f} GB are available. {remedy}"
        )
