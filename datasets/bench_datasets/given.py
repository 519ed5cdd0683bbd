"""Datasets that come from a file: a user's table, or a covariance matrix to sample from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from bench_core import InputError, Sample, linalg
from bench_datasets.patterns import complete
from bench_datasets.sampling import BUNDLED, DegreesOfFreedom, Drawing, Missing, MissingShare, Size


def file(
    path: Path,
    *,
    sheet: str | None = None,
    transpose: bool = False,
    columns: Sequence[str] = (),
    exclude: Sequence[str] = (),
    log: bool = False,
    missing: Literal["refuse", "drop", "mean"] = "refuse",
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    skip: Annotated[int, Field(ge=0)] | None = None,
    group_by: str | None = None,
) -> Sample:
    """Your own table; `-d PATH` is short for `-d file:path=PATH`."""
    options = dict(locals())
    from bench_datasets.tables import read_table  # here, so that workers don't wait for pandas

    table = read_table(**options)
    return Sample(table.values, names=table.names, notes=table.notes, labels=table.labels)


def matrix(
    rng: np.random.Generator,
    path: Path,
    *,
    n: Size = 100,
    df: DegreesOfFreedom = None,
    shuffle: bool = False,
    missing_share: MissingShare = 0.0,
    missing: Missing = "em",
) -> Sample:
    """Rows drawn from the covariance matrix in a file."""
    table = file(path)
    truth = np.asarray(table.X, dtype=float)
    if truth.shape[0] != truth.shape[1]:
        raise InputError(f"{path} must hold a square matrix, not {truth.shape}.")
    if linalg.find_asymmetry(truth):
        raise InputError(f"The matrix in {path} is not symmetric. Give both triangles.")
    truth = (truth + truth.T) / 2
    if linalg.cholesky(truth) is None:
        raise InputError(f"The matrix in {path} is not positive definite, so it has no samples.")
    return Drawing(n, df, 1.0, shuffle, missing_share, missing).draw(rng, truth, table.names)


def paper_truth(
    rng: np.random.Generator,
    *,
    p: Literal[20, 30, 50, 100, 200] = 20,
    n: Size = 100,
    df: DegreesOfFreedom = None,
    shuffle: bool = False,
    missing_share: MissingShare = 0.0,
    missing: Missing = "em",
) -> Sample:
    """Rows drawn from the fixed matrices behind Xu and Lange's Tables 1 to 3."""
    entries = np.loadtxt(BUNDLED / "truths" / f"p{p}.csv", delimiter=",", skiprows=1, dtype=int)
    upper = np.zeros((p, p))
    upper[entries[:, 0], entries[:, 1]] = entries[:, 2]
    return Drawing(n, df, 1.0, shuffle, missing_share, missing).draw(rng, complete(upper))
