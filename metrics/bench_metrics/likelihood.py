"""The Gaussian loss f(Σ) = log det Σ + tr(Σ⁻¹S) on the fitted rows, and criteria built on it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bench_core import linalg
from bench_metrics.inputs import checked


def nll(estimate: ArrayLike, X: ArrayLike) -> float:
    """(n/2)·[log det Σ̂ + tr(Σ̂⁻¹S)] on the rows that were fitted.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    X : array-like of shape (n, p)
        The rows from which the estimate was computed.

    Returns
    -------
    float
        The negative log-likelihood, less a constant;
        infinite unless the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import nll
    >>> X = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    >>> nll(np.eye(2), X)
    4.0
    """
    return _nll(*checked(estimate=estimate, X=X))


def information_criteria(nll: float, k: int, n: int, p: int) -> dict[str, float]:
    """Return "aic", "bic" and "ebic" for a fit with k edges to n rows of p variables.

    Parameters
    ----------
    nll : float
        The negative log-likelihood of the fit, as the function `nll` gives it.
    k : int
        The number of edges.
    n : int
        The number of rows.
    p : int
        The number of variables.

    Returns
    -------
    dict of str to float
        The three criteria, by name.

    Examples
    --------
    >>> from bench_metrics import information_criteria
    >>> information_criteria(nll=10.0, k=2, n=50, p=4)
    {'aic': 24.0, 'bic': 27.82..., 'ebic': 30.53...}
    """
    penalties = {"aic": 2 * k, "bic": k * math.log(n), "ebic": linalg.ebic_penalty(k, n, p)}
    return {name: 2 * nll + penalty for name, penalty in penalties.items()}


def aic(estimate: ArrayLike, X: ArrayLike, graph: ArrayLike | None = None) -> float:
    """2·nll + 2k, with k edges.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    X : array-like of shape (n, p)
        The rows from which the estimate was computed.
    graph : array-like of shape (p, p), optional
        A symmetric matrix whose nonzero pairs i < j are the edges; by default the estimate.

    Returns
    -------
    float
        Akaike's information criterion; infinite unless the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import aic
    >>> X = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    >>> aic([[1, 0.5], [0.5, 1]], X)
    11.51...
    """
    return _criteria(estimate, X, graph)["aic"]


def bic(estimate: ArrayLike, X: ArrayLike, graph: ArrayLike | None = None) -> float:
    """2·nll + k log n, with k edges.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    X : array-like of shape (n, p)
        The rows from which the estimate was computed.
    graph : array-like of shape (p, p), optional
        A symmetric matrix whose nonzero pairs i < j are the edges; by default the estimate.

    Returns
    -------
    float
        The Bayesian information criterion; infinite unless the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import bic
    >>> X = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    >>> bic([[1, 0.5], [0.5, 1]], X)
    10.90...
    """
    return _criteria(estimate, X, graph)["bic"]


def ebic(estimate: ArrayLike, X: ArrayLike, graph: ArrayLike | None = None) -> float:
    """BIC plus the logarithm of the number of supports with k edges.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    X : array-like of shape (n, p)
        The rows from which the estimate was computed.
    graph : array-like of shape (p, p), optional
        A symmetric matrix whose nonzero pairs i < j are the edges; by default the estimate.

    Returns
    -------
    float
        The extended BIC; infinite unless the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import ebic
    >>> X = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]])
    >>> ebic([[1, 0.5], [0.5, 1]], X)
    10.90...
    """
    return _criteria(estimate, X, graph)["ebic"]


def _nll(estimate: linalg.Covariance, X: linalg.Matrix) -> float:
    centered = X - X.mean(axis=0)
    if len(X) > X.shape[1]:
        return len(X) / 2 * linalg.gaussian_loss(estimate, linalg.scatter(centered))
    scores = linalg.row_scores(estimate, centered, np.ones(X.shape[1]))
    return np.inf if scores is None else float(scores.gaussian.sum()) / 2


def _criteria(estimate: ArrayLike, X: ArrayLike, graph: ArrayLike | None) -> dict[str, float]:
    graph = estimate if graph is None else graph
    matrix, rows, edges = checked(estimate=estimate, X=X, graph=graph)
    return information_criteria(_nll(matrix, rows), linalg.count_edges(edges), *rows.shape)
