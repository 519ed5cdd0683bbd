"""One interface to a registered method or dataset, whatever form its author gave it."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import wraps
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from bench_core.errors import InputError, check_known
from bench_core.estimation.base import given_parameters, held_estimate
from bench_core.estimation.folds import Folds
from bench_core.estimation.grids import Candidate, Grid
from bench_core.estimation.moments import rows_for_matrix
from bench_core.estimation.nesting import (
    allows_nan,
    assumes_centered,
    fit_with_folds,
    needs_fit_for_groups,
    nested_cv,
    with_folds,
)
from bench_core.estimation.paths import own_grid, own_path
from bench_core.estimation.validation import (
    check_finite,
    check_no_dates,
    check_observed,
    check_varies,
)
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, find_asymmetry, is_definite
from bench_core.parameters import Parameters, parameters_of
from bench_core.plugins.contract import Dataset, Method, Sample
from bench_core.plugins.functions import estimator_parameters

UNSEEDED = "One seed gave two samples. Take a parameter rng, and draw only from it."


def method_parameters(method: Method) -> Parameters:
    return estimator_parameters(method.prototype)


def presets(method: Method) -> dict[str, Any]:
    """Return the parameters that a registered estimator was given, and not left to default."""
    defaults, given = method_parameters(method).defaults, given_parameters(method.prototype)
    return {
        name: value
        for name, value in method.prototype.get_params(deep=False).items()
        if name in given or name not in defaults or repr(value) != repr(defaults[name])
    }


def seed_argument(method: Method, seed: int) -> dict[str, int]:
    """Return a value for the method's `random_state`, if it has one that its author left open."""
    parameters = method_parameters(method)
    preset = getattr(method.prototype, "random_state", parameters.defaults.get("random_state"))
    return {"random_state": seed} if "random_state" in parameters.names and preset is None else {}


def _folds_argument(method: Method, folds: Folds, given: Mapping[str, Any]) -> dict[str, Folds]:
    """Return the folds for a method that cross-validates by itself, where any others would leak."""
    parameters = method_parameters(method)
    preset = getattr(method.prototype, "cv", parameters.defaults.get("cv"))
    preset = given.get("cv", preset)
    cv = nested_cv(preset, folds)
    return {"cv": cv} if "cv" in parameters.names and cv is not preset else {}


class ConfiguredMethod:
    """A method with some parameters fixed, which cross-validation can treat as an estimator."""

    def __init__(
        self,
        method: Method,
        params: Mapping[str, Any],
        listed: Grid | None = None,
        folds: Folds | None = None,
    ) -> None:
        """`listed` has values to tune over, in place of the method's own for those parameters.

        `folds` describes the rows that will be fitted: their groups and their order.
        """
        self.method, self.params, self.listed = method, dict(params), dict(listed or {})
        self.folds = folds or Folds()
        default = assumes_centered(method.prototype)
        self.assume_centered = bool(self.params.get("assume_centered", default))

    def __sklearn_clone__(self) -> "ConfiguredMethod":
        return ConfiguredMethod(self.method, self.params, self.listed, self.folds)

    def set_params(self, **params: Any) -> Self:
        self.params.update(params)
        return self

    def fit(self, X: Matrix) -> Self:
        self.best_estimator_ = fitted = fit_with_folds(self._estimator(), X, self.folds)
        self.covariance_ = _covariance(fitted)
        return self

    def grid(self, X: Matrix) -> Grid:
        """Return the grid of the tuning parameters that are not fixed."""
        grid, fixed = self.method.grid, presets(self.method) | self._arguments()
        if callable(grid):
            known = method_parameters(self.method).defaults | fixed
            named = parameters_of(grid, skip=1).names
            grid = grid(X, **{name: known[name] for name in named if name in known})
        elif grid is None:
            own = own_grid(self._estimator(), X)
            grid = {name: axis for name, axis in own.items() if name not in fixed}
        if not isinstance(grid, Mapping):
            raise InputError(f"The grid of {self.method.name} must be a dict, not {grid!r}.")
        parameters = method_parameters(self.method)
        if not parameters.takes_any:
            outer_names = (name.partition("__")[0] for name in grid)
            check_known(f"{self.method.name} grid parameter", outer_names, parameters.names)
        return {
            name: axis
            for name, axis in (dict(grid) | self.listed).items()
            if name not in self.params
        }

    def tuned_names(self) -> list[str] | None:
        """Name the parameters left to tune, or return None if that takes the real data."""
        if not (callable(self.method.grid) or hasattr(self.method.prototype, "grid")):
            return list(self.grid(np.empty((0, 0))))
        try:
            return list(self.grid(np.random.default_rng(0).standard_normal((20, 4))))
        except Exception:  # its cells will report whatever is really wrong
            return None

    @property
    def path(self) -> Callable[[Matrix, Sequence[Candidate]], Iterable[Any]] | None:
        estimator = self._estimator()
        if needs_fit_for_groups(estimator, self.folds):
            return None
        if (path := self.method.path) is not None:
            # `wraps` keeps the mark of an independent path.
            return wraps(path)(lambda X, given: path(X, [self._arguments() | c for c in given]))
        return own_path(estimator)

    @property
    def allows_nan(self) -> bool:
        return allows_nan(self._estimator())

    def _arguments(self) -> dict[str, Any]:
        return self.params | _folds_argument(self.method, self.folds, self.params)

    def _estimator(self) -> Any:
        return with_folds(clone(self.method.prototype).set_params(**self._arguments()), self.folds)


