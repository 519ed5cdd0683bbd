"""Common factors beside a residual that is not diagonal."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import cho_solve

from bench_core import linalg
from bench_methods.solvers.entrywise.rules import scad
from bench_methods.solvers.factors.analysis import factor_analysis
from bench_methods.solvers.factors.components import Complement
from bench_methods.solvers.ordered.neighbours import Neighbours
from bench_methods.solvers.spectral.eigenvalues import Split
from bench_methods.solvers.spectral.spectrum import Spectrum
from bench_methods.solvers.types import Matrix

COUNTS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32)
STANDARD_ERRORS = (1.0, 1.5, 2.2, 3.2)  # the thresholds that the stand-in tries
PATIENCE = 3
ROUGH_ROUNDS = 4  # with a stand-in for the residual that costs a hundredth of a real fit
MOST_EDGES = 12  # clear correlations for each column
MOST_COLUMNS = 300  # a common factor shows in any large share of the columns


@dataclass(frozen=True)
class Common:
    """The loadings L that maximise the likelihood for a given residual covariance."""

    loadings: Matrix
    rest: Matrix  # rows whose covariance is S − LLᵀ

    @classmethod
    def given(cls, rows: Matrix, solved: Matrix, k: int) -> Self:
        """`solved` is the rows times the residual's precision.

        The rest is the E step for the residual. Unlike rows from which the factors are regressed
        out, it keeps their rank, so a likelihood method finds no spurious singular direction.
        """
        n, p = rows.shape
        basis, triangle = np.linalg.qr(rows) if n > p else (None, rows)
        products = triangle @ (solved if basis is None else basis.T @ solved).T / n
        strengths, scores = linalg.eigen((products + products.T) / 2)
        strengths, scores = np.maximum(strengths[::-1][:k], 1), scores[:, ::-1][:, :k]
        scores = scores if basis is None else basis @ scores
        effects = scores.T @ rows
        rest = rows - (scores * (1 - strengths**-0.5)) @ effects
        return cls(effects.T * np.sqrt((1 - 1 / strengths) / n), rest)

    @classmethod
    def beside(cls, rows: Matrix, residual: Matrix, k: int) -> Self | None:
        """Return None unless the residual is positive definite."""
        factor = linalg.cholesky(residual)
        return None if factor is None else cls.given(rows, cho_solve((factor, True), rows.T).T, k)


def fit_in_turn(
    rows: Matrix, freedom: int, k: int, fit_residual: Callable[[Matrix], Matrix], rounds: int
) -> tuple[Matrix, Matrix]:
    """Return the loadings and the residual covariance of centred rows."""
    if k:
        spectrum = Spectrum.of_rows(rows, freedom)
        k = min(k, spectrum.rank - 1)
    if not k:
        return np.zeros((rows.shape[1], 0)), fit_residual(rows)
    start = factor_analysis(spectrum, k, prior=4 / len(rows), tol=0.01, max_iter=50)
    common = Common.given(rows, rows / start.unique, k)
    for _ in range(ROUGH_ROUNDS):
        unit = np.sqrt(np.mean(common.rest**2, axis=0))
        whitener = Neighbours.of(linalg.scatter(common.rest / unit), len(rows)).whitener()
        common = Common.given(rows, (whitener.T @ (whitener @ (rows / unit).T)).T / unit, k)
    for _ in range(rounds):
        residual = fit_residual(common.rest)
        if (refitted := Common.beside(rows, residual, k)) is None:
            break
        common = refitted
    return common.loadings, residual


def count_by_gap(spectrum: Spectrum) -> int:
    """Count the eigenvalues above the last gap that is too wide for the edge of the bulk.

    This is the rule of Onatski (2010). It allows for a correlated residual, and finds only
    factors that stand clear of it.
    """
    values = spectrum.values
    k = most = min(COUNTS[-1], spectrum.rank // 3, spectrum.rank - 5)
    for _ in range(4 if most > 0 else 0):
        slope = np.polyfit(np.arange(k, k + 5) ** (2 / 3), values[k : k + 5], 1)[0]
        wide = np.flatnonzero(values[:most] - values[1 : most + 1] >= 2 * abs(slope))
        k = int(wide[-1]) + 1 if len(wide) else 0
    return max(k, 0)


def leaves_sparse(spectrum: Spectrum, n: int, k: int) -> bool:
    """Whether k components leave few clear correlations. Sparse fits are slow and poor if not."""
    p = len(spectrum.vectors)
    clear = max(0.1, np.sqrt(2 * np.log(p) / n))
    sizes = np.abs(Complement.of(spectrum, k).correlation)
    return bool(np.count_nonzero(sizes > clear) <= (1 + min(MOST_EDGES, (p - 1) / 2)) * p)


def count_by_prediction(
    rows: Matrix, splits: Iterable[Split], assume_centered: bool = False
) -> int:
    """Return the fewest factors that predict held-out rows within a standard error of the best.

    Principal components with a thresholded rest stand in for the full model, which costs too much
    to fit for every count.
    """
    rows = rows[:, :: -(-rows.shape[1] // MOST_COLUMNS)]
    folds = []
    for train, test in splits:
        center = 0.0 if assume_centered else rows[train].mean(axis=0)
        spectrum = Spectrum.of_rows(rows[train] - center, len(train) - (not assume_centered))
        if spectrum.variances.min() > 0:
            folds.append((spectrum, rows[test] - center, len(train) ** -0.5))
    losses: list[Matrix] = []
    for k in COUNTS:
        if not folds or k > min(spectrum.rank for spectrum, _, _ in folds) / 2:
            break
        losses.append(min(np.hstack([_losses(k, *fold) for fold in folds]), key=np.mean))
        if len(losses) - 1 - np.argmin(np.mean(losses, axis=1)) >= PATIENCE:
            break
    if len(losses) < 2 or not np.isfinite(best := min(losses, key=np.mean)).all():
        return 0
    excesses = ((k, loss - best) for k, loss in zip(COUNTS, losses, strict=False))
    return next(
        k
        for k, excess in excesses
        if np.isfinite(excess).all() and excess.mean() <= excess.std() / np.sqrt(len(excess))
    )


def _losses(k: int, spectrum: Spectrum, held_out: Matrix, standard_error: float) -> Matrix:
    """Return each row's loss under each threshold."""
    parts = Complement.of(spectrum, k)
    kept = [scad(parts.correlation, multiple * standard_error) for multiple in STANDARD_ERRORS]
    kept.append(np.zeros_like(parts.correlation))
    return np.array([student_losses(parts.with_correlation(each), held_out) for each in kept])


def student_losses(sigma: Matrix, rows: Matrix) -> Matrix:
    """Score each row with five degrees of freedom, so that no few of them decide."""
    scores = linalg.row_scores(sigma, rows, np.ones(len(sigma)))
    return np.full(len(rows), np.inf) if scores is None else scores.student
