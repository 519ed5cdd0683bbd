"""How well a matrix describes rows. A row with missing cells is scored on the others."""

import math
from dataclasses import dataclass

import numpy as np

from bench_core.linalg.dense import Matrix, gram, inner, invert, scatter
from bench_core.linalg.factorized import factorize
from bench_core.linalg.gaps import MissingPatterns
from bench_core.linalg.structured import Covariance, StructuredCovariance, rescale

STUDENT_DF = 5


@dataclass(frozen=True)
class RowScores:
    """The terms of each row's likelihood, over its observed cells; see `row_scores`.

    Parameters
    ----------
    cells : ndarray of shape (n,)
        The number of observed cells in each row.
    logdets : ndarray of shape (n,)
        The log determinant of the covariance of those cells.
    distances : ndarray of shape (n,)
        The squared Mahalanobis distance xᵀΣ⁻¹x of those cells.
    """

    cells: Matrix
    logdets: Matrix
    distances: Matrix

    @property
    def gaussian(self) -> Matrix:
        """Twice each row's negative Gaussian log-likelihood, without its constant."""
        return self.logdets + self.distances

    @property
    def student(self) -> Matrix:
        """The same under Student's t with 5 degrees of freedom and the same covariance."""
        tail = np.log1p(self.distances / (STUDENT_DF - 2))
        return np.asarray(self.logdets + (STUDENT_DF + self.cells) * tail)


def row_scores(matrix: Covariance, centered: Matrix, deviation: Matrix) -> RowScores | None:
    """Score each row under a covariance matrix, on its observed cells.

    Parameters
    ----------
    matrix : ndarray or StructuredCovariance of shape (p, p)
        The covariance matrix, in the rows' units.
    centered : ndarray of shape (n, p)
        The centred rows, with NaN in any missing cells.
    deviation : ndarray of shape (p,)
        The scores are those of the variables divided by these scales, which changes only the
        log determinants. Pass ones for the rows' own units.

    Returns
    -------
    RowScores or None
        The scores, or None unless the matrix is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> rows = np.array([[1.0, 2.0], [3.0, np.nan]])
    >>> linalg.row_scores(np.eye(2), rows, np.ones(2)).gaussian
    array([5., 9.])
    """
    if (factorized := factorize(matrix)) is None:
        return None
    missing, log_variances = np.isnan(centered), 2 * np.log(deviation)
    logdets = np.full(len(centered), factorized.logdet - log_variances.sum())
    if missing.any():
        precision = np.asarray(rescale(factorized.inverse(), deviation))
        conditioned = MissingPatterns(missing).condition(precision, centered / deviation)
        centered = conditioned.rows * deviation
        logdets += conditioned.logdets
    return RowScores(np.sum(~missing, axis=1, dtype=float), logdets, factorized.distances(centered))


def gaussian_loss(covariance: Covariance, sample: Covariance) -> float:
    """Return the Gaussian loss log det Σ + tr(Σ⁻¹S).

    Parameters
    ----------
    covariance : ndarray or StructuredCovariance of shape (p, p)
        The estimate Σ.
    sample : ndarray or StructuredCovariance of shape (p, p)
        The sample covariance S.

    Returns
    -------
    float
        The loss, which is infinite unless Σ is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.gaussian_loss(np.eye(2), np.diag([1.0, 2.0]))
    3.0
    """
    if isinstance(covariance, StructuredCovariance):
        factorized = factorize(covariance)
        return np.inf if factorized is None else factorized.logdet + factorized.trace_with(sample)
    inverted = invert(covariance)
    return np.inf if inverted is None else inverted[1] + inner(inverted[0], np.asarray(sample))


def ebic_penalty(k: int, n: int, p: int) -> float:
    """Return the penalty of the extended BIC.

    Parameters
    ----------
    k : int
        The number of edges.
    n : int
        The number of rows.
    p : int
        The number of variables.

    Returns
    -------
    float
        The sum of k log n and the logarithm of the number of graphs with k edges.

    Examples
    --------
    >>> from bench_core import linalg
    >>> round(linalg.ebic_penalty(k=1, n=100, p=3), 2)
    5.7
    """
    pairs = math.comb(p, 2)
    log_graphs = math.lgamma(pairs + 1) - math.lgamma(k + 1) - math.lgamma(pairs - k + 1)
    return k * math.log(n) + log_graphs


