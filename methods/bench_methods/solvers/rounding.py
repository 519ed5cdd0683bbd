"""Linear relations among the columns that hold exactly, but for the rounding of the values.

Rows that sum to zero do so only to their last digit. That error is no direction of the data, and
a method that fitted it would answer differently for each precision in which the table is saved.
"""

import numpy as np

from bench_core import linalg
from bench_methods.solvers.types import Matrix

MAX_DIGITS, MAX_SINGLE_DIGITS = 12, 6  # that can be recognised in a double, and in a single
# In standard deviations. Finer rounding than this is beyond what `linalg.cholesky` resolves.
MIN_STEP = 3.5e-6
MAX_STEP = 0.2  # a column with coarser steps holds counts or ratings, which are exact
MIN_GAP = 10  # every other direction must have a digit more than those that are rounding
MAX_CHANCE = 1e-6  # of so wide a gap below the smallest singular values of a nearly square table
NEGLIGIBLE = 1e-10  # in standard deviations; a relation that holds this well is exact already


def rounding_errors(X: Matrix, centered: Matrix, df: int) -> Matrix | None:
    """Return what to subtract from the rows to make such relations exact; None if there is none.

    `centered` is X less its location, and has `df` degrees of freedom. Each column is divided by
    the standard deviation of its rounding, so that a relation shows as a singular value near 1.
    """
    deviation = np.sqrt(np.einsum("ij,ij->j", centered, centered) / len(X))
    if not _may_have_relation(X, deviation, is_centered=df < len(X)):
        return None
    steps = _steps(X, centered, deviation)
    noise = _noise(steps)
    whitened, (n, p) = centered / noise, X.shape
    tall = whitened if n >= p else whitened.T
    values, vectors = linalg.eigen(linalg.gram(tall.T))
    null = vectors[:, values <= _noise_limit(n, p)]
    count = null.shape[1]
    rank = len(values) - count
    if not count or not rank or (spare := max(df, p) - rank) < 1:
        return None
    gap = max(MIN_GAP, MAX_CHANCE ** (-1 / spare))
    if values[count] < gap**2 * max(values[count - 1], spare):
        return None
    errors = linalg.multiply(linalg.multiply(tall, null), null.T)
    errors = errors if n >= p else errors.T
    # Rounding is bounded. A relation that fails widely in a few rows is a finding.
    reach = np.linalg.norm(null, axis=1) if n >= p else np.ones(p)
    if (np.linalg.norm(errors, axis=1) > steps / noise @ reach).any():
        return None
    errors *= noise
    return errors if (np.abs(errors) > NEGLIGIBLE * deviation).any() else None


def rounding_steps(X: Matrix) -> Matrix:
    """Return the step to which each value was rounded, as far as its column shows.

    A column may have a fixed number of decimals or of significant digits, and may have passed
    through single precision. The step is 0 for a column that shows none of these.
    """
    size = np.abs(X)
    with np.errstate(over="ignore", invalid="ignore"):  # beyond the range of a single
        single = size.astype(np.float32)
        single_error, single_step = np.abs(single - size), np.spacing(single).astype(float)
    is_single = (single_error == 0).all(axis=0)
    leading = 10 ** np.floor(np.log10(np.where(size > 0, size, 1.0)))
    unit = leading * np.where(is_single, 10.0 ** (1 - MAX_SINGLE_DIGITS), 10.0 ** (1 - MAX_DIGITS))
    digits = np.rint(size / unit)
    tolerance = np.where(is_single, single_step, 1e-15 * size)
    printed = np.flatnonzero((np.abs(digits * unit - size) <= tolerance).all(axis=0))

    # The place of each value's last nonzero digit.
    digits = digits[:, printed].astype(np.int64)
    last = unit[:, printed]
    for zeros in range(1, MAX_DIGITS + 1):
        last = np.where(digits % 10**zeros, last, 10 * last)
    last[digits == 0] = np.inf
    by_significant = size[:, printed].astype(bool) * leading[:, printed]
    by_significant *= (last / leading[:, printed]).min(axis=0).clip(max=1)
    steps = np.zeros(X.shape)
    steps[:, printed] = np.maximum(np.nan_to_num(last.min(axis=0), posinf=0), by_significant)
    is_single[printed] |= (single_error[:, printed] <= last / 2).all(axis=0)
    return np.where(is_single, np.maximum(steps, single_step), steps)


def _steps(X: Matrix, centered: Matrix, deviation: Matrix) -> Matrix:
    steps = rounding_steps(X)
    steps[:, np.sqrt(np.mean((steps / deviation) ** 2, axis=0)) > MAX_STEP] = 0
    return np.maximum(steps, MIN_STEP * np.maximum(deviation, np.abs(centered)))


def _noise(steps: Matrix) -> Matrix:
    """Return the standard deviation of each column's rounding errors, which are uniform."""
    return np.asarray(np.sqrt(np.mean(steps**2, axis=0) / 12))


def _noise_limit(n: int, p: int) -> float:
    """Bound the squared singular values of unit noise. A half step is √3 standard deviations."""
    return float(3 * (np.sqrt(n) + np.sqrt(p)) ** 2)


def _may_have_relation(X: Matrix, deviation: Matrix, is_centered: bool) -> bool:
    """Rule out most tables at little cost: a relation holds in any part of the table too."""
    size = 2 * min(X.shape) + 20
    rows, columns = (slice(None, None, max(1, length // size)) for length in X.shape)
    part, deviation = X[rows, columns], deviation[columns]
    centered = part - is_centered * part.mean(axis=0)
    whitened = (centered / _noise(_steps(part, centered, deviation)))[int(is_centered) :]
    gram = linalg.gram(whitened.T if len(whitened) >= whitened.shape[1] else whitened)
    np.fill_diagonal(gram, gram.diagonal() - _noise_limit(*part.shape))
    return bool(gram.diagonal().min() <= 0 or linalg.cholesky(gram) is None)
