"""How well an estimate's zeros match the truth's. An edge is a nonzero pair i < j."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bench_core import linalg
from bench_metrics.inputs import checked


def _confusion(estimate: ArrayLike, truth: ArrayLike) -> tuple[int, int, int, int]:
    """Count the true positive, false positive, false negative and true negative pairs."""
    estimated, true = checked(estimate=estimate, truth=truth)
    tp = linalg.count_shared_edges(estimated, true)
    fp, fn = linalg.count_edges(estimated) - tp, linalg.count_edges(true) - tp
    return tp, fp, fn, math.comb(len(true), 2) - tp - fp - fn


def edges(graph: ArrayLike) -> int:
    """The number of nonzero pairs i < j, in the matrix that the method makes sparse.

    Parameters
    ----------
    graph : array-like of shape (p, p)
        A symmetric matrix whose nonzero off-diagonal entries are the edges.

    Returns
    -------
    int
        The number of edges.

    Examples
    --------
    >>> from bench_metrics import edges
    >>> edges([[1, 0.5], [0.5, 1]])
    1
    """
    return linalg.count_edges(*checked(graph=graph))


def zeros(graph: ArrayLike) -> int:
    """The number of pairs i < j that are not edges.

    Parameters
    ----------
    graph : array-like of shape (p, p)
        A symmetric matrix whose nonzero off-diagonal entries are the edges.

    Returns
    -------
    int
        The number of zero pairs.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import zeros
    >>> zeros(np.eye(3))
    3
    """
    (matrix,) = checked(graph=graph)
    return math.comb(len(matrix), 2) - linalg.count_edges(matrix)


def fp_rate(estimate: ArrayLike, truth: ArrayLike) -> float | None:
    """False edges, as a share of the true non-edges.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    truth : array-like of shape (p, p)
        The true covariance Σ, in any of the same forms.

    Returns
    -------
    float or None
        The false positive rate, from 0 to 1; None if the truth has no zero pair.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import fp_rate
    >>> fp_rate([[1, 0.5], [0.5, 1]], np.eye(2))
    1.0
    """
    _, fp, _, tn = _confusion(estimate, truth)
    return fp / (fp + tn) if fp + tn else None


def fdp(estimate: ArrayLike, truth: ArrayLike) -> float:
    """False edges, as a share of the reported edges; 0 if none is reported.

    Its mean over replicates estimates the false discovery rate.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    truth : array-like of shape (p, p)
        The true covariance Σ, in any of the same forms.

    Returns
    -------
    float
        The false discovery proportion, from 0 to 1.

    Examples
    --------
    >>> from bench_metrics import fdp
    >>> fdp([[2, 1, 1], [1, 2, 0], [1, 0, 2]], [[2, 1, 0], [1, 2, 0], [0, 0, 2]])
    0.5
    """
    tp, fp, _, _ = _confusion(estimate, truth)
    return fp / (fp + tp) if fp else 0.0


def fn_rate(estimate: ArrayLike, truth: ArrayLike) -> float | None:
    """Missed edges, as a share of the true edges.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    truth : array-like of shape (p, p)
        The true covariance Σ, in any of the same forms.

    Returns
    -------
    float or None
        The false negative rate, from 0 to 1; None if the truth has no edge.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import fn_rate
    >>> fn_rate(np.eye(2), [[1, 0.5], [0.5, 1]])
    1.0
    """
    tp, _, fn, _ = _confusion(estimate, truth)
    return fn / (tp + fn) if tp + fn else None


def fn_rate_with_diagonal(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Missed entries, as a share of all nonzero entries, the diagonal too.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    truth : array-like of shape (p, p)
        The true covariance Σ, in any of the same forms.

    Returns
    -------
    float
        The false negative rate as Xu and Lange define it, from 0 to 1.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import fn_rate_with_diagonal
    >>> fn_rate_with_diagonal(np.eye(2), [[1, 0.5], [0.5, 1]])
    0.5
    """
    tp, _, fn, _ = _confusion(estimate, truth)
    estimated, true = (matrix.diagonal() != 0 for matrix in checked(estimate=estimate, truth=truth))
    return float((2 * fn + np.sum(true & ~estimated)) / (2 * (tp + fn) + true.sum()))


def mcc(estimate: ArrayLike, truth: ArrayLike) -> float:  # numpydoc ignore=SS05
    """Matthews correlation between the estimated and the true edges; 0 if either is constant.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    truth : array-like of shape (p, p)
        The true covariance Σ, in any of the same forms.

    Returns
    -------
    float
        The correlation over pairs i < j, from −1 to 1.

    Examples
    --------
    >>> from bench_metrics import mcc
    >>> truth = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    >>> mcc(truth, truth)
    1.0
    """
    tp, fp, fn, tn = _confusion(estimate, truth)
    margins = (tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)
    return (tp * tn - fp * fn) / math.sqrt(margins) if margins else 0.0
