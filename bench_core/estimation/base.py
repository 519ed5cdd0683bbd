"""The base class of covariance estimators."""

import sys
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import pinvh
from scipy.sparse import issparse
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted, validate_data

from bench_core.errors import InputError
from bench_core.estimation.validation import (
    IndefiniteEstimateWarning,
    check_finite,
    check_no_dates,
    check_observed,
    check_precomputed,
    check_varies,
)
from bench_core.linalg import (
    Covariance,
    Matrix,
    StructuredCovariance,
    difference,
    factorize,
    is_definite,
    row_scores,
)
from bench_core.parameters import parameters_of


class CovarianceEstimator(EmpiricalCovariance):  # type: ignore[misc]
    """A scikit-learn covariance estimator that checks its input and inverts only on demand.

    A subclass annotates its parameters, calls `check_input` at the start of `fit`,
    and sets `covariance_` and `location_`. For tuning it may define `grid(X)` and
    `path(X, candidates)`, as described in `Method`. For `covariance_` it may set a
    `linalg.StructuredCovariance` or a SciPy sparse matrix, which `estimate_` then holds.

    Parameters
    ----------
    *args
        The parameters of the subclass. Those that are given are not tuned in a study.
    **kwargs
        The same, by name.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimate as an array.
    estimate_ : ndarray or StructuredCovariance of shape (n_features, n_features)
        The estimate in the form in which it is held.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of the estimate.
    location_ : ndarray of shape (n_features,)
        The estimated mean.

    See Also
    --------
    CovarianceCV : Tunes such an estimator.
    Method : Registers it for `bench run` and `bench fit`.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import CovarianceEstimator
    >>> class Variances(CovarianceEstimator):
    ...     def __init__(self, floor: float = 0.0):
    ...         self.floor = floor
    ...     def fit(self, X, y=None):
    ...         X = self.check_input(X)
    ...         self.location_ = X.mean(axis=0)
    ...         self.covariance_ = np.diag(np.maximum(X.var(axis=0), self.floor))
    ...         return self
    >>> Variances(floor=2.0).fit([[0, 0], [2, 4]]).precision_.diagonal().round(2).tolist()
    [0.5, 0.25]
    """

    location_: Matrix
    # The parameters that were set. A study tunes only the others, and a value alone can't tell
    # k=10 from a default of 10.
    _given: tuple[str, ...]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        estimator: Self = super().__new__(cls)
        estimator._given = (*parameters_of(cls).names[: len(args)], *kwargs)
        return estimator

    def set_params(self, **params: Any) -> Self:
        super().set_params(**params)
        self._given = tuple(dict.fromkeys([*self._given, *params]))
        return self

    def __sklearn_clone__(self) -> Self:
        copy: Self = super().__sklearn_clone__()
        copy._given = self._given
        return copy

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give its default to a parameter that was added after the pickle was made."""
        super().__setstate__(state)
        for owner in type(self).__mro__:
            if issubclass(owner, CovarianceEstimator) and "__init__" in vars(owner):
                for name, default in parameters_of(owner).defaults.items():
                    if not hasattr(self, name):
                        setattr(self, name, default)

    def check_parameters(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return the values, once they agree with the annotations of `__init__`."""
        owner = type(self).__name__
        checked = parameters_of(type(self)).check(owner, values)
        for name, value in values.items():
            if isinstance(value, str) and not isinstance(checked[name], str):
                raise InputError(f"{owner}: {name}={value!r} is text. Pass {checked[name]!r}.")
        return values

    def check_input(
        self, X: ArrayLike, *, assume_centered: bool = False, precomputed: bool = False
    ) -> Matrix:
        """Check the estimator's parameters and X, and return X as an array of floats."""
        data = self._check_rows(X, fewest=1 if precomputed else 2)
        names = getattr(self, "feature_names_in_", None)
        if precomputed:
            return check_precomputed(data, names)
        if self._takes_gaps():
            check_observed(data, names)
        remedy = "Leave it out, or fit bench_core.TolerantCovariance(estimator), which allows it."
        check_varies(data, names, assume_centered=assume_centered, remedy=remedy)
        return data

    def _check_rows(self, X: ArrayLike, fewest: int) -> Matrix:
        self.check_parameters(self.get_params(deep=False))
        check_no_dates(X)
        data: Matrix = validate_data(
            self, X, dtype=np.float64, order="C", ensure_all_finite=False, ensure_min_samples=fewest
        )
        check_finite(data, getattr(self, "feature_names_in_", None), allow_gaps=self._takes_gaps())
        return data

    def _reporter(self) -> Callable[[str], None]:
        """Return a function that prints a line, with the time so far, if this is `verbose`."""
        started = time.perf_counter()

        def report(message: str) -> None:
            if getattr(self, "verbose", False):
                elapsed = time.perf_counter() - started
                sys.stderr.write(f"[{type(self).__name__}, {elapsed:.1f} s] {message}\n")

        return report

    def _takes_gaps(self) -> bool:
        return False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._takes_gaps()
        return tags

    def _warn_if_indefinite(self) -> None:
        """Warn of a negative eigenvalue. A singular matrix is still a covariance."""
        if is_definite(estimate := self.estimate_):
            return
        margin = 1e-8 * np.abs(estimate.diagonal()) + np.finfo(float).tiny
        if not is_definite(difference(estimate, StructuredCovariance(-margin))):
            warnings.warn(
                f"The estimate of {type(self).__name__} is indefinite: it gives some combination "
                "of the variables a negative variance. Let CovarianceCV tune it by likelihood, or "
                "use a method that keeps its estimate positive definite.",
                IndefiniteEstimateWarning,
                stacklevel=3,
            )

    @property
    def covariance_(self) -> Matrix:
        """The estimate as an array. A structured one is written out on first use."""
        if "covariance_" not in (state := vars(self)):
            raise AttributeError(f"{type(self).__name__} has no covariance_ before it is fitted.")
        held: Covariance = state["covariance_"]
        if not isinstance(held, StructuredCovariance):
            return held
        if "_written_out" not in state:
            self._written_out = held.toarray()
        return self._written_out

    @covariance_.setter
    def covariance_(self, estimate: Any) -> None:
        self.__dict__.pop("_written_out", None)
        self.__dict__["covariance_"] = (
            StructuredCovariance(estimate) if issparse(estimate) else estimate
        )

    @covariance_.deleter
    def covariance_(self) -> None:
        self.__dict__.pop("_written_out", None)
        del self.__dict__["covariance_"]

    @property
    def estimate_(self) -> Covariance:
        """The estimate as it is held: an array, or a `linalg.StructuredCovariance`."""
        held, written = vars(self).get("covariance_"), vars(self).get("_written_out")
        # A subclass may have changed the array in place.
        if isinstance(held, StructuredCovariance) and (
            written is None or np.array_equal(written, held.toarray())
        ):
            return held
        return self.covariance_

    @property
    def precision_(self) -> Matrix:
        """The inverse of `covariance_`, computed at each access."""
        return self.get_precision()

    def get_precision(self) -> Matrix:
        """Return the inverse of `covariance_`, or its pseudo-inverse if it is singular."""
        check_is_fitted(self)
        factorized = factorize(self.estimate_)
        return factorized.inverse() if factorized else np.asarray(pinvh(self.covariance_))

    def mahalanobis(self, X: ArrayLike) -> Matrix:
        """Return each row's squared Mahalanobis distance from `location_`."""
        check_is_fitted(self)
        if (factorized := factorize(self.estimate_)) is None:
            return np.asarray(super().mahalanobis(X))
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        return factorized.distances(rows - self.location_)

    def score(self, X_test: ArrayLike, y: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows; −inf unless positive definite."""
        check_is_fitted(self)
        rows = validate_data(
            self,
            X_test,
            dtype=np.float64,
            reset=False,
            ensure_all_finite="allow-nan" if self._takes_gaps() else True,
        )
        scores = row_scores(self.estimate_, rows - self.location_, np.ones(rows.shape[1]))
        if scores is None:
            return -np.inf
        return -float(np.mean(scores.gaussian + scores.cells * np.log(2 * np.pi))) / 2


def held_estimate(fitted: Any) -> Any:
    """Return any fitted estimator's covariance, without writing out a structured one."""
    return fitted.estimate_ if isinstance(fitted, CovarianceEstimator) else fitted.covariance_


def given_parameters(estimator: Any) -> tuple[str, ...]:
    """Name the parameters that were set explicitly, as far as the estimator keeps track."""
    return estimator._given if isinstance(estimator, CovarianceEstimator) else ()
