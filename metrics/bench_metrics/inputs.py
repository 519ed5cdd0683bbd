"""Checks on what a metric is given, since broadcasting would turn a wrong shape into a number."""

import numpy as np
from numpy.typing import ArrayLike

from bench_core import InputError, linalg

_ROWS = ("X", "heldout")


def checked(**inputs: ArrayLike) -> list[linalg.Matrix]:
    """Return the inputs as arrays: `X` and `heldout` as rows, and the others as symmetric matrices,
    all on the same variables."""
    arrays = {name: _array(name, value) for name, value in inputs.items()}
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


def _array(name: str, value: ArrayLike) -> linalg.Matrix:
    array = np.asarray(value, dtype=float)
    if array.ndim != 2 or not array.size:
        raise InputError(f"{name} needs rows and columns, but has the shape {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has NaN or infinity in it.")
    if name not in _ROWS and not _is_symmetric(array):
        raise InputError(f"{name}, of the shape {array.shape}, is not a symmetric matrix.")
    return array


def _is_symmetric(matrix: linalg.Matrix) -> bool:
    if len(matrix) != matrix.shape[1]:
        return False
    return np.array_equal(matrix, matrix.T) or linalg.find_asymmetry(matrix) is None
