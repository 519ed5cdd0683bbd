"""The two steps of the proximal distance algorithm."""

import numpy as np
from scipy.linalg import blas, eigh

from bench_core import linalg
from bench_methods.solvers.types import Matrix

NEGLIGIBLE = np.float32(1e-15)  # products of entries below this would be subnormal, and slow


def sylvester_solution(
    sigma: Matrix, projection: Matrix, S: Matrix, rho: float, rough: bool = False
) -> Matrix:
    """Solve ρX + ΩXΩ = ρP + ΩSΩ. In the eigenbasis of Σ the equation is entrywise.

    A `rough` solution is in single precision, which takes half as long.
    """
    if np.count_nonzero(sigma) == len(sigma):
        damping = 1 + rho * np.outer(sigma.diagonal(), sigma.diagonal())
        return projection + (S - projection) / damping
    if rough:
        return _rough_solution(sigma, projection, S, rho)
    values, Q = linalg.eigen(sigma)
    rotated = linalg.congruence(Q.T, S - projection)
    rotated /= 1 + rho * np.outer(values, values)
    return projection + linalg.congruence(Q, rotated)


def _rough_solution(sigma: Matrix, projection: Matrix, S: Matrix, rho: float) -> Matrix:
    values, Q = eigh(sigma.astype(np.float32).T, driver="evd", overwrite_a=True, check_finite=False)
    Q[np.abs(Q) < NEGLIGIBLE] = 0
    rotated = _congruence(np.asfortranarray(Q.T), (S - projection).astype(np.float32))
    rotated /= 1 + np.outer(np.float32(rho) * values, values)
    return projection + _congruence(Q, rotated)


def _congruence(a: Matrix, symmetric: Matrix) -> Matrix:
    """Like `linalg.congruence` in single precision. It spoils `symmetric`."""
    np.fill_diagonal(symmetric, symmetric.diagonal() / 2)
    half = linalg.multiply(blas.strmm(1.0, symmetric.T, a, side=1), a.T)
    return np.add(half, half.T, out=symmetric)


def project(sigma: Matrix, k: int, correlation: bool) -> Matrix:
    """Keep the diagonal (or set it to 1) and the k off-diagonal pairs of largest magnitude."""
    p = len(sigma)
    projection = np.diag(np.ones(p) if correlation else sigma.diagonal())
    if k:
        lower = np.flatnonzero(np.tri(p, k=-1, dtype=bool))
        largest = np.argpartition(np.abs(sigma.take(lower)), -k)[-k:]
        i, j = np.divmod(lower[largest], p)
        projection[i, j] = projection[j, i] = sigma[i, j]
    return projection
