"""What a plugin provides: methods, datasets and metrics."""

import inspect
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, Literal, get_args

from numpy.typing import ArrayLike

from bench_core.errors import InputError, unknown
from bench_core.estimation.grids import Grid
from bench_core.linalg import Covariance, Matrix
from bench_core.parameters import parameters_of
from bench_core.plugins.functions import FunctionEstimator

METRIC_INPUTS = ("estimate", "graph", "truth", "X", "heldout")
ScaleName = Literal["ratio", "data-units", "log-likelihood", "deviance", "criterion"]


@dataclass(frozen=True, eq=False)
class Method:
    """A way to estimate a covariance matrix.

    Parameters
    ----------
    name : str
        The name that `-m` and study files use.
    estimator : callable or estimator
        A function `f(X, **params)` that returns the matrix, or a scikit-learn covariance
        estimator.
    grid : dict or callable, optional
        The values to cross-validate: a dict with a list or a `Span` for each parameter, or a
        function of X that returns such a dict. That function also gets each fixed parameter that
        it names. The default is an estimator's own `grid(X)`, without the parameters that it was
        given. `{}` tunes nothing.
    path : callable, optional
        A function `path(X, candidates)` that yields one matrix for each dict of parameters, in
        order, for a method that can start each fit from the last.
    oracle : dict of str to callable, optional
        Parameters that are computed from the true covariance, each by its function. The method's
        rows are then marked as oracle, and it is left out where there is no truth.
    sparse_in : {"covariance", "precision"}, default="covariance"
        The matrix whose nonzero entries are the method's graph. An estimator's own `precision_`
        is used where it has one, and its `graph_` before either matrix.
    files : sequence of str or Path, default=()
        Files or folders that the result depends on, and that the method's process doesn't open
        itself, such as a program that it starts. An edit makes its cells run again.
    description : str, optional
        One line for `bench list`; by default the first line of the estimator's docstring.

    See Also
    --------
    Dataset : A source of samples.
    Metric : A score for an estimate.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import Method
    >>> def ridge(X, penalty=0.1):
    ...     return np.cov(X, rowvar=False) + penalty * np.eye(X.shape[1])
    >>> Method("ridge", ridge, {"penalty": [1.0, 0.1, 0.01]}).name
    'ridge'
    """

    name: str
    estimator: Any
    grid: Grid | Callable[..., Grid] | None = None
    _: KW_ONLY
    path: Callable[[Matrix, Sequence[dict[str, Any]]], Iterable[ArrayLike]] | None = None
    oracle: Mapping[str, Callable[[Matrix], Any]] = field(default_factory=dict)
    sparse_in: Literal["covariance", "precision"] = "covariance"
    files: Sequence[str | Path] = ()
    description: str = ""

    def __post_init__(self) -> None:
        if inspect.isclass(self.estimator) and hasattr(self.estimator, "fit"):
            object.__setattr__(self, "estimator", self.estimator())
        is_estimator = hasattr(self.estimator, "fit") and hasattr(self.estimator, "get_params")
        if not (is_estimator or callable(self.estimator)):
            raise InputError(
                f"Method {self.name!r} needs a function or a scikit-learn estimator, "
                f"not {type(self.estimator).__name__}."
            )
        if not (self.grid is None or callable(self.grid) or isinstance(self.grid, Mapping)):
            raise InputError(f"Method {self.name!r}: write the grid as {{'parameter': [values]}}.")
        if isinstance(self.grid, Mapping):  # the first cell would exhaust an iterator
            reusable = {k: list(v) if isinstance(v, Iterator) else v for k, v in self.grid.items()}
            object.__setattr__(self, "grid", reusable)
        if self.sparse_in not in ("covariance", "precision"):
            raise InputError(f"Method {self.name!r}: sparse_in is 'covariance' or 'precision'.")
        if isinstance(self.files, str | Path):
            object.__setattr__(self, "files", [self.files])
        _check_name_and_describe(self, self.estimator)

    @cached_property
    def prototype(self) -> Any:
        """The estimator to clone for each fit, whichever form the author gave."""
        is_estimator = hasattr(self.estimator, "fit")
        return self.estimator if is_estimator else FunctionEstimator(self.estimator)


