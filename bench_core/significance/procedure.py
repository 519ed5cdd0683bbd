"""The entry point: it checks the input, and chooses between the corrected test and Fisher's."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bench_core.errors import InputError
from bench_core.estimation.row_groups import number_groups
from bench_core.estimation.validation import (
    Names,
    check_finite,
    check_no_dates,
    check_observed,
    check_precomputed,
    check_varies,
)
from bench_core.linalg import Matrix
from bench_core.significance.columns import standardize
from bench_core.significance.corrections import Corrections, Switch
from bench_core.significance.pairs import Indices
from bench_core.significance.result import CorrelationTest
from bench_core.significance.statistic import MatrixStatistic, RowStatistic

FISHER_NOTE = (
    "The pairs were tested by Fisher's z, which assumes independent Gaussian rows. With skewed, "
    "heavy-tailed or autocorrelated rows, the share of false edges can be far above the level."
)


def correlation_test(
    X: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    serial: Switch = "auto",
    ranks: Switch = "auto",
    row_weights: Switch = "auto",
    find_copies: bool = True,
    assume_centered: bool = False,
    compositional: bool = False,
    fisher: bool = False,
    n_samples: int | None = None,
    names: Sequence[str] | None = None,
) -> CorrelationTest:
    """Test every pair of columns for correlation, and control the false discovery rate.

    The test allows for skewness, heavy tails, ties, rare events, autocorrelation and groups of
    rows. Its p-values are adjusted over all pairs by the Benjamini–Hochberg procedure. It draws
    nothing at random and holds no p × p matrix. The control is measured by simulation, not proved.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The rows, in their own order. NaN is a missing cell. With `n_samples`, a covariance or
        correlation matrix of shape (n_features, n_features).
    groups : array-like of shape (n_samples,) or None, default=None
        A label for each row. Rows with one label, such as a subject's, are not independent.
    serial : bool or "auto", default="auto"
        Whether to test the innovations of each column's autoregression. "auto" does so if the
        rows, within their groups, are significantly autocorrelated.
    ranks : bool or "auto", default="auto"
        Whether to test the normal scores of each column's ranks. "auto" does so for the columns
        that don't look Gaussian, except with `assume_centered` or `compositional`.
    row_weights : bool or "auto", default="auto"
        Whether to downweight the rows in which many columns are extreme. "auto" does so if the
        cells of a row clearly share a scale, and there are at least 3√n columns.
    find_copies : bool, default=True
        Without `groups`, treat rows that copy each other as a group. If the rows are
        autocorrelated, test only the first of them.
    assume_centered : bool, default=False
        The rows have the mean zero, as contrasts that remove batches or covariates do. The test
        centres them all the same, which costs one degree of freedom.
    compositional : bool, default=False
        The rows are centred log-ratios. Each pair is tested against the negative correlation
        that unrelated parts then have.
    fisher : bool, default=False
        Use Fisher's z, without any correction. It can't be combined with `groups` or
        `compositional`, or with a correction that is set to True.
    n_samples : int or None, default=None
        Says that X is a matrix, computed from so many rows. It implies `fisher`.
    names : sequence of str or None, default=None
        The columns' names, for messages; those of a DataFrame by default.

    Returns
    -------
    CorrelationTest
        An immutable result. `q_values(i, j)` gives the q-values of chosen pairs, `pairs(level)`
        the significant pairs i < j, and `count(level)` their number. `notes` are sentences on the
        corrections and on what a significant pair means, and `warnings` say where the level may
        not hold. `scores` are the corrected rows, which count as `effective_rows` rows.

    Raises
    ------
    InputError
        If a column is constant or infinite, or the arguments contradict each other.

    See Also
    --------
    bench_methods.FDRCovariance : A covariance matrix on the significant pairs.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import correlation_test
    >>> X = np.random.default_rng(0).standard_normal((100, 5))
    >>> X[:, 3] += X[:, 1]
    >>> test = correlation_test(np.exp(X))
    >>> test.pairs(level=0.05)
    (array([1]), array([3]))
    >>> bool(test.q_values(1, 3) < 1e-6)
    True
    """
    switches = {"serial": serial, "ranks": ranks, "row_weights": row_weights}
    serial, ranks, row_weights = (_checked_switch(*item) for item in switches.items())
    data, names = _checked_table(X, names, is_matrix=n_samples is not None)
    if fisher or n_samples is not None:
        asked = switches | {"groups": groups is not None, "compositional": compositional}
        if refused := [name for name, value in asked.items() if value and value != "auto"]:
            raise InputError(
                f"Fisher's z, the test for fisher=True or a matrix, can't allow for {refused[0]}. "
                "Pass the rows, without fisher and n_samples."
            )
        return _fisher_test(data, n_samples)
    if compositional and data.shape[1] < 4:
        raise InputError("Centred log-ratios need at least 4 parts for any pair to be tested.")
    corrections = Corrections(
        serial, ranks, row_weights, find_copies, assume_centered, compositional, names
    )
    statistic = corrections.statistic(data, _group_ids(groups, len(data)))
    return CorrelationTest.of(statistic, corrections.notes, corrections.warnings)


def _fisher_test(data: Matrix, n_samples: int | None) -> CorrelationTest:
    if n_samples is None:
        columns = standardize(np.ascontiguousarray(data.T))
        return CorrelationTest.of(RowStatistic(columns, is_fisher=True), [FISHER_NOTE])
    if not isinstance(n_samples, Integral) or n_samples < 2:
        raise InputError(f"n_samples={n_samples!r} is not valid: it should be an integer above 1.")
    scale = np.sqrt(data.diagonal())
    statistic = MatrixStatistic(data / np.outer(scale, scale), float(n_samples))
    return CorrelationTest.of(statistic, [FISHER_NOTE])


def _checked_switch(name: str, value: Any) -> Switch:
    if value not in (True, False, "auto"):
        raise InputError(f"{name}={value!r} is not valid: it should be True, False or 'auto'.")
    return "auto" if value == "auto" else bool(value)


def _checked_table(X: ArrayLike, names: Names, *, is_matrix: bool) -> tuple[Matrix, Names]:
    check_no_dates(X)
    try:
        data = np.asarray(X, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"X must be a dense table of numbers: {error}") from None
    if data.ndim != 2 or not data.size:
        raise InputError(f"X must have rows and columns, but has the shape {data.shape}.")
    given = getattr(X, "columns", None) if names is None else names
    names = None if given is None else [str(name) for name in given]
    if names is not None and len(names) != data.shape[1]:
        raise InputError(f"There are {len(names)} names for {data.shape[1]} columns.")
    check_finite(data, names, allow_gaps=not is_matrix)
    if is_matrix:
        remedy = "Pass a covariance matrix, or leave out n_samples to pass rows of data."
        return check_precomputed(data, names, remedy), names
    check_observed(data, names)
    check_varies(data, names)
    return data, names


def _group_ids(groups: ArrayLike | None, n: int) -> Indices | None:
    ids = number_groups(groups, n)
    # Labels that all differ say nothing, and must not hide the order of the rows.
    return None if ids.max() == n - 1 else ids
