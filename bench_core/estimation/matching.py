"""Searching a tuning parameter for a given number of edges."""

import warnings
from typing import Any, Literal

import numpy as np
from scipy.sparse import issparse
from sklearn.base import clone

from bench_core.errors import InputError
from bench_core.estimation.base import CovarianceEstimator, held_estimate
from bench_core.estimation.grids import Candidate, CandidateGrid
from bench_core.estimation.tuning import TuningWarning
from bench_core.estimation.validation import check_estimate
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, count_edges, invert
from bench_core.linalg.factorized import MAX_DENSE_SIZE

SparseIn = Literal["covariance", "precision"]
NEEDS_ONE_PARAMETER = "edges=N needs a method with exactly one parameter left to tune."


def graph_weights(estimate: Covariance, sparse_in: SparseIn) -> Matrix:
    """Return the correlations, or the partial correlations, that make up a method's graph."""
    matrix = np.asarray(estimate)
    inverted = invert(matrix) if sparse_in == "precision" else None
    return _scaled(matrix) if inverted is None else _partial_correlations(inverted[0])


def graph_of(estimate: Covariance, own: Covariance | None, sparse_in: SparseIn) -> Covariance:
    """Return a matrix whose nonzero pairs are a fit's edges. `own` comes from `own_graph`."""
    if own is not None:
        return own
    return estimate if sparse_in == "covariance" else graph_weights(estimate, sparse_in)


def own_graph(fitted: Any, sparse_in: SparseIn) -> Covariance | None:
    """Return the graph of an estimator that knows it better than its covariance tells.

    That is its `graph_`, or else the partial correlations of its own `precision_`: a solver's
    covariance inverts that only to its tolerance, which would blur the zeros.
    """
    if (graph := getattr(fitted, "graph_", None)) is not None:
        is_large = issparse(graph) and graph.shape[0] > MAX_DENSE_SIZE
        return StructuredCovariance((graph + graph.T) / 2) if is_large else _square(graph)
    if (inner := getattr(fitted, "best_estimator_", None)) is not None:
        return own_graph(inner, sparse_in)
    only_inverts = all(
        getattr(type(fitted), name, None) is getattr(CovarianceEstimator, name)
        for name in ("precision_", "get_precision")
    )
    if sparse_in == "covariance" or only_inverts:
        return None
    precision = getattr(fitted, "precision_", None)
    return None if precision is None else _partial_correlations(_square(precision))


def _square(given: Any) -> Matrix:
    matrix: Matrix = np.array(given.toarray() if issparse(given) else given, dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise ValueError("The estimator's graph_ or precision_ is not a finite p × p matrix.")
    return (matrix + matrix.T) / 2


def _partial_correlations(precision: Matrix) -> Matrix:
    weights = _scaled(-precision)
    weights[np.abs(weights) < 1e-9] = 0  # inverting twice leaves rounding in the zeros
    return weights


def _scaled(matrix: Matrix) -> Matrix:
    deviation = np.sqrt(np.abs(matrix.diagonal()))
    deviation[deviation == 0] = 1
    weights: Matrix = matrix / np.outer(deviation, deviation)
    np.fill_diagonal(weights, 0)
    return weights


def match_edges(
    estimator: Any, X: Matrix, search: CandidateGrid, target: int, sparse_in: SparseIn
) -> Candidate:
    """Return a value whose fit has `target` edges, or the nearest one with a warning."""
    if len(search.values) != 1:
        raise InputError(NEEDS_ONE_PARAMETER)
    ((name, values),) = ((name, [c[name] for c in search.exhaust()]) for name in search.values)
    counts: dict[Any, int] = {}

    def excess(value: Any) -> int:
        if value not in counts:
            fitted = clone(estimator).set_params(**{name: value}).fit(X.copy())
            estimate = check_estimate(held_estimate(fitted), X.shape[1])
            counts[value] = count_edges(graph_of(estimate, own_graph(fitted, sparse_in), sparse_in))
        return counts[value] - target

    # Walk to the first value at or past the target, and bisect back from there.
    before = after = values[0]
    for after in values:
        if excess(after) * excess(before) <= 0:
            break
        before = after
    whole = all(isinstance(value, int) for value in values)
    for _ in range(40):
        if excess(before) * excess(after) >= 0:
            break
        middle = (before + after) // 2 if whole else (before + after) / 2
        before, after = (middle, after) if excess(middle) * excess(before) > 0 else (before, middle)
    nearest = min(counts, key=lambda value: abs(excess(value)))
    if excess(nearest):
        message = f"No {name} was found for {target} edges; the nearest gives {counts[nearest]}."
        warnings.warn(message, TuningWarning, stacklevel=2)
    return {name: nearest}
