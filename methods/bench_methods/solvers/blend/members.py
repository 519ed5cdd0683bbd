"""The estimates that may enter a blend. Each returns a precision, and none needs tuning."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from bench_core import linalg
from bench_methods.solvers.blend.part import Part, square
from bench_methods.solvers.entrywise.rules import soft_off_diagonal
from bench_methods.solvers.factors.analysis import factor_analysis
from bench_methods.solvers.factors.components import Complement
from bench_methods.solvers.types import Matrix

Kind = Literal["diagonal", "dense", "factors", "sparse", "factor-sparse", "neighbours", "order"]

MOST_COLUMNS_FOR_ALL = 800  # beyond, every member costs seconds and hundreds of megabytes
LEAST_EIGENVALUE = 0.15  # of thresholded correlations; a smaller one is chance, and would dominate


@dataclass(frozen=True)
class Member:
    name: str
    kind: Kind
    fit: Callable[[Part], Matrix]


DIAGONAL = Member("diagonal", "diagonal", lambda part: np.eye(part.p))
EIGENVALUES = Member("cv-eigenvalues", "dense", Part.shrunk_precision)


def cheap_members(n: int, p: int, ordered: bool) -> list[Member]:
    """Return the members that n rows can support and that p columns can afford."""
    affords_all = p <= MOST_COLUMNS_FOR_ALL
    members = [
        DIAGONAL,
        EIGENVALUES,
        Member("neighbours-few", "neighbours", lambda part: square(_few(part))),
        Member("neighbours-many", "neighbours", lambda part: square(_many(part))),
        Member("neighbours-shrunk", "dense", lambda part: part.shrunk_precision(_few(part))),
    ]
    for k in (2, 8) if affords_all else (8,):
        if k <= min(n / 3, p / 2):
            members.append(Member(f"factor-analysis-{k}", "factors", partial(_factors, k)))
    if affords_all:
        members.append(Member("neighbours-some", "neighbours", lambda part: square(_some(part))))
        members.append(Member("novelist", "dense", _novelist))
        for k in (k for k in (1, 4) if k <= min(n, p) / 3):
            members.append(Member(f"poet-{k}", "factors", partial(_poet, k)))
    if ordered:
        members.append(Member("banded-shrunk", "order", lambda x: x.shrunk_precision(x.banded(2))))
        for width in (1, 2, 4, 8, 16) if affords_all else (2, 8):
            if width <= min(n / 4, p - 1):
                members.append(Member(f"banded-cholesky-{width}", "order", partial(_band, width)))
    return members


def looks_ordered(rows: Matrix) -> bool:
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


def _few(part: Part) -> Any:
    return part.near_neighbours.whitener()


def _some(part: Part) -> Any:
    return part.near_neighbours.whitener(doubt=4.0)


def _many(part: Part) -> Any:
    return part.many_neighbours.whitener(doubt=0.5)


def _band(width: int, part: Part) -> Matrix:
    return square(part.banded(width))


def _factors(k: int, part: Part) -> Matrix:
    fit = factor_analysis(part.spectrum, k, prior=4 / part.n, tol=0.01, max_iter=15)
    return inverse(fit.estimate.dense())


def _novelist(part: Part) -> Matrix:
    return inverse((part.correlation + _thresholded(part.correlation, part.n)) / 2)


def _poet(k: int, part: Part) -> Matrix:
    parts = Complement.of(part.spectrum, k)
    return inverse(parts.common + _thresholded(parts.correlation, part.n) * parts.scale)


def _thresholded(correlation: Matrix, n: int) -> Matrix:
    """Soft-threshold at two standard errors, and keep the eigenvalues clear of zero."""
    kept = soft_off_diagonal(correlation, 2 / np.sqrt(n))
    if linalg.cholesky(kept - LEAST_EIGENVALUE * np.eye(len(kept))) is not None:
        return kept
    values, vectors = linalg.eigen(kept)
    return linalg.gram(vectors * np.sqrt(np.maximum(values, LEAST_EIGENVALUE)))