@dataclass(frozen=True, eq=False)
class Sample:
    """One draw from a dataset.

    Parameters
    ----------
    X : ndarray of shape (n, p)
        The observations, one in each row.
    truth : ndarray of shape (p, p) or linalg.StructuredCovariance, optional
        The true covariance, if it is known. Without it and without `heldout`, each replicate
        holds out some rows of X for scoring.
    heldout : ndarray of shape (m, p), optional
        Further rows, which no method sees.
    names : sequence of str, optional
        The names of the columns.
    groups : sequence, optional
        A label for each column, for methods that are run with `PARAMETER=groups`.
    notes : sequence of str, default=()
        Sentences for the user, such as what was skipped in a file.
    in_time_order : bool, default=False
        Whether the rows are in time order, which makes `split=time` the default.
    labels : dict of str to sequence, optional
        Columns that describe the rows and are not variables, by name, for `group_by`,
        `adjust` and `order_by`. `adjust` takes text as categories, and numbers as a covariate.
    relearn : callable, optional
        For an X that was scaled or modelled over all its rows: a function of the training rows'
        positions that returns all of X again, with that step fitted to those rows alone.
    row_names : sequence of str, optional
        What notes call each row, such as "line 7".
    expected : sequence of str, default=()
        The checks on the data whose findings the dataset's description already gives, so that
        they are not reported: any of "matrix", "codes", "outliers", "serial", "dependent",
        "copies", "long", "labels" and "totals". "wild" is another name for "outliers".
    missing : {"em", "mean"}, optional
        How NaN in X is filled in, from the training rows alone. Without it, NaN is refused.
    n_samples : int, optional
        If it is given, X is the covariance or correlation matrix of that many rows.

    See Also
    --------
    Dataset : A source of samples.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import Sample
    >>> X = np.random.default_rng(0).normal(size=(50, 3))
    >>> Sample(X, truth=np.eye(3), names=["a", "b", "c"]).X.shape
    (50, 3)
    """

    X: Matrix
    truth: Covariance | None = None
    _: KW_ONLY
    heldout: Matrix | None = None
    names: Sequence[str] | None = None
    groups: Sequence[Any] | None = None
    notes: Sequence[str] = ()
    in_time_order: bool = False
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    relearn: Callable[[Any], Matrix] | None = None
    row_names: Sequence[str] | None = None
    expected: Sequence[str] = ()
    missing: Literal["em", "mean"] | None = None
    n_samples: int | None = None


@dataclass(frozen=True, eq=False)
class Dataset:
    """A source of samples.

    Parameters
    ----------
    name : str
        The name that `-d` and study files use.
    load : callable
        A function `load(**params)` that returns a `Sample`. If it has a parameter `rng`, that is
        a seeded NumPy generator, which must be its only source of randomness.
    description : str, optional
        One line for `bench list`; by default the first line of the function's docstring.

    See Also
    --------
    Sample : One draw from a dataset.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import Dataset, Sample
    >>> def independent(rng, n=100, p=10):
    ...     return Sample(rng.normal(size=(n, p)), truth=np.eye(p))
    >>> Dataset("independent", independent).load(np.random.default_rng(0)).X.shape
    (100, 10)
    """

    name: str
    load: Callable[..., Sample]
    _: KW_ONLY
    description: str = ""

    def __post_init__(self) -> None:
        if not callable(self.load):
            raise InputError(f"Dataset {self.name!r} needs a function that returns a Sample.")
        _check_name_and_describe(self, self.load)


