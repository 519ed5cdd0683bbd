"""Checks on what a metric is given, since broadcasting would turn a wrong shape into a number."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from bench_core import InputError, linalg

_ROWS = ("X", "heldout")


def checked(**inputs: ArrayLike) -> list[Any]:
    """Return the inputs, all on the same variables: `X` and `heldout` as arrays of rows, and the
    others as symmetric matrices, which stay structured if they are."""
    arrays = {name: _checked(name, value) for name, value in inputs.items()}
    if len({array.shape[1] for array in arrays.values()}) > 1:
        counts = ", ".join(f"{name} has {array.shape[1]}" for name, array in arrays.items())
        raise InputError(f"The numbers of variables differ: {counts}.")
    labels = {n: tuple(v.columns) for n, v in inputs.items() if hasattr(v, "columns")}
    if len(set(labels.values())) > 1:
        raise InputError(
            f"The columns of {' and '.join(labels)} differ in their names or order. Align them, "
            "or pass arrays."
        )
    return list(arrays.values())


def _checked(name: str, value: ArrayLike) -> linalg.Covariance:
    if name not in _ROWS and isinstance(value, linalg.StructuredCovariance):
        return value
    if name not in _ROWS and issparse(value):
        return linalg.StructuredCovariance(value)
    array = np.asarray(value, dtype=float)
    if array.ndim != 2 or not array.size:
        raise InputError(f"{name} needs rows and columns, but has the shape {array.shape}.")
    if name == "heldout":
        array = array[~np.isnan(array).all(axis=1)]
    if not (np.isfinite(array) | (name == "heldout" and np.isnan(array))).all() or not len(array):
        raise InputError(f"{name} has NaN or infinity in it.")
    if name not in _ROWS and (len(array) != array.shape[1] or linalg.find_asymmetry(array)):
        raise InputError(f"{name}, of the shape {array.shape}, is not a symmetric matrix.")
    return array
