"""The two steps of the proximal distance algorithm, and the repairs of its last projection."""

import numpy as np
from scipy.linalg import eigh, lapack
from scipy.optimize import minimize_scalar

from bench_core import linalg
from bench_methods.solvers.likelihood.subspace import damp
from bench_methods.solvers.types import Matrix

NEGLIGIBLE = np.float32(1e-15)  # products of entries below this would be subnormal, and slow
MAX_SINGLE_INFLATION = 1000  # a larger variance inflation factor leaves f too few single digits


def sylvester_solution(
    sigma: Matrix,
    projection: Matrix,
    S: Matrix,
    rho: float,
    single_precision: bool,
    Q: Matrix | None,
) -> Matrix:
    """Solve ρX + ΩXΩ = ρP + ΩSΩ. In the eigenbasis of Σ, Q if known, the equation is entrywise.

    Q may leave out the eigenvectors of one repeated eigenvalue. In `single_precision` it takes
    half as long.
    """
    if np.count_nonzero(sigma) == len(sigma):
        damping = 1 + rho * np.outer(sigma.diagonal(), sigma.diagonal())
        return projection + (S - projection) / damping
    if Q is None:
        values, Q = eigen(sigma, single_precision)
    else:
        values = np.einsum("ij,ij->j", Q, linalg.multiply(sigma.astype(Q.dtype, copy=False), Q))
    residual = (S - projection).astype(Q.dtype, copy=False)
    if left_out := len(sigma) - len(values):
        repeated = float(sigma.trace() - values.sum(dtype=float)) / left_out
        return projection + damp(residual, float(rho), Q, values, repeated)
    rotated = linalg.congruence(Q.T, residual)
    rotated /= 1 + np.outer(float(rho) * values, values)
    return projection + linalg.congruence(Q, rotated)


def eigen(matrix: Matrix, single_precision: bool) -> tuple[Matrix, Matrix]:
    if not single_precision:
        return linalg.eigen(matrix)
    single = matrix.astype(np.float32).T
    values, Q = eigh(single, driver="evd", overwrite_a=True, check_finite=False)
    Q[np.abs(Q) < NEGLIGIBLE] = 0
    return values, Q


def gaussian_loss(sigma: Matrix, S: Matrix, single_precision: bool) -> float:
    """Return f(Σ), which is infinite unless Σ is positive definite."""
    if single_precision:
        factor, failed = lapack.spotrf(sigma.astype(np.float32).T, lower=1, overwrite_a=1)
        if failed:
            return np.inf
        log_det = 2 * np.log(factor.diagonal(), dtype=float).sum()
        lower = lapack.spotri(factor, lower=1, overwrite_c=1)[0].T
        if (lower.diagonal() * sigma.diagonal()).max() < MAX_SINGLE_INFLATION:
            trace = 2 * np.einsum("ij,ij", lower, S) - lower.diagonal() @ S.diagonal()
            return float(log_det + trace)
    return linalg.gaussian_loss(sigma, S)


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


def to_correlation(sigma: Matrix) -> Matrix:
    """Rescale to a unit diagonal, which keeps the zeros and positive definiteness."""
    deviation = np.sqrt(sigma.diagonal())
    correlation: Matrix = sigma / np.outer(deviation, deviation)
    np.fill_diagonal(correlation, 1)
    return correlation


def shrink_to_definite(correlation: Matrix, S: Matrix) -> Matrix:
    """Scale the pairs of an indefinite matrix by the factor that minimises the Gaussian loss."""
    identity = np.eye(len(S))
    values, Q = linalg.eigen(correlation - identity)
    variances = linalg.congruence(Q.T, S).diagonal()

    def loss(factor: float) -> float:
        shrunk = 1 + factor * values
        return float(np.sum(np.log(shrunk) + variances / shrunk))

    singular_at = -1 / values.min()
    factor = minimize_scalar(loss, bounds=(0, singular_at), method="bounded").x
    return np.asarray(identity + factor * (correlation - identity))
