"""Estimators that are not sparse in the covariance, for comparison."""

import numpy as np
from sklearn import covariance as sklearn_covariance

from bench_core import linalg
from bench_methods.solvers.types import Matrix
from bench_methods.working_data import WIDE_REMEDY

MAX_DENSE_COLUMNS = 5000


def sample(X: Matrix, assume_centered: bool = False) -> Matrix:
    """The sample covariance, with divisor n."""
    linalg.check_memory("The sample covariance", X.shape[1], 3, WIDE_REMEDY)
    return linalg.scatter(X if assume_centered else X - X.mean(axis=0))


def diagonal(X: Matrix, assume_centered: bool = False) -> linalg.Covariance:
    """The sample variances, with no edges."""
    variances = _variances(X, assume_centered)
    if len(variances) > MAX_DENSE_COLUMNS:
        return linalg.StructuredCovariance(variances)
    return np.diag(variances)


def ledoit_wolf(X: Matrix, standardize: bool = True, assume_centered: bool = False) -> Matrix:
    """scikit-learn's Ledoit–Wolf shrinkage toward a multiple of the identity."""
    linalg.check_memory("Ledoit–Wolf shrinkage", X.shape[1], 4, WIDE_REMEDY)
    scale = np.sqrt(_variances(X, assume_centered)) if standardize else np.ones(X.shape[1])
    shrunk: Matrix = sklearn_covariance.ledoit_wolf(X / scale, assume_centered=assume_centered)[0]
    return shrunk * np.outer(scale, scale)


def _variances(X: Matrix, assume_centered: bool) -> Matrix:
    return np.asarray(np.square(X).mean(axis=0) if assume_centered else X.var(axis=0))
