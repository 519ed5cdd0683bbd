"""Two corrections of overfitting: for heavy tails, and shrinkage chosen on held-out rows."""

from collections.abc import Callable

import numpy as np

from bench_core import linalg
from bench_methods.solvers.spectral.eigenvalues import Split
from bench_methods.solvers.stepwise.search import StepwiseSearch
from bench_methods.solvers.types import Matrix

FOLDS = 4
MIN_ROWS = 4
MAX_ROWS_PER_VARIABLE = 50  # with more, no graph overfits, and folds of sorted rows would mislead
MANY_ROWS_PER_VARIABLE = 250  # half of the kurtosis factor is taken back here
SHRINKAGES = (0.0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 0.95, 1.0)
LOSS_TOLERANCE = 0.02  # for each variable; held-out losses this close count as equal
# A graph that exceeds any of these is cross-validated.
MAX_FALSE_FRACTION = 0.25  # the share of its edges that are expected to be false
MAX_EDGES_PER_VARIABLE = 1.5
MAX_KURTOSIS = 12  # of a variable that has an edge; Gaussian columns have 3


def kurtosis_factor(rows: Matrix) -> float:
    """Return how many times noisier a covariance of these rows is than one of Gaussian rows.

    For elliptical rows that is the ratio of the mean fourth power of their lengths to its Gaussian
    value. It is 1 unless the excess is significant, at three standard errors.
    """
    n, p = rows.shape
    squares = np.square(rows).sum(axis=1)
    products = linalg.gram(rows if n < p else rows.T, 1 / n)
    mean = float(squares.mean())
    # The variance of Gaussian rows' squared lengths is 2 tr Σ². Leave out each row's own product.
    gaussian = 2 * max(linalg.inner(products, products) - float(np.mean(squares**2)) / n, 0.0)
    if squares.var() <= gaussian * (1 + 3 * np.sqrt(14 / n)):
        return 1.0
    return float(np.mean(squares**2)) / (mean**2 + gaussian)


def regained_rows(kurtosis_factor: float, n: float, p: int) -> float:
    """Return the part of the kurtosis factor that is taken back once the edges are chosen.

    Under very heavy tails the factor grows with n, and the penalty would keep pulling down the
    variances. So with many rows it only chooses the edges, and the final fit counts every row.
    """
    return 1 + (kurtosis_factor - 1) / (1 + (MANY_ROWS_PER_VARIABLE * p / n) ** 2)


def needs_cross_validation(search: StepwiseSearch, rows: Matrix, n: float) -> bool:
    """Whether many edges may be false, the graph is dense, or the rows have heavy tails.

    `n` is the number of independent rows that they are worth.
    """
    edges = search.edges
    if len(rows) < MIN_ROWS or not 2 <= n < MAX_ROWS_PER_VARIABLE * edges.size or not len(edges.i):
        return False
    kurtosis = np.square(np.square(rows)).mean(axis=0)
    return bool(
        search.expected_false > MAX_FALSE_FRACTION * len(edges.i)
        or len(edges.i) > MAX_EDGES_PER_VARIABLE * edges.size
        or kurtosis[np.r_[edges.i, edges.j]].max() > MAX_KURTOSIS
        or kurtosis_factor(rows) > 1
    )


def cross_validated_shrinkage(
    rows: Matrix, splits: list[Split], search_on: Callable[[Matrix], StepwiseSearch], center: bool
) -> float:
    """Return the least shrinkage that predicts as well as any, and no worse than the diagonal.

    Each fold searches afresh, since choosing the edges is what overfits.
    """
    losses = np.zeros(len(SHRINKAGES))
    cells = rows.shape[1] * sum(len(held_out) for _, held_out in splits)
    for kept, held_out in splits:
        train = rows[kept]
        location = train.mean(axis=0) if center else 0.0
        deviation = np.sqrt(np.square(train - location).mean(axis=0))
        varies = deviation > 1e-8
        if not varies.any():
            continue
        search = search_on((train - location)[:, varies] / deviation[varies])
        test = (rows[held_out] - location)[:, varies] / deviation[varies]
        for index, shrinkage in enumerate(SHRINKAGES):
            estimate = search.estimate(np.ones(search.p), shrinkage)
            if not isinstance(estimate, np.ndarray):
                estimate = linalg.StructuredCovariance(estimate)
            factor = linalg.factorize(estimate)
            loss = np.sum(factor.logdet + factor.distances(test)) if factor else np.inf
            losses[index] += loss / cells
    least = int(np.argmax(losses <= min(losses.min() + LOSS_TOLERANCE, losses[-1])))
    return SHRINKAGES[min(least, len(SHRINKAGES) - 2)]  # below 1, so that the edges remain
