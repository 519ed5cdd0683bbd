"""Scores on rows that the method has not seen. A row with gaps counts with its observed cells."""

import numpy as np
from numpy.typing import ArrayLike

from bench_core import linalg
from bench_metrics.inputs import checked


def heldout_nll(estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike) -> float:
    """log det Σ̂ + tr(Σ̂⁻¹S) on unseen rows, centred and scaled by the training rows' values."""
    scores = _row_scores(estimate, X, heldout)
    return np.inf if scores is None else float(scores.gaussian.mean())


def heldout_student(estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike) -> float:
    """The same under Student's t with 5 degrees of freedom, which one wild row can't dominate."""
    scores = _row_scores(estimate, X, heldout)
    return np.inf if scores is None else float(scores.student.mean())


def calibration(estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike) -> float:
    """|log(mean xᵀΣ̂⁻¹x / p)| on unseen rows: 0 if they spread just as far as Σ̂ says."""
    scores = _row_scores(estimate, X, heldout)
    if scores is None or not scores.distances.any():
        return np.inf
    return abs(float(np.log(scores.distances.sum() / scores.cells.sum())))


def heldout_frobenius(estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike) -> float:
    """Root mean squared distance to the unseen rows' covariance, on the training rows' scale."""
    matrix, centered, deviation = _centered(estimate, X, heldout)
    scaled = linalg.rescale(matrix, 1 / deviation)
    return float(np.sqrt(linalg.squared_distance_to_rows(scaled, centered / deviation))) / len(
        matrix
    )


def portfolio_risk(estimate: ArrayLike, heldout: ArrayLike) -> float | None:
    """Standard deviation of the minimum-variance portfolio on unseen rows, in the data's units."""
    returns = linalg.minimum_variance_returns(*checked(estimate=estimate, heldout=heldout))
    if returns is None:
        return np.inf
    return float(returns.std(ddof=1)) if len(returns) > 1 else None


def _centered(
    estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike
) -> tuple[linalg.Covariance, linalg.Matrix, linalg.Matrix]:
    matrix, seen, unseen = checked(estimate=estimate, X=X, heldout=heldout)
    return matrix, unseen - seen.mean(axis=0), seen.std(axis=0)


def _row_scores(estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike) -> linalg.RowScores | None:
    return linalg.row_scores(*_centered(estimate, X, heldout))
