"""Each rival beside its R or Python peer, on the same rows, grid and number of folds.

The peers are the R packages cvCovEst and POET, and scikit-learn, psd-covariance and statsmodels.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from timeit import repeat
from typing import Any

import numpy as np
import pandas as pd
from sklearn.decomposition import FactorAnalysis
from sklearn.model_selection import GridSearchCV, KFold

import bench_methods as methods
from bench_core import CovarianceCV, RFunction, linalg
from bench_datasets import factor
from benchmarks import peers
from benchmarks.peers import Matrix

Comparison = tuple[str, float, float, float]  # what, our seconds, theirs, and the target ratio

# The first call loads code, so the second is timed, by R's own clock.
_TIMED = """
suppressMessages(library({package}))
function(X, a, b) {{
  work <- function() suppressMessages({call})
  work()
  matrix(system.time(for (i in 1:{times}) work())[["elapsed"]] / {times})
}}"""
_TUNED = "cvCovEst(X, c({0}), list({0} = list({1})), v_folds = 5L)"


def comparisons(sizes: list[int]) -> Iterator[Comparison]:
    for p in sizes or [200]:
        X = factor(np.random.default_rng(p), p=p, n=100).X
        X = (X - X.mean(axis=0)) / X.std(axis=0)
        for peer, compare in PEERS.items():
            if peers.is_installed(peer) if peer in ("cvCovEst", "POET") else find_spec(peer):
                for what, *times in compare(X):
                    yield (f"{what}, p = {p}", *times)
            else:
                print(f"{peer} is not installed, so those comparisons are skipped.")


def _seconds(work: Callable[[], object], repeats: int = 3) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        times = repeat(work, number=1, repeat=repeats)
        while sum(times) < 1:  # a few runs of some milliseconds each vary twofold
            times += repeat(work, number=1, repeat=repeats)
    return float(np.median(times))


def _ours(estimator: Any, X: Matrix, scoring: Any = "likelihood", **grid: Any) -> float:
    search = CovarianceCV(estimator, grid=grid, scoring=scoring) if grid else estimator
    return _seconds(partial(search.fit, X))


def _in_r(package: str, call: str, X: Matrix, a: Any = 0, b: Any = 0, times: int = 1) -> float:
    code = _TIMED.format(package=package, call=call, times=times)
    return float(RFunction(code)(X, a=a, b=b)[0, 0])


def _cv_cov_est(X: Matrix) -> Iterator[Comparison]:
    widths, thresholds = np.arange(2, 42, 2), np.linspace(0.95, 0.05, 20)
    by_width, counts = "k = as.integer(a)", np.arange(1, 6)
    for name, estimator, grid, theirs, arguments in [
        ("Banding", methods.BandingCovariance(), {"width": widths}, "bandingEst", by_width),
        ("Tapering", methods.TaperingCovariance(), {"width": widths}, "taperingEst", by_width),
        (
            "SCAD",
            methods.ScadThresholdCovariance(),
            {"threshold": thresholds},
            "scadEst",
            "lambda = a",
        ),
        (
            "POET",
            methods.PoetCovariance(rule="hard"),
            {"n_factors": counts, "threshold": thresholds},
            "poetEst",
            f"{by_width}, lambda = b",
        ),
    ]:
        their_time = _in_r("cvCovEst", _TUNED.format(theirs, arguments), X, *grid.values())
        yield f"{name} against cvCovEst", _ours(estimator, X, "frobenius", **grid), their_time, 10
    ours = _ours(methods.NonlinearShrinkageCovariance(), X)
    theirs = _in_r("cvCovEst", "nlShrinkLWEst(X)", X, times=10)
    yield "Nonlinear shrinkage against cvCovEst's analytical formula", ours, theirs, 10


def _poet(X: Matrix) -> Iterator[Comparison]:
    theirs = _in_r("POET", 'POET(t(X), 3, 0.5, "soft", "cor")', X)
    ours = _ours(methods.PoetCovariance(3, 0.5), X)
    yield "POET against POET, one fit, since it has no tuning", ours, theirs, 10


def _sklearn(X: Matrix) -> Iterator[Comparison]:
    counts = list(range(1, 11))
    theirs = GridSearchCV(FactorAnalysis(), {"n_components": counts}, cv=5)
    ours = _ours(methods.FactorCovariance(), X, n_factors=counts)
    yield "Factor analysis against scikit-learn", ours, _seconds(partial(theirs.fit, X), 1), 1


def _psd_covariance(X: Matrix) -> Iterator[Comparison]:
    from psd_covariance import ShrinkageMethods

    theirs = _seconds(partial(ShrinkageMethods.quadratic_inverse_shrinkage, pd.DataFrame(X)))
    ours = _ours(methods.NonlinearShrinkageCovariance(), X)
    yield "Nonlinear shrinkage against psd-covariance", ours, theirs, 1


def _statsmodels(X: Matrix) -> Iterator[Comparison]:
    from statsmodels.robust.covariance import cov_tyler_regularized

    shrinkages = np.geomspace(0.9, 0.3, 3)

    def tune() -> None:
        for train, test in KFold(5).split(X):
            for shrinkage in shrinkages:
                fit = cov_tyler_regularized(X[train], shrinkage_factor=shrinkage, eps=1e-4)
                linalg.gaussian_loss(fit.cov, linalg.scatter(X[test]))

    ours = _ours(methods.TylerCovariance(), X, shrinkage=shrinkages)
    yield "Tyler against statsmodels", ours, _seconds(tune, 1), 1


PEERS = {
    "cvCovEst": _cv_cov_est,
    "POET": _poet,
    "sklearn": _sklearn,
    "psd_covariance": _psd_covariance,
    "statsmodels": _statsmodels,
}
