"""Refusing work whose dense matrices can't be held."""

from bench_core.errors import MemoryLimitError
from bench_core.system import available_memory

MAX_UNCHECKED_BYTES = 2**27  # asking the system takes longer than a small fit


def check_memory(what: str, size: int, matrices: int, remedy: str) -> None:
    """Refuse `what` unless so many matrices of size × size fit in memory."""
    needed = 8 * matrices * size**2
    if needed > MAX_UNCHECKED_BYTES and needed > (available := available_memory()):
        raise MemoryLimitError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, for {matrices} matrices of "
            f"{size:,} × {size:,}, and {available / 1e9:,.1f} GB are available. {remedy}"
        )
