"""A large sparse problem and a real table, for the methods whose speed there is hard won."""

import numpy as np

from bench_core import Sample
from bench_core.plugins.registry import Registry

from . import shared


class Large(shared.Timing):
    """One fit to 1,000 shuffled variables of the moving-average design."""

    params = (["proximal-distance", "stepwise-likelihood", "oracle-support"],)
    param_names = ("method",)

    def setup(self, method):
        registry = Registry()
        draw = registry.datasets["moving-average"].load
        try:
            sample = draw(np.random.default_rng(0), p=1000, shuffle=True)
        except TypeError:
            raise NotImplementedError("This commit can't shuffle a design.") from None
        fixed = {"k": 999} if method == "proximal-distance" else {}
        self.problem = shared.Problem(registry, method, sample, **fixed)

    def time_fit(self, method):
        self.problem.fit()


class Digits(shared.Timing):
    """A whole cross-validation on 100 images of the digits that come with scikit-learn."""

    params = (["proximal-distance", "stepwise-likelihood", "graphical-lasso"],)
    param_names = ("method",)

    def setup(self, method):
        from sklearn.datasets import load_digits

        rows = load_digits().data[:100]
        inked = np.count_nonzero(rows, axis=0) >= 10  # so that no fold has a constant pixel
        self.problem = shared.Problem(Registry(), method, Sample(rows[:, inked]))

    def time_tuning(self, method):
        self.problem.tune()
