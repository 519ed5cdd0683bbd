"""Datasets that come from a file: a user's table, or a covariance matrix to sample from."""

from collections.abc import Callable
from dataclasses import fields
from inspect import Parameter, Signature
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from bench_core import InputError, OptionError, ReadOptions, Sample, linalg
from bench_datasets.patterns import Pairs, complete
from bench_datasets.sampling import BUNDLED, DegreesOfFreedom, Drawing, Missing, MissingShare, Size

if TYPE_CHECKING:
    from bench_datasets.tables.pipeline import Source, Table

_ON_GAPS = {
    "mean": "Filled {} with the variable's mean, which shrinks variances and covariances.",
    "em": "Modelled {} by EM, which takes it that a gap doesn't depend on the value that it hides.",
}


def _takes_read_options(load: Callable[..., Sample]) -> Callable[..., Sample]:
    """Show studies a signature with a path, and a keyword for each field of `ReadOptions`."""
    parameters = [Parameter("path", Parameter.POSITIONAL_OR_KEYWORD, annotation=Path)]
    parameters += [
        Parameter(field.name, Parameter.KEYWORD_ONLY, default=field.default, annotation=field.type)
        for field in fields(ReadOptions)
    ]
    load.__signature__ = Signature(parameters, return_annotation=Sample)  # type: ignore[attr-defined]
    load.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return load


@_takes_read_options
def file(path: "Source", **options: Any) -> Sample:
    """Your own table; `-d PATH` is short for `-d file:path=PATH`."""
    n_samples = options.get("n_samples")
    if bool(options.get("matrix")) != (n_samples is not None):
        raise OptionError(
            "--matrix and --n-samples go together: give --matrix --n-samples N, if the file holds "
            "the covariances or correlations of N rows."
        )
    table = _read(path, **options)  # gaps are left to the core, which knows which rows are held out
    gaps = int(np.isnan(table.values).sum())
    model: Missing = "mean" if options.get("missing") == "mean" else "em"
    notes = [_ON_GAPS[model].format(f"{gaps:,} missing value{'s' * (gaps != 1)}")] if gaps else []
    return Sample(
        table.values,
        names=table.names,
        notes=[*table.notes, *notes],
        missing=model if gaps else None,
        n_samples=n_samples,
        labels=table.labels,
        row_names=None if table.row_names is None else list(table.row_names),
    )


def read_table(path: "Source", **options: Any) -> "Table":
    """Read a text table, workbook, .npy or Parquet file, and check its numbers.

    The options are the flags of `bench fit`, as in `missing_codes=[-99]`. With `missing="em"`,
    missing cells are NaN. The result has `values`, `names`, `notes`, `row_names` and
    `labels`. An InputError gives the place in the file and the option that settles the matter.
    """
    from bench_datasets import tables  # here, so that workers don't wait for pandas

    return tables.read_table(path, **options)


def _read(path: "Source", **options: Any) -> "Table":
    from bench_datasets.tables.pipeline import read_for_study

    return read_for_study(path, **options)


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
    table = _read(path, matrix=True)
    truth = np.asarray(table.values, dtype=float)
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
    upper = Pairs(p, entries[:, 0], entries[:, 1], entries[:, 2].astype(float))
    return Drawing(n, df, 1.0, shuffle, missing_share, missing).draw(rng, complete(upper))
