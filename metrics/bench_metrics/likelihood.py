"""The Gaussian loss f(Σ) = log det Σ + tr(Σ⁻¹S) on the fitted rows, and criteria built on it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bench_core import InputError, linalg
from bench_metrics.inputs import checked

SHRINKAGE = 0.01  # as in the scoring function of Xu and Lange's script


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


def shrunk_nll(estimate: ArrayLike, X: ArrayLike) -> float:  # numpydoc ignore=SS02
    """log det Σ̂ + tr(Σ̂⁻¹S) on the fitted rows, standardised, with S = 0.99R + 0.01I.

    R is the rows' correlation matrix, and Σ̂ is divided by their standard deviations (with
    divisor n), so units don't matter. Unlike `nll`, this has a lower bound when R is singular:
    log det S + p. It appears to be the "negative log-likelihood" of Xu and Lange's Table 4,
    which is an inference from their script.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    X : array-like of shape (n, p)
        The rows from which the estimate was computed. No column may be constant.

    Returns
    -------
    float
        The loss; infinite unless the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import shrunk_nll
    >>> X = np.array([[1, 1], [-1, -1]])
    >>> shrunk_nll([[1, 0.99], [0.99, 1]], X)
    -1.9170...
    """
    matrix, rows = checked(estimate=estimate, X=X)
    if not np.ptp(rows, axis=0).all():
        raise InputError("X has a constant column, so it has no correlation matrix.")
    if (factorized := linalg.factorize(matrix)) is None:
        return np.inf
    variances = rows.var(axis=0)
    # The two parts of S are taken apart, so that no p × p matrix is formed for a wide table.
    sample_trace = factorized.distances(rows - rows.mean(axis=0)).mean()
    identity_trace = factorized.trace_with(linalg.StructuredCovariance(variances))
    trace = (1 - SHRINKAGE) * sample_trace + SHRINKAGE * identity_trace
    return float(factorized.logdet - np.log(variances).sum() + trace)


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
