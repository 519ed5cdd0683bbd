"""A covbench plugin for variables that have a natural order."""

import numpy as np
from numpy.typing import NDArray

from bench_core import Dataset, Method, Metric, Sample, Span, hookimpl

Matrix = NDArray[np.float64]


def distances(p: int) -> Matrix:
    return np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def band(X: Matrix, width: int) -> Matrix:
    """Keep the entries within `width` of the diagonal (Bickel and Levina 2008)."""
    return np.cov(X, rowvar=False, bias=True) * (distances(X.shape[1]) <= width)


def widths(X: Matrix) -> dict[str, Span]:
    return {"width": Span(0, X.shape[1] - 1, log=True, integer=True)}


def autoregressive(rng: np.random.Generator, p: int = 30, n: int = 100, phi: float = 0.5) -> Sample:
    """Correlations that fall off as phi to the power of the distance."""
    truth = phi ** distances(p)
    rows = rng.multivariate_normal(np.zeros(p), truth, size=2 * n, method="cholesky")
    return Sample(rows[:n], truth, heldout=rows[n:])


def spectral_error(estimate: Matrix, truth: Matrix) -> float:
    """The largest singular value of the error."""
    return float(np.linalg.norm(estimate - truth, ord=2))


@hookimpl
def covbench_methods() -> list[Method]:
    return [Method("banding", band, grid=widths)]


@hookimpl
def covbench_datasets() -> list[Dataset]:
    return [Dataset("autoregressive", autoregressive)]


@hookimpl
def covbench_metrics() -> list[Metric]:
    return [Metric("spectral_error", spectral_error, better="lower")]