@with_folds.register
def _configured_with_folds(estimator: ConfiguredMethod, folds: Folds) -> ConfiguredMethod:
    folds = nested_cv(estimator.folds, folds)
    return ConfiguredMethod(estimator.method, estimator.params, estimator.listed, folds)


def _covariance(fitted: Any) -> Any:
    with suppress(AttributeError):
        return held_estimate(fitted)
    if hasattr(fitted, "get_covariance"):
        return fitted.get_covariance()
    raise InputError(
        f"{type(fitted).__name__} has no covariance_ after fit, and no get_covariance(). Wrap it "
        "in a function of X that returns the covariance, in the units of X."
    )


def load_sample(dataset: Dataset, params: Mapping[str, Any], rng: np.random.Generator) -> Sample:
    """Draw from a dataset, and return the sample as checked, read-only arrays."""
    seeded = {"rng": rng} if "rng" in parameters_of(dataset.load).names else {}
    sample = dataset.load(**params, **seeded)
    if not isinstance(sample, Sample):
        raise InputError(f"It returned {type(sample).__name__}, not a bench_core.Sample.")
    check_no_dates(sample.X)
    X = _frozen(sample.X)
    if X.ndim != 2 or min(X.shape) < 2:
        raise InputError(f"X needs at least 2 rows and 2 columns, but has the shape {X.shape}.")
    p = X.shape[1]
    given = getattr(sample.X, "columns", None) if sample.names is None else sample.names
    names = [f"V{i + 1}" for i in range(p)] if given is None else [str(name) for name in given]
    truth = None if sample.truth is None else _checked_truth(sample.truth, p)
    heldout = None if sample.heldout is None else _frozen(sample.heldout)
    groups = None if sample.groups is None else list(sample.groups)
    if len(names) != p or (groups is not None and len(groups) != p):
        raise InputError(f"names and groups need one entry for each of the {p} columns.")
    if sample.missing not in (None, "em", "mean"):
        raise InputError(f"missing is 'em', 'mean' or None, not {sample.missing!r}.")
    allow_gaps = sample.missing is not None and sample.n_samples is None
    check_finite(X, names, allow_gaps=allow_gaps)
    check_observed(X, names)
    if sample.n_samples is not None:
        sample = _from_matrix(replace(sample, X=X), sample.n_samples, names)
        X = _frozen(sample.X)
    check_varies(X, names)
    if heldout is not None:
        if heldout.ndim != 2 or heldout.shape[1] != p or not len(heldout):
            raise InputError(f"heldout needs rows of {p} columns, not the shape {heldout.shape}.")
        check_finite(heldout, names, allow_gaps=allow_gaps)
    labels = {str(name): list(column) for name, column in sample.labels.items()}
    for name, column in labels.items():
        if len(column) != len(X):
            raise InputError(f"The labels {name!r} need one entry for each of the {len(X)} rows.")
    if sample.row_names is not None and len(sample.row_names) != len(X):
        raise InputError(f"row_names needs one entry for each of the {len(X)} rows.")
    columns: dict[str, Any] = {"names": names, "groups": groups, "notes": list(sample.notes)}
    return replace(sample, X=X, truth=truth, heldout=heldout, labels=labels, **columns)


def _from_matrix(sample: Sample, n: int, names: Sequence[str]) -> Sample:
    with warnings.catch_warnings(record=True) as repairs:
        warnings.simplefilter("always")
        rows = rows_for_matrix(sample.X, n, names)
    note = f"This is a matrix, so methods get {n:,} generated rows that have just that covariance."
    notes = [*sample.notes, *(str(repair.message) for repair in repairs), note]
    return replace(sample, X=rows, notes=notes, row_names=None, labels={}, missing=None)


def _checked_truth(given: Any, p: int) -> Covariance:
    truth = given if isinstance(given, StructuredCovariance) else _frozen(given)
    if truth.shape != (p, p):
        raise InputError(f"The truth must have the shape ({p}, {p}), not {truth.shape}.")
    if (isinstance(truth, np.ndarray) and find_asymmetry(truth)) or not is_definite(truth):
        raise InputError("The truth must be symmetric and positive definite.")
    return truth


def _frozen(values: Any) -> Matrix:
    array: Matrix = copy(np.ascontiguousarray(values, dtype=float))
    array.flags.writeable = False
    return array
