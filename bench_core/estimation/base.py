"""The base class of covariance estimators."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import pinvh
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted, validate_data

from bench_core.errors import InputError
from bench_core.estimation.validation import check_finite, check_precomputed, check_varies
from bench_core.linalg import Matrix, gaussian_loss, invert, scatter
from bench_core.parameters import parameters_of


class CovarianceEstimator(EmpiricalCovariance):  # type: ignore[misc]
    """A scikit-learn covariance estimator that checks its input and inverts only on demand.

    A subclass annotates the parameters of `__init__`, calls `check_input` first thing in `fit`,
    and sets `covariance_` and `location_`. For tuning it may define `grid(X)` and
    `path(X, candidates)`, which mean what they mean in `Method`.
    """

    covariance_: Matrix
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
        twin: Self = super().__sklearn_clone__()
        twin._given = self._given
        return twin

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
        self.check_parameters(self.get_params(deep=False))
        data: Matrix = validate_data(
            self,
            X,
            dtype=np.float64,
            order="C",
            ensure_all_finite=False,
            ensure_min_samples=1 if precomputed else 2,
        )
        names = getattr(self, "feature_names_in_", None)
        check_finite(data, names)
        if precomputed:
            return check_precomputed(data, names)
        check_varies(data, names, assume_centered=assume_centered)
        return data

    @property
    def precision_(self) -> Matrix:
        """The inverse of `covariance_`, computed at each access."""
        return self.get_precision()

    def get_precision(self) -> Matrix:
        """Return the inverse of `covariance_`, or its pseudo-inverse if it is singular."""
        check_is_fitted(self)
        inverted = invert(self.covariance_)
        return inverted[0] if inverted else np.asarray(pinvh(self.covariance_))

    def score(self, X_test: ArrayLike, y: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows; −inf unless positive definite."""
        check_is_fitted(self)
        rows = validate_data(self, X_test, dtype=np.float64, reset=False)
        loss = gaussian_loss(self.covariance_, scatter(rows - self.location_))
        return -float(loss + rows.shape[1] * np.log(2 * np.pi)) / 2


def given_parameters(estimator: Any) -> tuple[str, ...]:
    """Name the parameters that were set explicitly, as far as the estimator keeps track."""
    return estimator._given if isinstance(estimator, CovarianceEstimator) else ()
