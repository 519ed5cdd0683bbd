"""Guards against believing too much: heavy tails, and a check on held-out rows."""

from collections.abc import Callable

import numpy as np

from bench_core import linalg
from bench_methods.solvers.stepwise.search import Search
from bench_methods.solvers.types import Matrix

FOLDS = 4
FEWEST_ROWS = 10
AMPLE_ROWS = 50  # for each variable. No graph overfits so many, and runs of sorted rows mislead
SHRINKAGES = (0.0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 0.95, 1.0)
LEVEL = 0.02  # held-out losses this close, for each variable, are as good as equal
# A graph is taken on trust only within all of these.
MOST_DOUBT = 0.25  # the share of its edges that are expected to be false
MOST_EDGES = 1.5  # for each variable
MOST_KURTOSIS = 12  # of a variable that has an edge; Gaussian columns have 3


def tail_weight(rows: Matrix) -> float:
    """Return how many times noisier a covariance of these rows is than one of Gaussian rows.

    For elliptical rows that is the ratio of the mean fourth power of their lengths to its Gaussian
    value. An excess that chance could give counts for nothing.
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


def needs_checking(search: Search, rows: Matrix) -> bool:
    """Whether the graph is doubtful or dense, or may rest on a few standardised rows."""
    edges = search.edges
    if not FEWEST_ROWS <= len(rows) < AMPLE_ROWS * edges.size or not len(edges.i):
        return False
    kurtosis = np.square(np.square(rows)).mean(axis=0)
    return bool(
        search.doubtful > MOST_DOUBT * len(edges.i)
        or len(edges.i) > MOST_EDGES * edges.size
        or kurtosis[np.r_[edges.i, edges.j]].max() > MOST_KURTOSIS
        or tail_weight(rows) > 1
    )


def safe_shrinkage(rows: Matrix, search_on: Callable[[Matrix], Search], center: bool) -> float:
    """Return the least shrinkage that predicts as well as any, and no worse than the diagonal.

    Each fold searches afresh, since choosing the edges is what overfits. The folds are runs of
    rows, which keeps neighbours in time, or of one subject, together.
    """
    losses = np.zeros(len(SHRINKAGES))
    for held_out in np.array_split(np.arange(len(rows)), FOLDS):
        train = np.delete(rows, held_out, axis=0)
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
            losses[index] += loss / rows.size
    least = int(np.argmax(losses <= min(losses.min() + LEVEL, losses[-1])))
    return SHRINKAGES[min(least, len(SHRINKAGES) - 2)]  # a step short of the diagonal keeps a graph
