import numpy as np

from bench_core import Method, hookimpl


def shrink(X, weight):
    S = np.cov(X, rowvar=False, bias=True)
    return (1 - weight) * S + weight * np.diag(np.diag(S))


@hookimpl
def covbench_methods():
    return [Method("my-shrinkage", shrink, grid={"weight": [0.1, 0.5, 0.9]})]
