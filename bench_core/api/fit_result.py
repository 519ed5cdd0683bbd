"""What `bench_core.fit` returns."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench_core.api.arguments import PathLike
from bench_core.linalg import Matrix
from bench_core.report.fit_files import write_fit
from bench_core.summary.fit_summary import fit_warnings, summary_text
from bench_core.summary.single_fit import SingleFit


@dataclass(frozen=True, eq=False, repr=False, init=False)
class FitResult:
    """A covariance that `fit` has estimated. It can't be changed, and prints as its summary.

    Parameters
    ----------
    fit : object
        The fit, in an internal form. Call `bench_core.fit` to make a result.
    columns : iterable
        The labels of the table's columns, if it is a DataFrame.

    Attributes
    ----------
    covariance : DataFrame of shape (n_features, n_features)
        The estimate, under the table's column names.
    correlation : DataFrame of shape (n_features, n_features)
        The estimate, scaled to a unit diagonal.
    edges : DataFrame of shape (n_edges, n_columns)
        The rows of `edges.csv`, strongest first.
    params : dict
        The values that tuning chose.
    warnings : list of str
        The summary's warnings about the fit.
    """

    _fit: SingleFit
    _labels: pd.Index

    def __init__(self, fit: SingleFit, columns: Iterable[Hashable]) -> None:
        object.__setattr__(self, "_fit", fit)
        object.__setattr__(self, "_labels", _own_labels(fit.names, columns))

    @property
    def covariance(self) -> pd.DataFrame:
        """The estimate, under the table's column names."""
        return self._covariance.copy(deep=False)

    @property
    def correlation(self) -> pd.DataFrame:
        """The estimate, scaled to a unit diagonal."""
        return self._correlation.copy(deep=False)

    @property
    def edges(self) -> pd.DataFrame:
        """The rows of `edges.csv`, strongest first."""
        return pd.DataFrame(self._fit.edge_table(self._labels.to_numpy()), copy=True)

    @property
    def params(self) -> dict[str, Any]:
        """The values that tuning chose."""
        return dict(self._fit.selected)

    @property
    def warnings(self) -> list[str]:
        """The summary's warnings about the fit."""
        return [line.text for line in fit_warnings(self._fit)]

    def write(self, folder: PathLike) -> list[Path]:
        """Write the files of `bench fit`: the matrices, `edges.csv` and `report.html`.

        Parameters
        ----------
        folder : path
            Where they go. It is created if needed, and an earlier fit in it is replaced.

        Returns
        -------
        list of Path
            The files that were written.
        """
        return [Path(folder, name) for name in write_fit(self._fit, Path(folder))]

    def __repr__(self) -> str:
        return summary_text(self._fit)

    def _repr_html_(self) -> str:
        from bench_core.report.fit_page import notebook_view  # plotting is slow to import

        return notebook_view(self._fit)

    @cached_property
    def _covariance(self) -> pd.DataFrame:
        return self._labelled(np.asarray(self._fit.estimate))

    @cached_property
    def _correlation(self) -> pd.DataFrame:
        return self._labelled(self._fit.correlation())

    def _labelled(self, matrix: Matrix) -> pd.DataFrame:
        # A shallow copy of this frame either refuses a change, or copies its values first.
        matrix.flags.writeable = False
        return pd.DataFrame(matrix, index=self._labels, columns=self._labels, copy=False)


def _own_labels(names: Sequence[str], columns: Iterable[Hashable]) -> pd.Index:
    """Return the caller's labels for the reader's names, which are text with single spaces."""
    labels = columns if isinstance(columns, pd.Index) else pd.Index(list(columns))
    # As the reader does, take the first level that tells the columns apart, or else all levels.
    levels = [_as_text(labels.get_level_values(level)) for level in range(labels.nlevels)]
    distinct = [level for level in levels if len(set(filter(None, level))) == len(level)]
    parts = [list(filter(None, part)) for part in zip(*(distinct[:1] or levels), strict=True)]
    position = {" ".join(dict.fromkeys(part)): j for j, part in enumerate(parts)}
    position |= {" ".join(part): j for j, part in enumerate(parts)}
    if not position.keys() >= set(names):  # after --pivot or --transpose, for example
        return pd.Index(names)
    return labels.take([position[name] for name in names])


def _as_text(labels: pd.Index) -> list[str]:
    texts = zip(labels.astype(str), labels.isna(), strict=True)
    return ["" if is_missing else " ".join(text.split()) for text, is_missing in texts]
