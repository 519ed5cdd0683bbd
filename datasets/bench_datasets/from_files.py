"""Datasets that come from a file: a user's table, or a covariance matrix to sample from.

`bench fit`, `bench_core.fit` and studies all read a table through `file`. `read_table` is for
programs that want only the table.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from bench_core import InputError, OptionError, ReadOptions, Sample, linalg
from bench_datasets.patterns import Pairs, to_covariance
from bench_datasets.sampling import BUNDLED, Missing, Sampler
from bench_datasets.signatures import keywords_of

if TYPE_CHECKING:
    from bench_datasets.tables.pipeline import Source, Table

_MISSING_NOTES = {
    "mean": "Filled {} with the variable's mean, which shrinks variances and covariances.",
    "em": "Modelled {} by EM, which assumes that they are missing at random.",
}


@keywords_of(ReadOptions)
def file(path: Path, **options: Any) -> Sample:
    """Your own table; `-d PATH` is short for `-d file:path=PATH`.

    A study gives a path. Called directly, it also takes a DataFrame or a 2-D array.
    """
    from bench_datasets.tables.pipeline import read_values  # here, because pandas is slow to import

    n_samples = options.get("n_samples")
    if bool(options.get("matrix")) != (n_samples is not None):
        raise OptionError(
            "--matrix and --n-samples go together: give --matrix --n-samples N, if the file holds "
            "the covariances or correlations of N rows."
        )
    # The core fills in missing values, because it knows which rows are held out.
    table = read_values(path, **options)
    notes = list(table.notes)
    model: Missing | None = None
    if count := int(np.isnan(table.values).sum()):
        model = "mean" if options.get("missing") == "mean" else "em"
        noun = "missing value" if count == 1 else "missing values"
        notes.append(_MISSING_NOTES[model].format(f"{count:,} {noun}"))
    return Sample(
        table.values,
        names=table.names,
        notes=notes,
        missing=model,
        n_samples=n_samples,
        labels=table.labels,
        row_names=None if table.row_names is None else list(table.row_names),
    )


def read_table(path: "Source", **options: Any) -> "Table":
    """Read a table from a file, a DataFrame or an array, and check its numbers.

    Parameters
    ----------
    path : str, path-like, pandas.DataFrame or ndarray of shape (n_samples, n_features)
        A text table, workbook, .npy, Parquet or Matrix Market file; or a table in memory, which is
        not modified.
    **options : dict
        The fields of `bench_core.ReadOptions`, as in ``missing_codes=[-99]``. With
        ``missing="em"``, missing cells are NaN; with ``missing="mean"``, they are filled in.
        `adjust` and the transforms "rank" and "clr" are refused, since they need the split.

    Returns
    -------
    Table
        It has `values`, of shape (n_samples, n_features); the variables' `names`; `notes` on what
        was skipped, changed or assumed; `row_names`, such as "line 7"; and `labels`, which holds
        the `group_by` column.

    Raises
    ------
    InputError
        If the table is invalid or ambiguous. The message gives the place, and any option that
        resolves it.

    Examples
    --------
    >>> import pandas as pd
    >>> from bench_datasets import read_table
    >>> frame = pd.DataFrame({"site": list("abc"), "x": [1.5, 4, 2], "y": [3, 1, 8]})
    >>> table = read_table(frame)
    >>> table.names, table.values.shape
    (('x', 'y'), (3, 2))
    """
    from bench_datasets import tables  # here, so that workers don't wait for pandas

    return tables.read_table(path, **options)


@keywords_of(Sampler, without="variance_ratio")
def matrix(rng: np.random.Generator, path: Path, **sampling: Any) -> Sample:
    """Rows drawn from the covariance matrix in a file."""
    from bench_datasets.tables.pipeline import read_values  # here, because pandas is slow to import

    table = read_values(path, matrix=True)
    if linalg.cholesky(table.values) is None:
        raise InputError(f"The matrix in {path} is not positive definite, so it has no samples.")
    return Sampler(**sampling).draw(rng, table.values, table.names)


@keywords_of(Sampler, without="variance_ratio")
def paper_truth(
    rng: np.random.Generator, *, p: Literal[20, 30, 50, 100, 200] = 20, **sampling: Any
) -> Sample:
    """Rows drawn from the fixed matrices behind Xu and Lange's Tables 1 to 3."""
    entries = np.loadtxt(BUNDLED / "truths" / f"p{p}.csv", delimiter=",", skiprows=1, dtype=int)
    upper = Pairs(p, entries[:, 0], entries[:, 1], entries[:, 2].astype(float))
    return Sampler(**sampling).draw(rng, to_covariance(upper))
