"""The asv benchmarks of a method.

Each method is a class of its own with a fixed `version`: asv drops a benchmark's history when its
axes or its unversioned code change. Raise `version` when the work changes.

This file also times covbench's earlier commits, so it imports only what version 0.1 has.
"""

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from timeit import timeit
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from bench_core.estimation.cross_validation import CovarianceCV
from bench_core.estimation.grids import CandidateGrid
from bench_core.plugins.adapters import ConfiguredMethod, seed_argument
from bench_core.plugins.contract import Sample
from bench_core.plugins.registry import Registry

Function = TypeVar("Function", bound=Callable[..., Any])

PROFILES = {
    "fast": {"fit": [30, 60, 120], "tuning": [30]},
    "full": {"fit": [30, 60, 120, 250, 500, 1000], "tuning": [30, 100, 200]},
}
SIZES = PROFILES[os.environ.get("COVBENCH_PROFILE", "fast")]
MIN_TOTAL_SECONDS = 0.2  # a fit is repeated until it has run this long, so a slow one runs once


class Problem:
    """A method and a sample, on one thread."""

    def __init__(self, registry: Registry, name: str, sample: Sample, **fixed: Any) -> None:
        threadpool_limits(1)
        warnings.simplefilter("ignore")
        self.X, self.truth, self.method = sample.X, sample.truth, registry.methods[name]
        self._loss = registry.metrics["entropy_loss"].score
        oracle = {key: derive(np.asarray(self.truth)) for key, derive in self.method.oracle.items()}
        self.fixed = oracle | seed_argument(self.method, 0) | fixed
        self.typical = CandidateGrid(
            ConfiguredMethod(self.method, self.fixed).grid(self.X), 20
        ).middle

    def fit(self) -> Any:
        return ConfiguredMethod(self.method, self.fixed | self.typical).fit(self.X)

    def tune(self) -> Any:
        if not self.typical:
            return self.fit()
        return CovarianceCV(ConfiguredMethod(self.method, self.fixed)).fit(self.X)

    def loss(self, fitted: Any) -> float:
        """Return the entropy loss, or NaN, asv's "no value", where it is infinite."""
        loss = self._loss(np.asarray(fitted.covariance_), self.truth)
        return loss if loss is not None and np.isfinite(loss) else np.nan

    def fastest_fit(self) -> float:
        times: list[float] = []
        while len(times) < 5 and sum(times) < MIN_TOTAL_SECONDS:
            times.append(timeit(self.fit, number=1))
        return min(times)


class Timing:
    """asv's settings for every benchmark."""

    version = "2"
    rounds = min_run_count = 1
    warmup_time = 0
    repeat = (1, 5, MIN_TOTAL_SECONDS)


def _for_sizes(sizes: list[int], **attributes: str) -> Callable[[Function], Function]:
    def describe(function: Function) -> Function:
        vars(function).update(params=(sizes,), param_names=("p",), **attributes)
        return function

    return describe


class _Method(Timing):
    """100 rows of the independent design. One fit is at the middle of the method's grid."""

    registry: Registry
    method: str

    def setup(self, p: int) -> None:
        if not hasattr(self, "problem"):  # asv sets up again before each repeat
            self._problem(10).fit()  # first imports and compilation are not the method's time
            self.problem = self._problem(p)

    @_for_sizes(SIZES["fit"])
    def time_fit(self, p: int) -> None:
        self.problem.fit()

    @_for_sizes(SIZES["fit"][-1:])
    def peakmem_fit(self, p: int) -> None:
        self.problem.fit()

    @_for_sizes(SIZES["fit"][-1:], unit="entropy loss")
    def track_loss_of_fit(self, p: int) -> float:
        return self.problem.loss(self.problem.fit())

    @_for_sizes(SIZES["tuning"])
    def time_tuning(self, p: int) -> None:
        self.problem.tune()

    @_for_sizes(SIZES["tuning"], unit="entropy loss")
    def track_loss_of_tuning(self, p: int) -> float:
        return self.problem.loss(self.problem.tune())

    @_for_sizes(SIZES["fit"][-1:], unit="exponent")
    def track_exponent(self, p: int) -> float:
        sizes = SIZES["fit"][-3:]  # fixed overheads flatten the smaller ones
        times = [self._problem(size).fastest_fit() for size in sizes]
        return float(np.polyfit(np.log(sizes), np.log(times), 1)[0])

    def _problem(self, p: int) -> Problem:
        sample = self.registry.datasets["independent"].load(np.random.default_rng(p), p=p, n=100)
        return Problem(self.registry, self.method, sample)


def benchmarks(plugin: str | None = None) -> dict[str, type]:
    """Return an asv class for each method of the plugin with this module name, or of any plugin."""
    files = os.environ.get("COVBENCH_PLUGINS", "").split(os.pathsep)
    registry = Registry(map(Path, filter(None, files)))
    if broken := [name for name in registry.broken if plugin in (None, name)]:
        raise RuntimeError(f"The plugin {broken[0]} failed to load: {registry.broken[broken[0]]}")
    origins = registry.methods.origins
    names = {re.sub(r"\W", "_", n): n for n in origins if plugin in (None, origins[n].plugin)}
    if not names:
        raise RuntimeError(f"No installed plugin called {plugin} has a method.")
    return {
        title: type(title, (_Method,), {"registry": registry, "method": name})
        for title, name in names.items()
    }
