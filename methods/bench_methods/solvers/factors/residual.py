"""Common factors beside a residual that is not diagonal."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg import cho_solve

from bench_core import linalg
from bench_methods.solvers.entrywise.rules import scad
from bench_methods.solvers.factors.analysis import factor_analysis
from bench_methods.solvers.factors.components import Complement
from bench_methods.solvers.ordered.neighbours import ForwardSelection
from bench_methods.solvers.spectral.eigenvalues import Split, center_split
from bench_methods.solvers.spectral.spectrum import Spectrum
from bench_methods.solvers.types import Matrix

FACTOR_COUNTS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32)
STANDARD_ERRORS = (1.0, 1.5, 2.2, 3.2)  # the thresholds that `count_by_prediction` tries
PATIENCE = 3  # numbers of factors that are tried beyond the best
WARM_UP_ROUNDS = 4  # with an approximate residual, at a hundredth of the cost of a full fit
MAX_EDGES_PER_COLUMN = 12  # in a residual that counts as sparse
MAX_COLUMNS = 300  # sampled to count factors, since a common factor shows in any large subset


def fit_loadings(rows: Matrix, solved: Matrix, k: int) -> tuple[Matrix, Matrix]:
    """Return the best loadings L for a given residual covariance, and rows of covariance S − LLᵀ.

    `solved` is the rows times the residual's precision. The returned rows are an E step. Unlike
    rows from which the factors are regressed out, they keep their rank, so a likelihood method
    finds no spurious singular direction.
    """
    n, p = rows.shape
    basis, triangle = np.linalg.qr(rows) if n > p else (None, rows)
    products = triangle @ (solved if basis is None else basis.T @ solved).T / n
    values, scores = linalg.eigen((products + products.T) / 2)
    values, scores = np.maximum(values[::-1][:k], 1), scores[:, ::-1][:, :k]
    scores = scores if basis is None else basis @ scores
    effects = scores.T @ rows
    residual_rows = rows - (scores * (1 - values**-0.5)) @ effects
    return effects.T * np.sqrt((1 - 1 / values) / n), residual_rows


def fit_alternating(
    rows: Matrix, df: int, k: int, fit_residual: Callable[[Matrix], Matrix], rounds: int
) -> tuple[Matrix, Matrix]:
    """Return the loadings and the residual covariance of centred rows."""
    if k:
        spectrum = Spectrum.of_rows(rows, df)
        k = min(k, spectrum.rank - 1)
    if not k:
        return np.zeros((rows.shape[1], 0)), fit_residual(rows)
    start = factor_analysis(spectrum, k, prior=4 / len(rows), tol=0.01, max_iter=50)
    loadings, residual_rows = fit_loadings(rows, rows / start.unique, k)
    for _ in range(WARM_UP_ROUNDS):
        scale = np.sqrt(np.mean(residual_rows**2, axis=0))
        whitener = ForwardSelection.of(linalg.scatter(residual_rows / scale), len(rows)).whitener()
        solved = (whitener.T @ (whitener @ (rows / scale).T)).T / scale
        loadings, residual_rows = fit_loadings(rows, solved, k)
    for _ in range(rounds):
        residual = fit_residual(residual_rows)
        if (factor := linalg.cholesky(residual)) is None:
            break
        loadings, residual_rows = fit_loadings(rows, cho_solve((factor, True), rows.T).T, k)
    return loadings, residual


def count_by_gap(spectrum: Spectrum) -> int:
    """Count the eigenvalues above the last gap that is too wide for the edge of the bulk.

    This is the rule of Onatski (2010). It allows for a correlated residual, and finds only
    factors whose eigenvalues are well separated from the residual's.
    """
    values = spectrum.values
    k = max_count = min(FACTOR_COUNTS[-1], spectrum.rank // 3, spectrum.rank - 5)
    for _ in range(4 if max_count > 0 else 0):
        slope = np.polyfit(np.arange(k, k + 5) ** (2 / 3), values[k : k + 5], 1)[0]
        wide = np.flatnonzero(values[:max_count] - values[1 : max_count + 1] >= 2 * abs(slope))
        k = int(wide[-1]) + 1 if len(wide) else 0
    return max(k, 0)


def residual_is_sparse(spectrum: Spectrum, n: int, k: int) -> bool:
    """Whether k components leave few large correlations. If not, sparse fits are slow and poor."""
    p = len(spectrum.vectors)
    threshold = max(0.1, np.sqrt(2 * np.log(p) / n))
    sizes = np.abs(Complement.of(spectrum, k).correlation)
    return bool(
        np.count_nonzero(sizes > threshold) <= (1 + min(MAX_EDGES_PER_COLUMN, (p - 1) / 2)) * p
    )


def count_by_prediction(rows: Matrix, splits: Iterable[Split], assume_centered: bool) -> int:
    """Return the fewest factors that predict held-out rows within a standard error of the best.

    POET (principal components and a thresholded residual) approximates the full model, which
    costs too much to fit for every count.
    """
    if rows.shape[1] > MAX_COLUMNS:
        # Sorted by a statistic that says nothing of factors, so that their order doesn't matter.
        order = np.argsort(np.sin(np.arange(len(rows))) @ rows**2)
        rows = rows[:, order[np.linspace(0, len(order) - 1, MAX_COLUMNS, dtype=int)]]
    folds = []
    for split in splits:
        train, held_out = center_split(rows, split, assume_centered)
        spectrum = Spectrum.of_rows(train, len(train) - (not assume_centered))
        if spectrum.variances.min() > 0:
            folds.append((spectrum, held_out, len(train) ** -0.5))
    losses: list[Matrix] = []
    for k in FACTOR_COUNTS:
        if not folds or k > min(spectrum.rank for spectrum, _, _ in folds) / 2:
            break
        losses.append(min(np.hstack([_losses(k, *fold) for fold in folds]), key=np.mean))
        if len(losses) - 1 - np.argmin(np.mean(losses, axis=1)) >= PATIENCE:
            break
    if len(losses) < 2 or not np.isfinite(best := min(losses, key=np.mean)).all():
        return 0
    excesses = ((k, loss - best) for k, loss in zip(FACTOR_COUNTS, losses, strict=False))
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
    """Return each row's Student-t loss (5 degrees of freedom), which resists outliers."""
    scores = linalg.row_scores(sigma, rows, np.ones(len(sigma)))
    return np.full(len(rows), np.inf) if scores is None else scores.student
