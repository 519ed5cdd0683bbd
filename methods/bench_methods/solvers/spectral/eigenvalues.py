"""Better eigenvalues for the sample's eigenvectors."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from bench_core import linalg
from bench_methods.solvers.spectral.spectrum import LowRank, Spectrum
from bench_methods.solvers.types import Matrix

Split = tuple[NDArray[np.intp], NDArray[np.intp]]


def quadratic_inverse(spectrum: Spectrum, freedom: int) -> LowRank:
    """Shrink by the formula of Ledoit and Wolf (2022), keeping the trace.

    The formula assumes the rank min(freedom, p). A lower one means fewer independent rows if the
    table is wide, and otherwise dependent columns, whose directions get the smallest variance.
    """
    p = len(spectrum.vectors)
    is_wide = p > freedom
    values = spectrum.values[:freedom]  # any more are the differences between near copies
    size, freedom = (p, len(values)) if is_wide else (len(values), freedom)
    c, x = size / freedom, 1 / values
    h = (min(c, 1 / c) ** 2 / size) ** 0.35
    g = np.mean(x / (x * (1 - 1j * h) - x[:, None]), axis=1)
    shrunk = values / np.abs(g if is_wide else 1 - c + c * g) ** 2
    null = 1 / ((c - 1) * x.mean()) if is_wide else shrunk.min()
    scale = spectrum.values.sum() / (shrunk.sum() + (p - len(values)) * null)
    return spectrum.with_values(scale * shrunk, scale * null)


def cross_validated(
    spectrum: Spectrum, rows: Matrix, splits: Iterable[Split], assume_centered: bool = False
) -> LowRank:
    """Give each rank the held-out variance along the training rows' eigenvector of that rank."""
    p, rank = spectrum.vectors.shape
    scores = linalg.multiply(rows, spectrum.vectors)  # the folds need only the rows' span
    total, count, reached = np.zeros(p), 0, 0
    for train, test in splits:
        center = 0.0 if assume_centered else scores[train].mean(axis=0)
        fold = Spectrum.of_rows(scores[train] - center, len(train) - (not assume_centered))
        held_out = scores[test] - center
        along = linalg.multiply(held_out, fold.vectors)
        total[: fold.rank] += np.sum(along**2, axis=0)
        if fold.rank < rank:
            rest = held_out - linalg.multiply(along, fold.vectors.T)
            total[fold.rank :] += linalg.inner(rest, rest) / (p - fold.rank)
        count, reached = count + len(test), max(reached, fold.rank)
    if not count:  # too few rows to hold any out
        level = spectrum.values.sum() / p
        return spectrum.with_values(np.full(rank, level), level)
    values = isotonic_regression(total / count, increasing=False).x
    if reached >= rank:  # the columns are dependent, so held-out rows say nothing of the rest
        values[rank:] = values[rank - 1]
    return spectrum.with_values(values[:rank], values[rank:].mean() if rank < p else 0.0)
