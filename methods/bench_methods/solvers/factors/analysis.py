"""Factor analysis by maximum likelihood, with a weak prior on the unique variances."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from bench_core import linalg
from bench_methods.solvers.spectral.spectrum import MIN_VARIANCE_FRACTION, Spectrum
from bench_methods.solvers.types import Matrix

EXTRA_DIRECTIONS = 4  # iterated beside the k factors, in case eigenvalues k and k + 1 are close


@dataclass(frozen=True)
class FactorFit:
    loadings: Matrix  # p × k
    unique: Matrix  # each column's unique variance
    costs: list[float]
    converged: bool


def factor_analysis(
    spectrum: Spectrum, k: int, prior: float, tol: float, max_iter: int
) -> FactorFit:
    """Minimise the Gaussian loss + prior · Σ (log ψ + ψ₀/ψ) over loadings and unique variances ψ.

    ψ₀ is each variance times the mean fraction that k principal components leave unexplained.
    The best loadings for given ψ are the leading components of the sample over √ψ. Each iteration
    takes one step of subspace iteration toward them, so it costs O(npk) and needs no p × p matrix.
    """
    root, variances = spectrum.root, spectrum.variances
    k = min(k, spectrum.rank - 1)
    if k == 0:
        cost = float(np.log(variances).sum()) + len(variances)
        return FactorFit(np.zeros((len(variances), 0)), variances, [cost], True)
    unexplained = variances - np.sum(root[:k] ** 2, axis=0)
    prior_mode = variances * max(float(np.mean(unexplained / variances)), MIN_VARIANCE_FRACTION)
    unique = prior_mode
    projected = root[: k + EXTRA_DIRECTIONS]
    costs: list[float] = []
    for _ in range(max_iter):
        scaled = projected / unique
        values, rotation = linalg.eigen(linalg.multiply(scaled, projected.T))
        values, rotation = np.maximum(values[-k:], 1), rotation[:, -k:]
        loadings = linalg.multiply((rotation * np.sqrt(1 - 1 / values)).T, projected)
        cost = (1 + prior) * np.log(unique).sum() + np.sum(
            (variances + prior * prior_mode) / unique
        )
        costs.append(float(cost + np.sum(np.log(values) - values + 1)))
        unexplained = variances - np.einsum("ij,ij->j", loadings, loadings)
        before = unique
        unique = np.maximum(
            (unexplained + prior * prior_mode) / (1 + prior), MIN_VARIANCE_FRACTION * variances
        )
        change = np.log(unique / before)
        if converged := bool(change @ change < tol**2 * len(change)):
            break
        packed, reflectors, _, _ = lapack.dgeqrf(linalg.multiply(root, (projected / unique).T))
        basis = lapack.dorgqr(packed, reflectors, overwrite_a=1)[0]  # Q, without SciPy's overhead
        projected = linalg.multiply(basis.T, root)
    return FactorFit(loadings[::-1].T, unique, costs, converged)
