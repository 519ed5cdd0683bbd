"""How far an estimate lies from the truth, and from being singular."""

import numpy as np
from numpy.typing import ArrayLike

from bench_core import InputError, linalg
from bench_metrics.inputs import checked


def entropy_loss(estimate: ArrayLike, truth: ArrayLike) -> float:  # numpydoc ignore=SS02
    """tr(Σ⁻¹Σ̂) − log det(Σ⁻¹Σ̂) − p; infinite unless the estimate is positive definite.

    This is Stein's loss. The truth must be positive definite.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    truth : array-like of shape (p, p)
        The true covariance Σ, in any of the same forms.

    Returns
    -------
    float
        The loss, which is 0 if the matrices are equal.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import entropy_loss
    >>> entropy_loss(2 * np.eye(2), np.eye(2))
    0.6137...
    """
    return _divergence(estimate, truth, swap=False)


def kl_loss(estimate: ArrayLike, truth: ArrayLike) -> float:  # numpydoc ignore=SS02
    """tr(Σ̂⁻¹Σ) − log det(Σ̂⁻¹Σ) − p, which is what held-out likelihood measures.

    This is twice the Kullback–Leibler divergence KL(N(0, Σ) ‖ N(0, Σ̂)). The truth must be
    positive definite.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    truth : array-like of shape (p, p)
        The true covariance Σ, in any of the same forms.

    Returns
    -------
    float
        The loss; infinite unless the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import kl_loss
    >>> kl_loss(2 * np.eye(2), np.eye(2))
    0.3862...
    """
    return _divergence(estimate, truth, swap=True)


def _divergence(estimate: ArrayLike, truth: ArrayLike, *, swap: bool) -> float:
    estimated, true = map(linalg.factorize, checked(estimate=estimate, truth=truth))
    if true is None:
        raise InputError("This loss needs a true covariance that is positive definite.")
    if estimated is None:
        return np.inf
    inverted, other = (estimated, true) if swap else (true, estimated)
    return inverted.trace_with(other) + inverted.logdet - other.logdet - len(true.matrix)


def operator_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """The largest eigenvalue of Σ̂ − Σ in size: the worst error in any direction's variance.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    truth : array-like of shape (p, p)
        The true covariance Σ, in any of the same forms.

    Returns
    -------
    float
        The spectral norm of the error, in the units of the covariances.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import operator_loss
    >>> operator_loss(np.diag([3, 1]), np.eye(2))
    2.0
    """
    return linalg.spectral_norm(linalg.difference(*checked(estimate=estimate, truth=truth)))


def rmse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """Root mean squared error over all p² entries.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.
    truth : array-like of shape (p, p)
        The true covariance Σ, in any of the same forms.

    Returns
    -------
    float
        The Frobenius norm of Σ̂ − Σ over p, in the units of the covariances.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import rmse
    >>> rmse(np.diag([3, 1]), np.eye(2))
    1.0
    """
    a, b = checked(estimate=estimate, truth=truth)
    return float(np.sqrt(linalg.squared_distance(a, b))) / len(a)


def min_eigenvalue(estimate: ArrayLike) -> float:
    """The smallest eigenvalue of the estimate.

    Parameters
    ----------
    estimate : array-like of shape (p, p)
        The estimated covariance Σ̂. It may be sparse or a `linalg.StructuredCovariance`.

    Returns
    -------
    float
        The eigenvalue, which is positive if the estimate is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_metrics import min_eigenvalue
    >>> round(min_eigenvalue(np.diag([3, 2])), 6)
    2.0
    """
    return linalg.smallest_eigenvalue(*checked(estimate=estimate))
