"""Pieces of sentences that several kinds of message share."""

from collections.abc import Iterable
from itertools import islice


def shorten_list(
    items: Iterable[object], most: int = 4, *, separator: str = ", ", count: int | None = None
) -> str:
    """Join the first few items, and say how many are left out.

    Parameters
    ----------
    items : iterable
        What to list. Each is converted with `str`.
    most : int, default=4
        How many items to show.
    separator : str, default=", "
        The text between two items.
    count : int, optional
        The number of items. If it is given, only the first `most` are taken from `items`.

    Returns
    -------
    str
        The shortened list.

    Examples
    --------
    >>> from bench_core import shorten_list
    >>> shorten_list("abcde", most=2)
    'a, b and 3 more'
    """
    remaining = iter(items)
    shown = [str(item) for item in islice(remaining, most)]
    hidden = sum(1 for _ in remaining) if count is None else count - len(shown)
    return separator.join(shown) + (f" and {hidden:,} more" if hidden > 0 else "")
