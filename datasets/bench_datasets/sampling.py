"""Drawing rows from a covariance matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.linalg import cholesky_banded
from scipy.sparse import dia_array

from bench_core import InputError, Sample, linalg
from bench_core.linalg import Matrix
from bench_datasets.patterns import Pairs, bands, to_covariance

Count: TypeAlias = Annotated[int, Field(ge=1)]
Size: TypeAlias = Annotated[int, Field(ge=2)]
Missing: TypeAlias = Literal["em", "mean"]

BUNDLED = Path(__file__).parent / "data"


@dataclass(frozen=True, kw_only=True)
class Sampler:
    """How rows are drawn from a true covariance matrix. Every design takes these parameters.

    Parameters
    ----------
    n : int, default=100
        The number of rows to fit on. As many again are drawn to score on.
    variance_ratio : float, default=1.0
        The largest variance over the smallest. They are spaced geometrically, in random order.
    df : float, optional
        Degrees of freedom, above 2, for Student's t rows with the same covariance. By default
        the rows are Gaussian.
    skew : float, default=0.0
        Makes each column log-normal, with this standard deviation of its logarithm, up to 2. The
        truth keeps its zeros and variances, and has the correlations of the log-normal columns.
    autocorrelation : float, default=0.0
        The correlation of each Gaussian row with the one before it, below 1. The rows are then
        in time order, and have the same covariance.
    shuffle : bool, default=False
        Whether to put the columns in random order.
    missing_share : float, default=0.0
        The probability, up to 0.9, that a cell of `X` is NaN. Held-out rows are complete.
    missing : {'em', 'mean'}, default='em'
        How a study fills in those cells.
    """

    n: Size = 100
    variance_ratio: Annotated[float, Field(ge=1, le=1e24)] = 1.0
    df: Annotated[float, Field(gt=2)] | None = None
    skew: Annotated[float, Field(ge=0, le=2)] = 0.0
    autocorrelation: Annotated[float, Field(ge=0, lt=1)] = 0.0
    shuffle: bool = False
    missing_share: Annotated[float, Field(ge=0, le=0.9)] = 0.0
    missing: Missing = "em"

    def draw(
        self, rng: np.random.Generator, truth: linalg.Covariance, names: Sequence[str] | None = None
    ) -> Sample:
        """Draw n rows to fit on and n more to score on. A structured truth must be banded."""
        n, p, ratio = self.n, len(truth), self.variance_ratio
        if ratio != 1:
            truth = linalg.rescale(
                truth, rng.permutation(np.geomspace(ratio**-0.25, ratio**0.25, p))
            )
        noise: Matrix = rng.standard_normal((2 * n, p))
        if self.autocorrelation:
            noise = _autoregress(noise, self.autocorrelation)
        rows = _correlate(noise, truth)
        if self.skew:
            rows, truth = _exponentiate(rows, truth, self.skew)
        if self.df is not None:  # df − 2, not df, keeps the covariance
            rows *= np.sqrt((self.df - 2) / rng.chisquare(self.df, size=(2 * n, 1)))
        if self.shuffle:
            order = rng.permutation(p)
            rows = rows.take(order, axis=1)
            names = None if names is None else [names[i] for i in order]
            if isinstance(truth, linalg.StructuredCovariance):
                truth = truth.take(order)
            else:
                truth = truth[np.ix_(order, order)]
        expected = ["outliers"] if self.df or self.skew else []
        if self.autocorrelation:
            expected.append("serial")
        sample = Sample(rows[:n], truth, heldout=rows[n:], names=names, expected=expected)
        sample = replace(sample, in_time_order=self.autocorrelation > 0)
        if not self.missing_share:
            return sample
        rows[:n][_missing_mask(rng, n, p, self.missing_share)] = np.nan
        return replace(sample, missing=self.missing)


def _correlate(noise: Matrix, truth: linalg.Covariance) -> Matrix:
    if not isinstance(truth, linalg.StructuredCovariance):
        return np.asarray(noise @ np.linalg.cholesky(truth).T)
    factor = cholesky_banded(bands(truth.sparse), lower=True)
    return np.ascontiguousarray(
        (dia_array((factor, -np.arange(len(factor))), truth.shape) @ noise.T).T
    )


def _autoregress(noise: Matrix, rho: float) -> Matrix:
    """Return stationary AR(1) columns of unit variance."""
    series = noise.copy()
    for row in range(1, len(series)):
        series[row] = rho * series[row - 1] + np.sqrt(1 - rho**2) * noise[row]
    return series


def _exponentiate(
    rows: Matrix, truth: linalg.Covariance, skew: float
) -> tuple[Matrix, linalg.Covariance]:
    """Return centred log-normal columns with the same variances, and their covariance."""
    deviation, variance = np.sqrt(truth.diagonal()), np.expm1(skew**2)
    skewed = np.expm1(skew * rows / deviation - skew**2 / 2) * deviation / np.sqrt(variance)
    exponents = linalg.rescale(truth, skew / deviation)
    if isinstance(exponents, linalg.StructuredCovariance):
        truth = linalg.StructuredCovariance(exponents.sparse.expm1())
    else:
        truth = np.expm1(exponents)
    return skewed, linalg.rescale(truth, deviation / np.sqrt(variance))


def _missing_mask(rng: np.random.Generator, n: int, p: int, share: float) -> NDArray[np.bool_]:
    """Mark cells at random, leaving two in each column and one in each row unmarked."""
    uniform = rng.random((n, p))
    missing = uniform < share
    missing[np.argpartition(uniform, -2, axis=0)[-2:], np.arange(p)] = False
    missing[np.arange(n), uniform.argmax(axis=1)] = False
    return missing


def real_or_simulated(
    rng: np.random.Generator | None, real: Sample, simulated: bool, k: int | None, n: int | None
) -> Sample:
    """Return a real table, or draw from a truth with its k largest correlations; p by default."""
    if not simulated:
        if k is not None or n is not None:
            raise InputError("k and n apply only with simulated=true.")
        return real
    p = real.X.shape[1]
    i, j = np.triu_indices(p, 1)
    k = min(p, len(i)) if k is None else k
    if k > len(i):
        raise InputError(f"k={k} is not valid: {p} variables have only {len(i)} pairs.")
    correlation = np.asarray(np.corrcoef(real.X, rowvar=False))
    kept = np.argsort(-np.abs(correlation[i, j]), kind="stable")[:k]
    upper = Pairs(p, i[kept], j[kept], correlation[i[kept], j[kept]])
    sample = Sampler(n=n or 100).draw(np.random.default_rng(rng), to_covariance(upper), real.names)
    return replace(sample, groups=real.groups)
