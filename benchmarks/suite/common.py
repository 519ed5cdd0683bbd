"""The problems that are timed, and one benchmark class for each registered method."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bench_core import CovarianceCV
from bench_core.estimation.grids import Search
from bench_core.plugins.adapters import Configured, seed_argument
from bench_core.plugins.contract import Method
from bench_core.plugins.registry import Registry
from bench_datasets import independent
from bench_metrics import entropy_loss

PROFILES = {
    "fast": {"fit": [30, 60, 120], "tuning": [30]},
    "full": {"fit": [30, 60, 120, 250, 500, 1000], "tuning": [30, 100, 200]},
}
SIZES = PROFILES[os.environ.get("COVBENCH_PROFILE", "fast")]
PLUGINS = [Path(file) for file in os.environ.get("COVBENCH_PLUGINS", "").split(os.pathsep) if file]


class Problem:
    """A method and 100 rows of the independent design, on one thread."""

    def __init__(self, method: Method, p: int) -> None:
        threadpool_limits(1)
        warnings.simplefilter("ignore")
        sample = independent(np.random.default_rng(p), p=p, n=100)
        self.X, self.truth, self.method = sample.X, sample.truth, method
        oracle = {name: derive(self.truth) for name, derive in method.oracle.items()}
        self.fixed = oracle | seed_argument(method, 0)
        self.typical = Search(Configured(method, self.fixed).grid(self.X), 20).middle

    def fit(self) -> Any:
        return Configured(self.method, self.fixed | self.typical).fit(self.X).covariance_

    def tune(self) -> Any:
        if not self.typical:
            return self.fit()
        return CovarianceCV(Configured(self.method, self.fixed)).fit(self.X).covariance_

    def loss(self, estimate: Any) -> float:
        """Return the entropy loss, or NaN, asv's "no value", where it is infinite."""
        loss = entropy_loss(np.asarray(estimate), self.truth)
        return loss if np.isfinite(loss) else np.nan


class _Benchmark:
    method: Method
    param_names = ("p",)
    version = "1"
    rounds = 1
    repeat = (3, 10, 1.0)

    def setup(self, p: int) -> None:
        self.problem = Problem(self.method, p)


def for_each_method(base: type[_Benchmark]) -> dict[str, type]:
    registry = Registry(PLUGINS)
    for plugin, reason in registry.broken.items():
        raise RuntimeError(f"The plugin {plugin} failed to load: {reason}")
    names = {re.sub(r"\W", "_", name): method for name, method in registry.methods.items.items()}
    return {name: type(name, (base,), {"method": method}) for name, method in names.items()}
