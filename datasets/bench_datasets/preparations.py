"""From each source's objects to a table of numbers. No step here learns from the rows: nothing
is centred, scaled or filled in, so any split of the result is free of leaks."""

import csv
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench_core import Sample
from bench_core.linalg import Matrix

FRED_MONTHS = slice(12, 732)  # 1960 to 2019, of a table that starts in January 1959


def stock_returns(path: Path) -> Sample:
    stocks = _read(path)["stockdata"]
    symbols, sectors, _ = np.reshape(stocks["info"], (3, -1)).tolist()
    return Sample(np.diff(np.log(_numbers(stocks["data"])), axis=0), names=symbols, groups=sectors)


def stationary_series(path: Path, transformations: Path) -> Sample:
    with transformations.open(encoding="utf-8", newline="") as lines:
        codes = {row["variable"]: row["fred_md"] for row in csv.DictReader(lines)}
    series = _read(path)["fred_md"].items()
    stationary = {name: _transformed(_numbers(x), codes[name])[FRED_MONTHS] for name, x in series}
    return _complete_columns(_from_columns(stationary))


def daily_demand(path: Path) -> Sample:
    half_hours = [f"{half // 2:02}:{half % 2 * 30:02}" for half in range(1, 49)]
    return Sample(_numbers(_read(path)["SAelectdemand"]["y"]).T, names=half_hours)


def summer_maxima(path: Path) -> Sample:
    objects = _read(path)
    states = objects["metadata"]["state"].tolist()
    return _complete_columns(replace(_from_matrix(objects["maxima.summer"]), groups=states))


def colon_genes(path: Path) -> Sample:
    colon = _read(path)["Colon"]
    sample = Sample(np.log(_numbers(colon["X"])), names=_distinct(colon["gene.names"]))
    return keep_columns(sample, np.sort(np.unique(sample.X, axis=1, return_index=True)[1]))


def khan_genes(path: Path) -> Sample:
    khan = _read(path)["SRBCT"]
    clones = (f"IMAGE-{clone}" for clone in khan["gene.names"]["Image.Id."])
    return Sample(np.log(_numbers(khan["X"])), names=_distinct(clones))


def hapmap_genes(path: Path) -> Sample:
    return _from_matrix(_read(path)["geneExpression"])


def gasoline_spectra(path: Path) -> Sample:
    return _from_matrix(_read(path)["gasoline"]["NIR"])


def data_frame(name: str, columns: slice, path: Path) -> Sample:
    return _from_columns(dict(list(_read(path)[name].items())[columns]))


def from_scikit_learn(loader: str) -> Sample:
    import sklearn.datasets

    table = getattr(sklearn.datasets, loader)()
    sample = Sample(table.data, names=[str(name) for name in table.feature_names])
    return keep_columns(sample, np.flatnonzero(np.ptp(table.data, axis=0)))


def keep_columns(sample: Sample, positions: Any) -> Sample:
    def select(values: Any) -> Any:
        return None if values is None else [values[i] for i in positions]

    X = sample.X.take(positions, axis=1)
    return replace(sample, X=X, names=select(sample.names), groups=select(sample.groups))


def _read(path: Path) -> dict[str, Any]:
    """Return a file's R objects as dicts and arrays."""
    import rdata  # here, because it is slow to import

    with warnings.catch_warnings(action="ignore"):  # of R classes that it has no Python class for
        objects: dict[str, Any] = rdata.read_rda(path, constructor_dict={})
    return objects


def _numbers(values: Any) -> Matrix:
    numbers: Matrix = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)  # R's NA is a NaN that raises warnings


def _from_matrix(matrix: Any) -> Sample:
    return Sample(_numbers(matrix), names=matrix.coords["dim_1"].values.tolist())


def _from_columns(columns: Mapping[str, Any]) -> Sample:
    X = np.column_stack([_numbers(column) for column in columns.values()])
    return Sample(X, names=[str(name) for name in columns])


def _complete_columns(sample: Sample) -> Sample:
    return keep_columns(sample, np.flatnonzero(~np.isnan(sample.X).any(axis=0)))


def _distinct(names: Iterable[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for name in map(str, names):
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return distinct


def _transformed(series: Matrix, code: str) -> Matrix:
    """Apply one of McCracken and Ng's transformations, each of which uses only earlier rows."""
    if code.startswith("log"):
        series = np.log(series)
    if code == "pct-ch-diff":
        series = np.r_[np.nan, series[1:] / series[:-1] - 1]
    differences = 2 if code.endswith("2nd-diff") else int(code.endswith("diff"))
    return np.asarray(np.r_[[np.nan] * differences, np.diff(series, differences)])
