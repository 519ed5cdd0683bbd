"""What a plugin provides: methods, datasets and metrics."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from bench_core.errors import InputError, unknown
from bench_core.estimation.grids import Grid
from bench_core.linalg import Covariance, Matrix
from bench_core.parameters import parameters_of
from bench_core.plugins.functions import FunctionEstimator

METRIC_INPUTS = ("estimate", "graph", "truth", "X", "heldout")


@dataclass(frozen=True, eq=False)
class Method:
    """A way to estimate a covariance matrix.

    Parameters
    ----------
    name : what `-m` calls it.
    estimator : a function `f(X, **params)` that returns the matrix, or a scikit-learn
        covariance estimator.
    grid : the values to cross-validate: a dict of lists or `Span`s, or a function of X that
        returns one. That function also gets each fixed parameter that it names. By default an
        estimator's own `grid(X)`, less the parameters that it was given; `{}` tunes nothing.
    path : a function `path(X, candidates)` that yields one matrix for each dict of parameters,
        in order, for a method that can start each fit from the last.
    oracle : parameters that are computed from the true covariance, each by its function. The
        method's rows are then marked as oracle, and it is left out where there is no truth.
    sparse_in : the matrix whose nonzero entries are the method's graph. An estimator's own
        `precision_` is used where it has one, and its `graph_` before either matrix.
    files : files or folders that the result depends on, and that the method's process doesn't
        open itself, such as a program that it starts. An edit makes its cells run again.
    description : one line for `bench list`; by default the first of the docstring.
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
        if isinstance(self.grid, Mapping):  # an iterator would serve the first cell only
            lasting = {k: list(v) if isinstance(v, Iterator) else v for k, v in self.grid.items()}
            object.__setattr__(self, "grid", lasting)
        if self.sparse_in not in ("covariance", "precision"):
            raise InputError(f"Method {self.name!r}: sparse_in is 'covariance' or 'precision'.")
        if isinstance(self.files, str | Path):
            object.__setattr__(self, "files", [self.files])
        _introduce(self, self.estimator)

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
    X : the observations, one in each row.
    truth : the true covariance, if it is known. Without it and without `heldout`, each replicate
        holds out some rows of X for scoring.
    heldout : further rows, which no method sees.
    names : the names of the columns.
    groups : a label for each column, for methods that are run with `PARAMETER=groups`.
    notes : sentences for the user, such as what was skipped in a file.
    in_time_order : the rows are, so `split=time` is the default.
    labels : columns that describe the rows and are no variables, by name, for `group_by`.
    relearn : for an X that was scaled or modelled over all its rows, a function of the training
        rows' positions that returns all of X again, with that learnt from those rows alone.
    row_names : what notes call each row, such as "line 7".
    expected : what the dataset's own description tells, so that the checks on its numbers needn't:
        any of "matrix", "codes", "wild", "serial", "dependent" and "copies".
    missing : how NaN in X is filled in, from the training rows alone. Without it, NaN is refused.
    n_samples : if it is given, X is the covariance or correlation matrix of that many rows.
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

    `load(**params)` returns a `Sample`. If it has a parameter `rng`, that is a seeded NumPy
    generator, which must be its only source of randomness.
    """

    name: str
    load: Callable[..., Sample]
    _: KW_ONLY
    description: str = ""

    def __post_init__(self) -> None:
        if not callable(self.load):
            raise InputError(f"Dataset {self.name!r} needs a function that returns a Sample.")
        _introduce(self, self.load)


@dataclass(frozen=True, eq=False)
class Metric:
    """A score for an estimate.

    Parameters
    ----------
    name : its column in the results.
    score : a function that returns a number, or None where it doesn't apply. It asks for what it
        needs by naming its parameters: `estimate`, `truth`, `X` (the rows that the method saw),
        `heldout` (rows that it didn't) and `graph` (the estimate, or for a method that is sparse
        in the precision, the partial correlations). It is skipped where one doesn't exist.
    better : which direction wins, or None if the metric only describes.
    percent : the score is a fraction, to be shown as a percentage.
    raw : the function can take a `linalg.StructuredCovariance` for any matrix, and NaN in
        `heldout`. Otherwise it gets arrays, and only the held-out rows that are complete.
    """

    name: str
    score: Callable[..., float | None]
    _: KW_ONLY
    better: Literal["lower", "higher"] | None = "lower"
    percent: bool = False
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
        _introduce(self, self.score)


def check_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d][\w.+-]*", name):
        raise InputError(
            f"{name!r} can't be a name: start with a letter, and go on with letters, digits "
            "and - _ . +"
        )


def _introduce(item: Method | Dataset | Metric, documented: object) -> None:
    check_name(item.name)
    if not item.description:
        lines = (documented.__doc__ or "").strip().splitlines()
        object.__setattr__(item, "description", lines[0].replace("`", "") if lines else "")
