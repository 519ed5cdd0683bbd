"""The public interface of covbench: fit a table, run a study, tune an estimator, write a plugin."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench_core import linalg as linalg
    from bench_core.api.fit_result import FitResult as FitResult
    from bench_core.api.fitting import fit as fit
    from bench_core.api.studies import load as load
    from bench_core.api.studies import run as run
    from bench_core.data.checks import check_numbers as check_numbers
    from bench_core.data.steps.whole_table import prepare_table as prepare_table
    from bench_core.errors import InputError as InputError
    from bench_core.errors import OptionError as OptionError
    from bench_core.errors import UnavailableError as UnavailableError
    from bench_core.estimation.base import CovarianceEstimator as CovarianceEstimator
    from bench_core.estimation.cross_validation import CovarianceCV as CovarianceCV
    from bench_core.estimation.folds import Folds as Folds
    from bench_core.estimation.grids import Span as Span
    from bench_core.estimation.paths import independent_path as independent_path
    from bench_core.estimation.tolerant import TolerantCovariance as TolerantCovariance
    from bench_core.options import ReadOptions as ReadOptions
    from bench_core.parameters import checks_arguments as checks_arguments
    from bench_core.plugins.contract import Dataset as Dataset
    from bench_core.plugins.contract import Method as Method
    from bench_core.plugins.contract import Metric as Metric
    from bench_core.plugins.contract import Sample as Sample
    from bench_core.plugins.hooks import hookimpl as hookimpl
    from bench_core.plugins.r_bridge import RFunction as RFunction
    from bench_core.significance.procedure import correlation_test as correlation_test
    from bench_core.wording import shorten_list as shorten_list

# Names load on first use, so that `bench --help` doesn't wait for the numerical stack.
_MODULES = {
    "CovarianceCV": "estimation.cross_validation",
    "CovarianceEstimator": "estimation.base",
    "Dataset": "plugins.contract",
    "FitResult": "api.fit_result",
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
    "correlation_test": "significance.procedure",
    "fit": "api.fitting",
    "hookimpl": "plugins.hooks",
    "independent_path": "estimation.paths",
    "load": "api.studies",
    "prepare_table": "data.steps.whole_table",
    "run": "api.studies",
    "shorten_list": "wording",
}
__all__ = sorted([*_MODULES, "linalg"])


def __getattr__(name: str) -> Any:
    if name == "linalg":
        return import_module("bench_core.linalg")
    if name not in _MODULES:
        raise AttributeError(f"module 'bench_core' has no attribute {name!r}")
    return getattr(import_module(f"bench_core.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
