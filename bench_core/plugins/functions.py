"""A plain function in the form of an estimator."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from bench_core.linalg import Matrix
from bench_core.parameters import Parameters, parameters_of


class FunctionEstimator:
    """Fits by calling `function(X, **params)`."""

    def __init__(self, function: Callable[..., Any], /, **params: Any) -> None:
        self.function, self.params = function, params

    def __sklearn_clone__(self) -> "FunctionEstimator":
        return FunctionEstimator(self.function, **self.params)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self.params)

    def set_params(self, **params: Any) -> Self:
        self.params.update(params)
        return self

    def fit(self, X: Matrix) -> Self:
        result = self.function(X, **self.params)
        # scikit-learn's functions return the matrix together with what they chose.
        has_extras = isinstance(result, tuple) and result and np.ndim(result[0]) == 2
        self.covariance_ = result[0] if has_extras else result
        return self


def estimator_parameters(estimator: Any) -> Parameters:
    """Return the signature behind `set_params`: the wrapped function's, or else the class's."""
    if isinstance(estimator, FunctionEstimator):
        return parameters_of(estimator.function, skip=1)
    return parameters_of(type(estimator))
