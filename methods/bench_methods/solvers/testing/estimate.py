"""A positive definite correlation-scale estimate that is zero off the chosen edges."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.likelihood.refit import refit
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.types import Matrix

# The likelihood is maximised for a set of linked variables that is small, or sparse and not huge.
MAX_DENSE_VARIABLES = 100
MAX_SPARSE_VARIABLES = 3000
MAX_SPARSE_EDGES = 3  # for each variable
TOLERANCE = 1e-6
LARGE_TOLERANCE = 0.1  # beyond MAX_DENSE_VARIABLES, where each step factorises a large matrix
MAX_STEPS = 100
MIN_EIGENVALUE = 0.05  # of a shrunken set
ENTRIES_AT_ONCE = 2**15


def fit_on_edges(sample: Scatter, edges: Edges) -> tuple[Any, list[str]]:
    """Return the estimate, and sentences on where it is not the maximum of the likelihood."""
    pattern = sparse.coo_array((np.ones(len(edges.i)), (edges.i, edges.j)), (edges.size,) * 2)
    count, labels = connected_components(pattern, directed=False)
    sizes, links = np.bincount(labels), np.bincount(labels[edges.i], minlength=count)
    is_sparse = (sizes <= MAX_SPARSE_VARIABLES) & (links <= MAX_SPARSE_EDGES * sizes)
    is_fitted = (sizes <= MAX_DENSE_VARIABLES) | is_sparse
    values, notes = _entries(sample, edges), []

    chosen = np.flatnonzero(is_fitted[labels[edges.i]])
    is_large = sizes[is_fitted].max(initial=0) > MAX_DENSE_VARIABLES
    tol, start = LARGE_TOLERANCE if is_large else TOLERANCE, (sample.variances, values[chosen])
    solution = refit(sample, edges[chosen], start, tol=tol, max_steps=MAX_STEPS)
    variances, values[chosen] = edges[chosen].entries(solution.sigma)
    if not solution.converged:
        notes.append("The entries on the edges stopped short of the maximum of the likelihood.")

    for label in np.flatnonzero(~is_fitted):
        is_own = labels[edges.i] == label
        factor = _shrinkage(sparse.csr_array((values * is_own, pattern.coords), pattern.shape))
        values[is_own] *= factor
        notes.append(
            f"A set of {sizes[label]:,} linked variables is too large for maximum likelihood. Its "
            f"edges have {factor:.0%} of their sample covariances, which keeps the estimate "
            "positive definite."
        )
    return edges.matrix(variances, values), notes


def _entries(sample: Scatter, edges: Edges) -> Matrix:
    """Take the edges' entries in parts, so that a wide table's matrix is never formed."""
    values = np.empty(len(edges.i))
    for start in range(0, len(values), ENTRIES_AT_ONCE):
        part = slice(start, start + ENTRIES_AT_ONCE)
        values[part] = sample.take(edges.i[part], edges.j[part])
    return values


def _shrinkage(lower: Any) -> float:
    """Return the factor, at most 1, at which these correlations have MIN_EIGENVALUE."""
    start = np.cos(np.arange(lower.shape[0]))
    smallest = eigsh(lower + lower.T, 1, which="SA", v0=start, tol=1e-4)[0][0]
    return float(min(1.0, (1 - MIN_EIGENVALUE) / -smallest))