@dataclass(frozen=True, eq=False)
class Metric:
    """A score for an estimate.

    Parameters
    ----------
    name : str
        Its column in the results.
    score : callable
        A function that returns a number, or None where it doesn't apply. It asks for what it
        needs by naming its parameters: `estimate`, `truth`, `X` (the rows that the method saw),
        `heldout` (rows that it didn't) and `graph` (the estimate, or for a method that is sparse
        in the precision, the partial correlations). It is skipped where one doesn't exist.
    better : {"lower", "higher"} or None, default="lower"
        Which direction is better, or None if the metric only describes.
    percent : bool, default=False
        Whether the score is a fraction, to be shown as a percentage.
    scale : {"ratio", "data-units", "log-likelihood", "deviance", "criterion"}, optional
        What kind of number the score is, which decides how two scores are compared. A metric
        that declares none is ranked by win rates, which ignore the size of a difference.

        - "ratio": it has no unit and a true zero, so scores are compared by their ratio.
        - "data-units": likewise, but in the data's units, so no value is too small to count.
        - "log-likelihood": the mean log-likelihood of a row, or its negative, up to a constant.
          Scores are compared by their difference per variable.
        - "deviance": twice that.
        - "criterion": a deviance summed over the rows of X, with any penalty, as AIC is.
    negligible : float, optional
        The largest difference from the best score that counts as a tie, in the score's own units.
        By default it is a tenth of the best score, or 0.01 with `percent`; 0.025 per variable
        for a log-likelihood, 0.05 per variable for a deviance, and 2 for a criterion. Without a
        scale it is 0.
    raw : bool, default=False
        Whether the function can take a `linalg.StructuredCovariance` for any matrix, and NaN in
        `heldout`. Otherwise it gets arrays, and only the held-out rows that are complete.
    description : str, optional
        One line for `bench list` and reports; by default the first line of the function's
        docstring. Records in which it differs are not compared or merged.

    See Also
    --------
    Method : A way to estimate a covariance matrix.

    Examples
    --------
    >>> from scipy.stats import multivariate_normal
    >>> from bench_core import Metric
    >>> def loglik(estimate, X, heldout):
    ...     return multivariate_normal(X.mean(axis=0), estimate).logpdf(heldout).mean()
    >>> Metric("loglik", loglik, better="higher", scale="log-likelihood").scale
    'log-likelihood'
    """

    name: str
    score: Callable[..., float | None]
    _: KW_ONLY
    better: Literal["lower", "higher"] | None = "lower"
    percent: bool = False
    scale: ScaleName | None = None
    negligible: float | None = None
    raw: bool = False
    description: str = ""

    def __post_init__(self) -> None:
        if not callable(self.score):
            raise InputError(f"Metric {self.name!r} needs a function that returns a number.")
        parameters = parameters_of(self.score)
        for name in parameters.names:
            if name not in METRIC_INPUTS and name not in parameters.defaults:
                raise InputError(f"Metric {self.name!r}: " + unknown("input", name, METRIC_INPUTS))
        if self.better not in ("lower", "higher", None):
            raise InputError(f"Metric {self.name!r}: better is 'lower', 'higher' or None.")
        if self.scale not in (None, *(scales := get_args(ScaleName))):
            raise InputError(f"Metric {self.name!r}: " + unknown("scale", str(self.scale), scales))
        negligible: object = 0 if self.negligible is None else self.negligible
        if not (isinstance(negligible, Real) and 0 <= float(negligible) < math.inf):
            raise InputError(f"Metric {self.name!r}: negligible is a finite number, 0 or more.")
        _check_name_and_describe(self, self.score)


def check_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d][\w.+-]*", name):
        raise InputError(
            f"{name!r} can't be a name: start with a letter, and go on with letters, digits "
            "and - _ . +"
        )


def _check_name_and_describe(item: Method | Dataset | Metric, documented: object) -> None:
    check_name(item.name)
    if not item.description:
        lines = (documented.__doc__ or "").strip().splitlines()
        object.__setattr__(item, "description", lines[0].replace("`", "") if lines else "")
