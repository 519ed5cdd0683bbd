"""Refusing work whose dense matrices can't be held."""

from bench_core.errors import MemoryLimitError
from bench_core.system import available_memory

MAX_UNCHECKED_BYTES = 2**27  # asking the system takes longer than a small fit


def check_memory(what: str, size: int, matrices: int, remedy: str) -> None:
    """Raise an error unless some dense square matrices fit in the available memory.

    Parameters
    ----------
    what : str
        The subject of the message, such as "This method".
    size : int
        The number of rows and of columns of each matrix.
    matrices : int
        How many such matrices of float64 are held at once.
    remedy : str
        A sentence that ends the message, and says what to do instead.

    Raises
    ------
    InputError
        If they need more memory than is available.

    Examples
    --------
    >>> from bench_core import linalg
    >>> linalg.check_memory("This method", 100, 3, "Use fewer columns.")
    """
    needed = 8 * matrices * size**2
    if needed > MAX_UNCHECKED_BYTES and needed > (available := available_memory()):
        raise MemoryLimitError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, for {matrices} matrices of "
            f"{size:,} × {size:,}, and {available / 1e9:,.1f} GB are available. {remedy}"
        )
