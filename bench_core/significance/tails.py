"""The tail probability of a sample correlation between independent columns."""

import numpy as np

from bench_core.linalg import Matrix

MIN_JUMP = 1e-3  # a smaller one changes nothing, and would lose digits
MAX_CORRELATION = 1 - 1e-15


def fisher_z(correlation: Matrix, n: Matrix | float) -> Matrix:
    """Return the size of Fisher's statistic, for n rows."""
    size = np.minimum(np.abs(correlation), MAX_CORRELATION)
    return np.asarray(np.arctanh(size) * np.sqrt(np.maximum(n - 3, 0)))


def gaussian_z(correlation: Matrix, n: Matrix | float) -> Matrix:
    """Return the normal quantile that is as far in the tail as a correlation of n Gaussian rows.

    This is Wallace's approximation to Student's test. Fisher's z overstates the far tail.
    """
    squared = np.minimum(np.square(correlation), MAX_CORRELATION)
    return np.asarray(np.sqrt(np.log1p(-squared) * np.minimum(2.5 - n, 0)))


def corrected_correlation(
    correlation: Matrix, n: Matrix | float, skewness: Matrix, kurtosis: Matrix
) -> Matrix:
    """Return the size of a correlation of Gaussian columns that is as unlikely as this one.

    `skewness` and `kurtosis` are the products of the two columns' own. Over permutations of one
    column they fix the third and fourth cumulants of z = r √(n − 1). A difference of two Poisson
    counts has the same cumulants. It is the limit for rare events, tends to the normal
    distribution, and has a saddlepoint approximation in closed form.
    """
    n = np.maximum(n, 4.0)
    z = np.abs(correlation) * np.sqrt(n - 1)
    # The lighter tail of a skewed distribution is taken as that of a symmetric one.
    third = np.maximum(np.sign(correlation) * skewness, 0) * np.sqrt(n - 1) / (n - 2)
    fourth = kurtosis * (n + 1) * (n - 1) / (n * (n - 2) * (n - 3))
    jump = np.sqrt(np.maximum(np.maximum(fourth, third**2), MIN_JUMP**2))
    balance = third / jump  # the upward jumps less the downward ones, as a share of all
    shifted = z * jump + balance
    growth = (shifted + np.sqrt(shifted**2 + 1 - balance**2)) / (1 + balance)
    tilt = np.log(growth)
    cumulant = ((1 + balance) * growth + (1 - balance) / growth) / 2 - 1 - balance * tilt
    root = np.sqrt(2 * np.maximum(tilt * z * jump - cumulant, 0)) / jump
    return np.asarray(root / np.sqrt(n - 1))