def minimum_variance_returns(matrix: Covariance, rows: Matrix) -> Matrix | None:
    """Return the minimum-variance portfolio's return in each row.

    The portfolio has the weights Σ⁻¹1 / 1ᵀΣ⁻¹1, over the variables that the row has observed.

    Parameters
    ----------
    matrix : ndarray or StructuredCovariance of shape (p, p)
        The covariance matrix Σ.
    rows : ndarray of shape (n, p)
        The variables' returns, with NaN in any missing cells.

    Returns
    -------
    ndarray of shape (n,) or None
        The returns, or None unless the matrix is positive definite.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.minimum_variance_returns(np.eye(2), np.array([[1.0, 3.0]]))
    array([2.])
    """
    if (factorized := factorize(matrix)) is None:
        return None
    missing = np.isnan(rows)
    ones: Matrix = np.ones((1, len(matrix)))
    if missing.any():
        ones = MissingPatterns(missing).condition(factorized.inverse(), np.ones(rows.shape)).rows
    weights = np.where(missing, 0, factorized.solve(ones.T).T)
    return np.asarray(np.nansum(weights * rows, axis=1) / weights.sum(axis=1))


def difference(a: Covariance, b: Covariance) -> Covariance:
    """Return a − b, for matrices in either form.

    Parameters
    ----------
    a, b : ndarray or StructuredCovariance of shape (p, p)
        Two symmetric matrices.

    Returns
    -------
    ndarray or StructuredCovariance of shape (p, p)
        The difference. It is structured if both matrices are, and their ranks sum to less than
        p/2.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.difference(linalg.StructuredCovariance([3.0, 2.0]), np.eye(2))
    array([[2., 0.],
           [0., 1.]])
    """
    if not (
        isinstance(a, StructuredCovariance)
        and isinstance(b, StructuredCovariance)
        and 2 * (a.rank + b.rank) < len(a)
    ):
        return np.asarray(np.asarray(a) - np.asarray(b))
    loadings = np.hstack([a.loadings, b.loadings])
    return StructuredCovariance(a.sparse - b.sparse, loadings, np.r_[a.weights, -b.weights])


def squared_distance(a: Covariance, b: Covariance) -> float:
    """Return the squared Frobenius distance between two matrices.

    Parameters
    ----------
    a, b : ndarray or StructuredCovariance of shape (p, p)
        Two symmetric matrices.

    Returns
    -------
    float
        The sum of the squared differences of all entries.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.squared_distance(np.eye(2), np.ones((2, 2)))
    2.0
    """
    error = difference(a, b)
    return error.squared_norm() if isinstance(error, StructuredCovariance) else inner(error, error)


def squared_distance_to_rows(matrix: Covariance, centered: Matrix) -> float:
    """Return the squared Frobenius distance to the sample covariance of some rows.

    With missing cells, each entry of the sample covariance comes from the rows that hold both
    its variables. An entry that no row holds counts as the mean of the other squared
    differences.

    Parameters
    ----------
    matrix : ndarray or StructuredCovariance of shape (p, p)
        A symmetric matrix.
    centered : ndarray of shape (n, p)
        The centred rows, with NaN in any missing cells.

    Returns
    -------
    float
        The sum of the squared differences of all entries.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import linalg
    >>> linalg.squared_distance_to_rows(np.eye(2), np.array([[1.0, 1.0], [-1.0, -1.0]]))
    2.0
    """
    (n, p), observed = centered.shape, ~np.isnan(centered)
    if observed.all() and isinstance(matrix, StructuredCovariance):
        return squared_distance(matrix, StructuredCovariance(np.zeros(p), centered.T, [1 / n] * n))
    if observed.all():
        return squared_distance(matrix, scatter(centered))
    counts = gram(observed.T.astype(float))
    seen = counts > 0
    error = np.asarray(matrix)[seen] - gram(np.nan_to_num(centered).T)[seen] / counts[seen]
    return float(np.mean(error**2) * p * p)
