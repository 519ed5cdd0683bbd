"""Searching a tuning parameter for a given number of edges."""

import warnings
from typing import Any, Literal

import numpy as np
from sklearn.base import clone

from bench_core.errors import InputError
from bench_core.estimation.grids import Candidate, Search
from bench_core.estimation.tuning import TuningWarning
from bench_core.estimation.validation import check_estimate
from bench_core.linalg import Matrix, count_edges, invert

SparseIn = Literal["covariance", "precision"]
NEEDS_ONE_PARAMETER = "edges=N needs a method with exactly one parameter left to tune."


def graph_weights(estimate: Matrix, sparse_in: SparseIn) -> Matrix:
    """Return the correlations, or the partial correlations, that make up a method's graph."""
    inverted = invert(estimate) if sparse_in == "precision" else None
    matrix = estimate if inverted is None else -inverted[0]
    deviation = np.sqrt(np.abs(matrix.diagonal()))
    deviation[deviation == 0] = 1
    weights: Matrix = matrix / np.outer(deviation, deviation)
    if inverted is not None:
        weights[np.abs(weights) < 1e-9] = 0  # inverting twice leaves rounding in the zeros
    np.fill_diagonal(weights, 0)
    return weights


def match_edges(
    estimator: Any, X: Matrix, search: Search, target: int, sparse_in: SparseIn
) -> Candidate:
    """Return a value whose fit has `target` edges, or the nearest one with a warning."""
    if len(search.values) != 1:
        raise InputError(NEEDS_ONE_PARAMETER)
    ((name, values),) = ((name, [c[name] for c in search.exhaust()]) for name in search.values)
    counts: dict[Any, int] = {}

    def excess(value: Any) -> int:
        if value not in counts:
            fitted = clone(estimator).set_params(**{name: value}).fit(X.copy())
            estimate = check_estimate(fitted.covariance_, X.shape[1])
            counts[value] = count_edges(graph_weights(estimate, sparse_in))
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
