"""What an estimate must not depend on, and what it must approach, for every method and wrapper."""

from functools import cache

import numpy as np
import pytest

from bench_core import CovarianceCV, TolerantCovariance
from bench_core.estimation.grids import CandidateGrid
from bench_core.plugins import invariances
from bench_core.plugins.adapters import ConfiguredMethod
from bench_core.plugins.registry import Registry
from bench_methods import (
    CVEigenvalueCovariance,
    FactorSparseCovariance,
    ProximalDistanceCovariance,
    SoftThresholdCovariance,
)
from bench_metrics import kl_loss
from tests.helpers import covariance

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::sklearn.exceptions.FitFailedWarning"
)

METHODS = Registry().methods.items
WRAPPERS = {
    "tuned, student": CovarianceCV(SoftThresholdCovariance(), scoring="student", grid_size=6),
    "tolerant": TolerantCovariance(CVEigenvalueCovariance()),
    "tolerant, tuned": TolerantCovariance(CovarianceCV(ProximalDistanceCovariance(), grid_size=4)),
    "factors, tuned residual": FactorSparseCovariance(
        CovarianceCV(SoftThresholdCovariance(), grid_size=4), n_factors=1, n_rounds=1
    ),
}
NAMES = [*METHODS, *WRAPPERS]
USE_THE_ORDER = {"banding", "tapering", "banded-cholesky"}
HAVE_A_RIDGE = ["proximal-distance", "generalized-gradient", "stepwise-likelihood"]


def without(*names):
    return [name for name in NAMES if name not in names]


def truth(p):
    return np.eye(p) + 0.4 * (np.eye(p, k=1) + np.eye(p, k=-1))


@cache
def gaussian(n, p, seed=0):
    X = np.random.default_rng(seed).standard_normal((n, p)) @ np.linalg.cholesky(truth(p)).T
    X.flags.writeable = False
    return X


def configured(name, p):
    if name in WRAPPERS:
        return WRAPPERS[name]
    known = {key: derive(truth(p)) for key, derive in METHODS[name].oracle.items()}
    # The order is a parameter of `auto`, and has a test of its own.
    return ConfiguredMethod(METHODS[name], known | ({"use_order": False} if name == "auto" else {}))


def tuned(name, X, grid_size=4):
    """Return the method with cross-validation around it, if it has anything to tune."""
    method = configured(name, X.shape[1])
    if name in METHODS and method.grid(np.nan_to_num(X)):
        return CovarianceCV(method, cv=2, grid_size=grid_size)
    return method


def fitter(name):
    return lambda X: tuned(name, X).fit(X).covariance_


def error(estimate, target):
    deviation = np.sqrt(target.diagonal())
    return np.abs((estimate - target) / np.outer(deviation, deviation)).max()


@pytest.mark.parametrize("name", NAMES)
def test_units(name):
    assert invariances.change_with_units(fitter(name), gaussian(40, 6)) < 1e-5


@pytest.mark.parametrize("name", without(*USE_THE_ORDER, "oracle-support"))
def test_column_order(name):
    # Coordinate descent visits the columns in their order, so it agrees only to its tolerance.
    tolerance = 5e-3 if name == "graphical-lasso" else 1e-5
    assert invariances.change_with_order(fitter(name), gaussian(40, 6)) < tolerance


@pytest.mark.parametrize("name", NAMES)
def test_single_precision(name):
    assert invariances.change_with_precision(fitter(name), gaussian(40, 6)) < 0.01


@pytest.mark.parametrize("name", without("sample"))  # which is that of the values as they are
def test_printed_digits(name):
    assert invariances.change_with_precision(fitter(name), gaussian(40, 6), decimals=4) < 0.01


@cache
def many_rows(kind, n=4000, p=4):
    """Return rows, and the covariance that they have before any cell is removed."""
    rng, X = np.random.default_rng(1), gaussian(n, p).copy()
    if kind == "student":
        X /= np.sqrt(rng.chisquare(5, (n, 1)))
    elif kind == "skewed":  # tails that are not elliptical
        X = np.exp(X * np.linspace(0.2, 1.2, p))
    elif kind == "ties":  # ratings, with many rows of zeros
        X = np.rint(X) * (rng.random((n, 1)) < 0.4)
    elif kind == "repeats":
        X = X[rng.integers(n // 3, size=n)]
    target = covariance(X)
    if kind == "gaps":
        X[rng.random(X.shape) < 0.1] = np.nan
        X[: n // 2, 0] = np.nan
    return X, target


@pytest.mark.parametrize("kind", ["student", "skewed", "ties", "repeats", "gaps"])
@pytest.mark.parametrize("name", without("diagonal"))
def test_many_rows_give_the_covariance(name, kind):
    if name == "tyler" and kind in ("skewed", "ties", "gaps"):
        pytest.skip("Its shape is that of the covariance only for elliptical rows.")
    X, target = many_rows(kind)
    estimator = tuned(name, X, grid_size=6)
    if kind == "gaps" and not isinstance(estimator, TolerantCovariance):
        estimator = TolerantCovariance(estimator)
    assert error(estimator.fit(X).covariance_, target) < 0.1


def loss_at(name, n, p, columns, seeds):
    """Return the mean loss in the first columns of an n × p table, at fixed tuning values."""
    losses = []
    for seed in range(seeds):
        X, method = gaussian(320, 260, seed)[:n, :p].copy(), configured(name, p)
        method.set_params(**CandidateGrid(method.grid(X), 5).middle)
        estimate = np.asarray(method.fit(X).covariance_)
        losses.append(kl_loss(estimate[:columns, :columns], truth(columns)))
    return np.mean(losses)


# Left out: nonlinear shrinkage at n = p, where its published formula is unstable, and `auto` at
# 3,000 columns, where it gives up blending. Both say so. test_tuning.py has the switch to racing.
@pytest.mark.parametrize(
    ("name", "n", "p", "seeds"),
    [
        *((name, 23, 12, 2) for name in METHODS if name != "auto"),  # 2p
        *((name, n, 12, 2) for name in HAVE_A_RIDGE for n in (24, 35)),  # its fall, up to 3p
        *(("stepwise-likelihood", n, p, 2) for n, p in [(9, 12), (299, 6)]),
        *(("auto", n, 12, 2) for n in (30, 50)),
    ],
)
def test_one_more_row_makes_no_jump(name, n, p, seeds):
    before, after = (loss_at(name, rows, p, p, seeds) for rows in (n, n + 1))
    assert after == pytest.approx(before, rel=0.3)


@pytest.mark.parametrize(
    ("name", "p", "switch"),
    [
        ("proximal-distance", 249, None),
        ("soft-threshold", 249, None),
        ("cv-eigenvalues", 59, None),
        ("generalized-gradient", 29, None),
        # The others are slow at their real sizes, so the switch is moved.
        ("cv-eigenvalues", 150, "spectral.spectrum.MAX_DENSE_COLUMNS"),
        ("stepwise-likelihood", 20, "stepwise.screening.MIN_COLUMNS_TO_SCREEN"),
        ("factor-sparse", 20, "factors.residual.MAX_COLUMNS"),
        ("auto", 20, "blend.members.MAX_COLUMNS_FOR_ALL"),
    ],
)
def test_one_more_column_makes_no_jump(monkeypatch, name, p, switch):
    if switch:
        monkeypatch.setattr(f"bench_methods.solvers.{switch}", p + ("MIN" in switch))
    before, after = (loss_at(name, 60, columns, p, seeds=1) for columns in (p, p + 1))
    assert after == pytest.approx(before, rel=0.3)
