"""How well a matrix describes rows. A row with missing cells is scored on the others."""

import math
from dataclasses import dataclass

import numpy as np

from bench_core.linalg.dense import Matrix, gram, inner, invert, scatter
from bench_core.linalg.factorized import factorize
from bench_core.linalg.gaps import Gaps
from bench_core.linalg.structured import Covariance, StructuredCovariance, rescale

STUDENT_DF = 5


@dataclass(frozen=True)
class RowScores:
    """For each row, over its observed cells: their number, log det Σ, and xᵀΣ⁻¹x."""

    cells: Matrix
    logdets: Matrix
    distances: Matrix

    @property
    def gaussian(self) -> Matrix:
        return self.logdets + self.distances

    @property
    def student(self) -> Matrix:
        tail = np.log1p(self.distances / (STUDENT_DF - 2))
        return np.asarray(self.logdets + (STUDENT_DF + self.cells) * tail)


def row_scores(matrix: Covariance, centered: Matrix, deviation: Matrix) -> RowScores | None:
    """Score rows as if each variable were divided by its deviation; None unless Σ is definite."""
    if (factorized := factorize(matrix)) is None:
        return None
    missing, log_variances = np.isnan(centered), 2 * np.log(deviation)
    logdets = np.full(len(centered), factorized.logdet - log_variances.sum())
    if missing.any():
        precision = np.asarray(rescale(factorized.inverse(), deviation))
        conditioned = Gaps(missing).condition(precision, centered / deviation)
        centered = conditioned.rows * deviation
        logdets += conditioned.logdets
    return RowScores(np.sum(~missing, axis=1, dtype=float), logdets, factorized.distances(centered))


def gaussian_loss(covariance: Covariance, sample: Covariance) -> float:
    """Return f(Σ) = log det Σ + tr(Σ⁻¹S), which is infinite unless Σ is positive definite."""
    if isinstance(covariance, StructuredCovariance):
        factorized = factorize(covariance)
        return np.inf if factorized is None else factorized.logdet + factorized.trace_with(sample)
    inverted = invert(covariance)
    return np.inf if inverted is None else inverted[1] + inner(inverted[0], np.asarray(sample))


def ebic_penalty(k: int, n: int, p: int) -> float:
    """Return k log n, plus the logarithm of the number of graphs with k edges on p variables."""
    pairs = math.comb(p, 2)
    log_graphs = math.lgamma(pairs + 1) - math.lgamma(k + 1) - math.lgamma(pairs - k + 1)
    return k * math.log(n) + log_graphs


def minimum_variance_returns(matrix: Covariance, rows: Matrix) -> Matrix | None:
    """Return what each row gives the portfolio Σ⁻¹1 / 1ᵀΣ⁻¹1 of its observed variables."""
    if (factorized := factorize(matrix)) is None:
        return None
    missing = np.isnan(rows)
    ones: Matrix = np.ones((1, len(matrix)))
    if missing.any():
        ones = Gaps(missing).condition(factorized.inverse(), np.ones(rows.shape)).rows
    weights = np.where(missing, 0, factorized.solve(ones.T).T)
    return np.asarray(np.nansum(weights * rows, axis=1) / weights.sum(axis=1))


def difference(a: Covariance, b: Covariance) -> Covariance:
    """Return a − b, as an array unless both are structured and far from full rank."""
    if not (
        isinstance(a, StructuredCovariance)
        and isinstance(b, StructuredCovariance)
        and 2 * (a.rank + b.rank) < len(a)
    ):
        return np.asarray(np.asarray(a) - np.asarray(b))
    loadings = np.hstack([a.loadings, b.loadings])
    return StructuredCovariance(a.sparse - b.sparse, loadings, np.r_[a.weights, -b.weights])


def squared_distance(a: Covariance, b: Covariance) -> float:
    """Return the sum of the squared differences of all entries."""
    error = difference(a, b)
    return error.squared_norm() if isinstance(error, StructuredCovariance) else inner(error, error)


def squared_distance_to_rows(matrix: Covariance, centered: Matrix) -> float:
    """Return ‖Σ − S‖², where each entry of S comes from the rows that hold both its variables."""
    (n, p), observed = centered.shape, ~np.isnan(centered)
    if observed.all() and isinstance(matrix, StructuredCovariance):
        return squared_distance(matrix, StructuredCovariance(np.zeros(p), centered.T, [1 / n] * n))
    if observed.all():
        return squared_distance(matrix, scatter(centered))
    counts = gram(observed.T.astype(float))
    seen = counts > 0
    error = np.asarray(matrix)[seen] - gram(np.nan_to_num(centered).T)[seen] / counts[seen]
    return float(np.mean(error**2) * p * p)
