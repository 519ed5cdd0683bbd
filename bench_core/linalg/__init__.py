"""Linear algebra on covariance matrices, held as arrays or as `StructuredCovariance`.

In annotations, `Matrix` is an array of floats, and `Covariance` is a matrix in either form.
"""

from bench_core.linalg.dense import (
    Matrix,
    cholesky,
    congruence,
    eigen,
    find_asymmetry,
    gram,
    inner,
    invert,
    multiply,
    scatter,
)
from bench_core.linalg.factorized import factorize, smallest_eigenvalue, spectral_norm
from bench_core.linalg.factorized import is_definite as is_definite
from bench_core.linalg.gaps import fill_means
from bench_core.linalg.losses import (
    RowScores,
    difference,
    ebic_penalty,
    gaussian_loss,
    minimum_variance_returns,
    row_scores,
    squared_distance,
    squared_distance_to_rows,
)
from bench_core.linalg.memory import check_memory
from bench_core.linalg.structured import (
    Covariance,
    StructuredCovariance,
    count_edges,
    count_shared_edges,
    rescale,
)

# Plugins use only these names. Any other serves `bench_core` itself, and may change.
__all__ = [
    "Covariance",
    "Matrix",
    "RowScores",
    "StructuredCovariance",
    "check_memory",
    "cholesky",
    "congruence",
    "count_edges",
    "count_shared_edges",
    "difference",
    "ebic_penalty",
    "eigen",
    "factorize",
    "fill_means",
    "find_asymmetry",
    "gaussian_loss",
    "gram",
    "inner",
    "invert",
    "minimum_variance_returns",
    "multiply",
    "rescale",
    "row_scores",
    "scatter",
    "smallest_eigenvalue",
    "spectral_norm",
    "squared_distance",
    "squared_distance_to_rows",
]
