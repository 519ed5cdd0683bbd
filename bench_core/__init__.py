"""The public interface of covbench: write a plugin, tune an estimator, run a study."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench_core import linalg
    from bench_core.api import load, run
    from bench_core.data.checks import check_numbers
    from bench_core.errors import InputError, OptionError, UnavailableError
    from bench_core.estimation.base import CovarianceEstimator
    from bench_core.estimation.cross_validation import CovarianceCV
    from bench_core.estimation.folds import Folds
    from bench_core.estimation.grids import Span
    from bench_core.estimation.tolerant import TolerantCovariance
    from bench_core.options import ReadOptions
    from bench_core.parameters import checks_arguments
    from bench_core.plugins.contract import Dataset, Method, Metric, Sample
    from bench_core.plugins.hooks import hookimpl
    from bench_core.plugins.r_bridge import RFunction
    from bench_core.wording import shorten_list

__all__ = [
    "CovarianceCV",
    "CovarianceEstimator",
    "Dataset",
    "Folds",
    "InputError",
    "Method",
    "Metric",
    "OptionError",
    "RFunction",
    "ReadOptions",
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
    "shorten_list",
]

# Names load on first use, so that `bench --help` doesn't wait for the numerical stack.
_MODULES = {
    "CovarianceCV": "estimation.cross_validation",
    "CovarianceEstimator": "estimation.base",
    "Dataset": "plugins.contract",
    "Folds": "estimation.folds",
    "InputError": "errors",
    "Method": "plugins.contract",
    "Metric": "plugins.contract",
    "OptionError": "errors",
    "ReadOptions": "options",
    "RFunction": "plugins.r_bridge",
    "Sample": "plugins.contract",
    "Span": "estimation.grids",
    "TolerantCovariance": "estimation.tolerant",
    "UnavailableError": "errors",
    "check_numbers": "data.checks",
    "checks_arguments": "parameters",
    "hookimpl": "plugins.hooks",
    "load": "api",
    "run": "api",
    "shorten_list": "wording",
}


def __getattr__(name: str) -> Any:
    if name == "linalg":
        return import_module("bench_core.linalg")
    if name not in _MODULES:
        raise AttributeError(f"module 'bench_core' has no attribute {name!r}")
    return getattr(import_module(f"bench_core.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
