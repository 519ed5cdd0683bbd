"""A sample covariance, split into its leading principal components and the rest."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bench_core import linalg
from bench_methods.solvers.spectral.spectrum import MIN_VARIANCE_FRACTION, Spectrum
from bench_methods.solvers.types import Matrix


@dataclass(frozen=True)
class Complement:
    """The sample covariance is common + correlation · scale, entry by entry."""

    common: Matrix
    correlation: Matrix
    scale: Matrix

    @classmethod
    def of(cls, spectrum: Spectrum, k: int) -> Self:
        root, p = spectrum.root, len(spectrum.vectors)
        k = min(k, spectrum.rank - 1)
        rest = linalg.gram(root[k:].T)
        deviation = np.sqrt(np.maximum(rest.diagonal(), MIN_VARIANCE_FRACTION * spectrum.variances))
        scale = np.outer(deviation, deviation)
        rest /= scale
        np.fill_diagonal(rest, 1.0)
        return cls(linalg.gram(root[:k].T) if k else np.zeros((p, p)), rest, scale)

    def with_correlation(self, correlation: Matrix) -> Matrix:
        """Return the estimate that has these correlations in the rest. They are overwritten."""
        np.fill_diagonal(correlation, 1.0)
        correlation *= self.scale
        correlation += self.common
        return correlation
