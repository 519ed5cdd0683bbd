"""Linear algebra on covariance matrices, held as arrays or as `StructuredCovariance`."""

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
from bench_core.linalg.factorized import factorize
from bench_core.linalg.factorized import is_definite as is_definite
from bench_core.linalg.factorized import smallest_eigenvalue as smallest_eigenvalue
from bench_core.linalg.factorized import spectral_norm as spectral_norm
from bench_core.linalg.gaps import fill_means
from bench_core.linalg.losses import RowScores as RowScores
from bench_core.linalg.losses import difference as difference
from bench_core.linalg.losses import ebic_penalty, gaussian_loss
from bench_core.linalg.losses import minimum_variance_returns as minimum_variance_returns
from bench_core.linalg.losses import row_scores as row_scores
from bench_core.linalg.losses import squared_distance as squared_distance
from bench_core.linalg.losses import squared_distance_to_rows as squared_distance_to_rows
from bench_core.linalg.memory import check_memory as check_memory
from bench_core.linalg.structured import Covariance as Covariance
from bench_core.linalg.structured import StructuredCovariance, count_edges
from bench_core.linalg.structured import count_shared_edges as count_shared_edges
from bench_core.linalg.structured import rescale as rescale

# The other names serve the built-in packages, and may change.
__all__ = [
    "Matrix",
    "StructuredCovariance",
    "cholesky",
    "congruence",
    "count_edges",
    "ebic_penalty",
    "eigen",
    "factorize",
    "fill_means",
    "find_asymmetry",
    "gaussian_loss",
    "gram",
    "inner",
    "invert",
    "multiply",
    "scatter",
]
