"""Scores on rows that the method has not seen. Missing cells are left out of a row's score."""

import numpy as np
from numpy.typing import ArrayLike

from bench_core import linalg
from bench_metrics.inputs import checked


def heldout_nll(
    estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike
) -> float:  # numpydoc ignore=SS02
    """log det Σ̂ + tr(Σ̂⁻¹S) on unseen rows, centred and scaled by the training rows' values.

    This is twice the Gaussian negative log-likelihood of a row, less a constant.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    X : array-like of shape (n, p)
        The rows from which the estimate was computed.
    heldout : array-like of shape (m, p)
        Rows that the method has not seen. A row with NaN is scored on its observed cells.

    Returns
    -------
    float
        The mean over rows; infinite unless the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import heldout_nll
    >>> X = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    >>> heldout_nll(np.eye(2), X, heldout=[[1, 2]])
    5.0
    """
    scores = _row_scores(estimate, X, heldout)
    return np.inf if scores is None else float(scores.gaussian.mean())


def heldout_student(estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike) -> float:
    """The same under Student's t with 5 degrees of freedom, which one wild row can't dominate.

    This is `heldout_nll` made robust to outliers: each row's score is
    log det Σ̂ + (5 + p)·log(1 + xᵀΣ̂⁻¹x / 3).

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    X : array-like of shape (n, p)
        The rows from which the estimate was computed.
    heldout : array-like of shape (m, p)
        Rows that the method has not seen. A row with NaN is scored on its observed cells.

    Returns
    -------
    float
        The mean over rows; infinite unless the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import heldout_student
    >>> X = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    >>> heldout_student(np.eye(2), X, heldout=[[1, 2]])
    6.8658...
    """
    scores = _row_scores(estimate, X, heldout)
    return np.inf if scores is None else float(scores.student.mean())


def calibration(estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike) -> float:
    """|log(mean xᵀΣ̂⁻¹x / p)| on unseen rows: 0 if they spread just as far as Σ̂ says.

    It doesn't measure accuracy: a diagonal matrix can be well calibrated.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    X : array-like of shape (n, p)
        The rows from which the estimate was computed.
    heldout : array-like of shape (m, p)
        Rows that the method has not seen. A row with NaN is scored on its observed cells.

    Returns
    -------
    float
        The absolute log ratio; infinite unless the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import calibration
    >>> X = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    >>> calibration(2 * np.eye(2), X, heldout=X)
    0.6931...
    """
    scores = _row_scores(estimate, X, heldout)
    if scores is None or not scores.distances.any():
        return np.inf
    return abs(float(np.log(scores.distances.sum() / scores.cells.sum())))


def heldout_frobenius(estimate: ArrayLike, X: ArrayLike, heldout: ArrayLike) -> float:
    """Root mean squared distance to the unseen rows' covariance, on the training rows' scale.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    X : array-like of shape (n, p)
        The rows from which the estimate was computed.
    heldout : array-like of shape (m, p)
        Rows that the method has not seen. A row with NaN is scored on its observed cells.

    Returns
    -------
    float
        The distance, which is finite for an indefinite estimate too.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import heldout_frobenius
    >>> X = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    >>> heldout_frobenius(np.diag([3, 1]), X, heldout=X)
    1.0
    """
    matrix, centered, deviation = _centered(estimate, X, heldout)
    scaled = linalg.rescale(matrix, 1 / deviation)
    squares = linalg.squared_distance_to_rows(scaled, centered / deviation)
    return float(np.sqrt(squares)) / len(matrix)


def portfolio_risk(estimate: ArrayLike, heldout: ArrayLike) -> float | None:
    """Standard deviation of the minimum-variance portfolio on unseen rows, in the data's units.

    The portfolio's weights are Σ̂⁻¹1 / 1ᵀΣ̂⁻¹1.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    heldout : array-like of shape (m, p)
        Rows that the method has not seen. A row with NaN is scored on its observed cells.

    Returns
    -------
    float or None
        The standard deviation; infinite unless the estimate is positive definite.
        None if there is only one row.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import portfolio_risk
    >>> X = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    >>> portfolio_risk(np.eye(2), heldout=X)
    0.8164...
    """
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
