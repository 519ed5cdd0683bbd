"""Bringing a caller's arguments into the forms that the command line gives."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np

PathLike = str | os.PathLike[str]


def as_list(given: Any) -> list[Any]:
    """Return the items of a list or the like, or else the one value."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return list(given) if is_several and getattr(given, "ndim", 1) == 1 else [given]


def plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
