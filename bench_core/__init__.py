"""The public interface of covbench: write a plugin, tune an estimator, run a study."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench_core import linalg
    from bench_core.api import load, run
    from bench_core.errors import InputError, UnavailableError
    from bench_core.estimation.base import CovarianceEstimator
    from bench_core.estimation.cross_validation import CovarianceCV
    from bench_core.estimation.folds import Folds
    from bench_core.estimation.grids import Span
    from bench_core.estimation.tolerant import TolerantCovariance
    from bench_core.parameters import checks_arguments
    from bench_core.plugins.contract import Dataset, Method, Metric, Sample
    from bench_core.plugins.hooks import hookimpl
    from bench_core.plugins.r_bridge import RFunction
    from bench_core.studies.checks import check_numbers

__all__ = [
    "CovarianceCV",
    "CovarianceEstimator",
    "Dataset",
    "Folds",
    "InputError",
    "Method",
    "Metric",
    "RFunction",
    "Sample",
    "Span",
    "TolerantCovariance",
    "UnavailableError",
    "check_numbers",
    "checks_arguments",
    "hookimpl",
    "linalg",
    "load",
    "run",
]

# Names load on first use, so that `bench --help` doesn't wait for the numerical stack.
_HOMES = {
    "CovarianceCV": "estimation.cross_validation",
    "CovarianceEstimator": "estimation.base",
    "Dataset": "plugins.contract",
    "Folds": "estimation.folds",
    "InputError": "errors",
    "Method": "plugins.contract",
    "Metric": "plugins.contract",
    "RFunction": "plugins.r_bridge",
    "Sample": "plugins.contract",
    "Span": "estimation.grids",
    "TolerantCovariance": "estimation.tolerant",
    "UnavailableError": "errors",
    "check_numbers": "studies.checks",
    "checks_arguments": "parameters",
    "hookimpl": "plugins.hooks",
    "load": "api",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name == "linalg":
        return import_module("bench_core.linalg")
    if name not in _HOMES:
        raise AttributeError(f"module 'bench_core' has no attribute {name!r}")
    return getattr(import_module(f"bench_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
