"""A plugin for version 0.1.0. Some of its names have since become those of built-ins."""

import numpy as np

from bench_core import CovarianceEstimator, Dataset, Method, Metric, Sample, hookimpl


def band(X, width):
    positions = np.arange(X.shape[1])
    weights = np.clip(1 - np.abs(np.subtract.outer(positions, positions)) / width, 0, 1)
    return np.cov(X, rowvar=False) * weights


class Scaled(CovarianceEstimator):
    def __init__(self, factor=1.0):
        self.factor = factor

    def fit(self, X, y=None):
        self.covariance_ = self.factor * np.cov(X, rowvar=False)
        return self


def chain(rng, p=10, n=40):
    truth = 0.5 ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    return Sample(rng.standard_normal((n, p)) @ np.linalg.cholesky(truth).T, truth)


@hookimpl
def covbench_methods():
    return [
        Method("banding", band, grid={"width": [1, 2, 4]}),
        Method("scaled", Scaled(), grid={"factor": [1.0, 1.3]}),
    ]


@hookimpl
def covbench_datasets():
    return [Dataset("autoregressive", chain)]


@hookimpl
def covbench_metrics():
    return [Metric("kl_loss", lambda estimate: float(np.trace(estimate)))]
