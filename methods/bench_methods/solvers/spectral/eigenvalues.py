"""Shrunk eigenvalues for the sample's eigenvectors."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from bench_core import linalg
from bench_methods.solvers.spectral.spectrum import Spectrum
from bench_methods.solvers.types import Matrix

Split = tuple[NDArray[np.intp], NDArray[np.intp]]


def center_split(rows: Matrix, split: Split, assume_centered: bool) -> tuple[Matrix, Matrix]:
    """Return the training rows and the held-out rows, both centred by the training mean."""
    train, test = rows[split[0]], rows[split[1]]
    center = 0.0 if assume_centered else train.mean(axis=0)
    return train - center, test - center


def quadratic_inverse(spectrum: Spectrum, df: int) -> linalg.StructuredCovariance:
    """Shrink by the formula of Ledoit and Wolf (2022), keeping the trace.

    The formula assumes the rank min(df, p). A lower one means fewer independent rows if the
    table is wide, and otherwise dependent columns, whose directions get the smallest variance.
    """
    p = len(spectrum.vectors)
    is_wide = p > df
    values = spectrum.values[:df]  # any more are the differences between near copies
    size, df = (p, len(values)) if is_wide else (len(values), df)
    c, x = size / df, 1 / values
    h = (min(c, 1 / c) ** 2 / size) ** 0.35
    g = np.mean(x / (x * (1 - 1j * h) - x[:, None]), axis=1)
    shrunk = values / np.abs(g if is_wide else 1 - c + c * g) ** 2
    null = 1 / ((c - 1) * x.mean()) if is_wide else shrunk.min()
    scale = spectrum.values.sum() / (shrunk.sum() + (p - len(values)) * null)
    return spectrum.with_values(scale * shrunk, scale * null)


def cross_validated(
    spectrum: Spectrum, rows: Matrix, splits: Iterable[Split], assume_centered: bool = False
) -> linalg.StructuredCovariance:
    """Give each rank the held-out variance along the training rows' eigenvector of that rank."""
    p, rank = spectrum.vectors.shape
    scores = linalg.multiply(rows, spectrum.vectors)  # the folds need only the rows' span
    total, count, max_fold_rank = np.zeros(p), 0, 0
    for split in splits:
        train, held_out = center_split(scores, split, assume_centered)
        fold = Spectrum.of_rows(train, len(train) - (not assume_centered))
        projected = linalg.multiply(held_out, fold.vectors)
        total[: fold.rank] += np.sum(projected**2, axis=0)
        if fold.rank < rank:
            rest = held_out - linalg.multiply(projected, fold.vectors.T)
            total[fold.rank :] += linalg.inner(rest, rest) / (p - fold.rank)
        count, max_fold_rank = count + len(held_out), max(max_fold_rank, fold.rank)
    if not count:  # too few rows to hold any out
        level = spectrum.values.sum() / p
        return spectrum.with_values(np.full(rank, level), level)
    values = isotonic_regression(total / count, increasing=False).x
    if max_fold_rank >= rank:  # the columns are dependent, so held-out rows say nothing of the rest
        values[rank:] = values[rank - 1]
    return spectrum.with_values(values[:rank], values[rank:].mean() if rank < p else 0.0)
