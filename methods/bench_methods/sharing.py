"""What several methods, or the candidates of one path, compute from the data alone."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from bench_core import Folds, InputError, Span, linalg
from bench_methods.base import Precomputed, WorkingScaleCovariance
from bench_methods.solvers.clusters import row_information
from bench_methods.solvers.spectral.eigenvalues import Split
from bench_methods.solvers.spectral.spectrum import MIN_VARIANCE_FRACTION, Spectrum
from bench_methods.solvers.types import Indices, Matrix
from bench_methods.working_data import WIDE_REMEDY, WorkingData

Share: TypeAlias = Annotated[float, Field(ge=0, le=1)]
NonNegativeInt: TypeAlias = Annotated[int, Field(ge=0)]


class SplittingCovariance(WorkingScaleCovariance):
    """An estimator that needs to know which rows belong together, which its `cv` tells it."""

    covariance: Precomputed = None
    cv: Any
    _labels: tuple[Any, ArrayLike | None] = (None, None)

    def fit(self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None) -> Self:
        """Estimate the covariance of the rows of X. `y` and `groups` go to the splitter."""
        self._labels = y, groups
        try:
            return super().fit(X)
        finally:
            del self._labels

    def _folds(
        self, working: WorkingData, n_splits: int | None = None, default: Folds | None = None
    ) -> tuple[Matrix, list[Split]]:
        assert working.rows is not None
        cv = default if self.cv is None else self.cv
        splits = Folds.of(cv, working.given_rows, *self._labels, n_splits)
        if not splits and isinstance(self.cv, Iterator):
            raise InputError("cv is an iterator that has been used up. Pass list(folds) instead.")
        return working.rows, splits

    def _row_information(self, working: WorkingData) -> Matrix:
        """Return what each row is worth: less than 1 among copies, or in a group of like rows."""
        rows, folds = working.given_rows, self.cv if isinstance(self.cv, Folds) else Folds()
        copy_ids: Indices = replace(folds, groups=None).group_ids(rows)
        information = 1 / np.bincount(copy_ids)[copy_ids]
        if folds.groups is not None or self._labels[1] is not None:
            standardized = rows / np.sqrt(np.mean(rows**2, axis=0))
            in_groups = row_information(standardized, folds.group_ids(rows, self._labels[1]))
            information = np.minimum(information, in_groups)
        if (count := round(information.sum())) < len(rows):
            working.notes.append(
                f"The {len(rows):,} rows count as {count:,}, because some are copies or belong to "
                "one group."
            )
        return information


def check_matrices_fit(working: WorkingData, matrices: int) -> None:
    """Raise if `matrices` arrays of p × p won't fit, for a method without `working.matrix`."""
    linalg.check_memory("This method", len(working.scale), matrices, WIDE_REMEDY)


def spectrum_of(working: WorkingData, assume_centered: bool) -> Spectrum:
    """Return the eigendecomposition of the working matrix, from the rows if there are any."""
    if working.rows is None:
        return Spectrum.of_matrix(working.matrix)
    return Spectrum.of_rows(working.rows, len(working.rows) - (not assume_centered))


def shrinkage_span(working: WorkingData) -> Span:
    """Return weights from 1 down to the size of the small eigenvalues, however small that is."""
    values = np.linalg.eigvalsh(working.matrix)[::-1][: working.n_samples]
    small = np.quantile(values[values > 1e-15 * values[0]], 0.25) / values.mean()
    return Span(1.0, float(np.clip(small / 10, MIN_VARIANCE_FRACTION, 0.02)), limit=0.0, log=True)
