"""The estimates that may enter a blend. Each returns a precision, and none needs tuning."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from bench_core import linalg
from bench_methods.solvers.blend.training import TrainingSet, precision_of
from bench_methods.solvers.entrywise.rules import soft_off_diagonal
from bench_methods.solvers.factors.analysis import factor_analysis
from bench_methods.solvers.factors.components import Complement
from bench_methods.solvers.ordered.neighbours import ForwardSelection
from bench_methods.solvers.types import Matrix

Kind = Literal["diagonal", "dense", "factors", "sparse", "factor-sparse", "neighbours", "order"]

MAX_COLUMNS_FOR_ALL = 800  # with more columns, each member costs seconds and hundreds of megabytes
MIN_EIGENVALUE = 0.15  # of thresholded correlations; smaller ones would dominate the precision


@dataclass(frozen=True)
class Member:
    """An estimator in the blend. `fit` returns a precision for the standardised rows."""

    name: str
    kind: Kind
    fit: Callable[[TrainingSet], Matrix]


DIAGONAL = Member("diagonal", "diagonal", lambda train: np.eye(train.p))
EIGENVALUES = Member("cv-eigenvalues", "dense", TrainingSet.shrunk_precision)
SAMPLE = Member("sample", "dense", lambda train: inverse(train.correlation))


def cheap_members(n: int, p: int, ordered: bool) -> list[Member]:
    """Return the members that need no more than n rows, and are fast enough for p columns."""
    use_all = p <= MAX_COLUMNS_FOR_ALL
    members = [
        DIAGONAL,
        EIGENVALUES,
        Member("neighbours-few", "neighbours", partial(_neighbours, None)),
        Member("neighbours-many", "neighbours", _many_neighbours),
        Member("neighbours-shrunk", "dense", _shrunk_neighbours),
    ]
    for k in (2, 8) if use_all else (8,):
        if k <= min(n / 3, p / 2):
            members.append(Member(f"factor-analysis-{k}", "factors", partial(_factors, k)))
    if use_all:
        members.append(Member("neighbours-some", "neighbours", partial(_neighbours, 4.0)))
        members.append(Member("novelist", "dense", _novelist))
        for k in (k for k in (1, 4) if k <= min(n, p) / 3):
            members.append(Member(f"poet-{k}", "factors", partial(_poet, k)))
    if ordered:
        members.append(Member("banded-shrunk", "order", lambda x: x.shrunk_precision(x.banded(2))))
        for width in (1, 2, 4, 8, 16) if use_all else (2, 8):
            if width <= min(n / 4, p - 1):
                members.append(Member(f"banded-cholesky-{width}", "order", partial(_banded, width)))
    return members


def has_column_order(rows: Matrix) -> bool:
    """Whether nearby columns are more alike than others, by far more than shuffling would give."""
    p = rows.shape[1]
    if p < 5:
        return False
    sizes = np.abs(linalg.scatter(rows))
    np.fill_diagonal(sizes, np.nan)
    mean, spread = np.nanmean(sizes), np.nanstd(sizes)
    excess = max((sizes.diagonal(lag).mean() - mean) * np.sqrt(p - lag) for lag in (1, 2))
    return bool(excess > 3.5 * spread)


def inverse(covariance: Matrix) -> Matrix:
    if (inverted := linalg.invert(covariance)) is None:
        raise np.linalg.LinAlgError("The estimate is not positive definite.")
    return inverted[0]


def _neighbours(t2_threshold: float | None, train: TrainingSet) -> Matrix:
    return precision_of(train.neighbours.whitener(t2_threshold))


def _many_neighbours(train: TrainingSet) -> Matrix:
    neighbours = ForwardSelection.of(train.correlation, train.n, ridge=0.2, steps=10)
    return precision_of(neighbours.whitener(0.5))


def _shrunk_neighbours(train: TrainingSet) -> Matrix:
    return train.shrunk_precision(train.neighbours.whitener())


def _banded(width: int, train: TrainingSet) -> Matrix:
    return precision_of(train.banded(width))


def _factors(k: int, train: TrainingSet) -> Matrix:
    fit = factor_analysis(train.spectrum, k, prior=4 / train.n, tol=0.01, max_iter=15)
    return inverse(np.diag(fit.unique) + linalg.gram(fit.loadings))


def _novelist(train: TrainingSet) -> Matrix:
    return inverse((train.correlation + _thresholded(train.correlation, train.n)) / 2)


def _poet(k: int, train: TrainingSet) -> Matrix:
    parts = Complement.of(train.spectrum, k)
    return inverse(parts.common + _thresholded(parts.correlation, train.n) * parts.scale)


def _thresholded(correlation: Matrix, n: int) -> Matrix:
    """Soft-threshold at two standard errors, and raise the eigenvalues to `MIN_EIGENVALUE`."""
    kept = soft_off_diagonal(correlation, 2 / np.sqrt(n))
    if linalg.cholesky(kept - MIN_EIGENVALUE * np.eye(len(kept))) is not None:
        return kept
    values, vectors = linalg.eigen(kept)
    return linalg.gram(vectors * np.sqrt(np.maximum(values, MIN_EIGENVALUE)))
