"""Factor analysis by maximum likelihood, with a weak prior on the unique variances."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from bench_core import linalg
from bench_methods.solvers.spectral.spectrum import FLOOR, LowRank, Spectrum
from bench_methods.solvers.types import Matrix

SPARE = 4  # directions carried beyond the factors, so that a close runner-up can overtake one


@dataclass(frozen=True)
class Factors:
    loadings: Matrix  # p × k
    unique: Matrix
    costs: list[float]
    converged: bool

    @property
    def estimate(self) -> LowRank:
        return LowRank(self.unique, self.loadings, np.ones(self.loadings.shape[1]))


def factor_analysis(spectrum: Spectrum, k: int, prior: float, tol: float, max_iter: int) -> Factors:
    """Minimise f + prior · Σ (log ψ + ψ₀/ψ), where ψ₀ is what k principal components leave.

    The best loadings for given ψ are the leading components of the sample over √ψ. Each iteration
    takes one step of subspace iteration toward them, so it costs O(npk) and needs no p × p matrix.
    """
    root, variances = spectrum.root, spectrum.variances
    k = min(k, spectrum.rank - 1)
    if k == 0:
        cost = float(np.log(variances).sum()) + len(variances)
        return Factors(np.zeros((len(variances), 0)), variances, [cost], True)
    left = variances - np.sum(root[:k] ** 2, axis=0)
    typical = variances * max(float(np.mean(left / variances)), FLOOR)
    unique = typical
    projected = root[: k + SPARE]
    costs: list[float] = []
    for _ in range(max_iter):
        scaled = projected / unique
        strengths, rotation = linalg.eigen(linalg.multiply(scaled, projected.T))
        strengths, rotation = np.maximum(strengths[-k:], 1), rotation[:, -k:]
        loadings = linalg.multiply((rotation * np.sqrt(1 - 1 / strengths)).T, projected)
        cost = (1 + prior) * np.log(unique).sum() + np.sum((variances + prior * typical) / unique)
        costs.append(float(cost + np.sum(np.log(strengths) - strengths + 1)))
        left = variances - np.einsum("ij,ij->j", loadings, loadings)
        before = unique
        unique = np.maximum((left + prior * typical) / (1 + prior), FLOOR * variances)
        change = np.log(unique / before)
        if converged := bool(change @ change < tol**2 * len(change)):
            break
        basis = _orthonormal(linalg.multiply(root, (projected / unique).T))
        projected = linalg.multiply(basis.T, root)
    return Factors(loadings[::-1].T, unique, costs, converged)


def _orthonormal(columns: Matrix) -> Matrix:
    packed, reflectors, _, _ = lapack.dgeqrf(columns)
    return np.asarray(lapack.dorgqr(packed, reflectors, overwrite_a=1)[0])
