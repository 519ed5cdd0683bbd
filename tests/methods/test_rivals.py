"""The rivals, each against an answer that shares no code with it."""

import json

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.decomposition import FactorAnalysis
from sklearn.isotonic import isotonic_regression
from sklearn.model_selection import GroupKFold, KFold

import bench_methods as methods
from bench_core import CovarianceCV, InputError
from bench_core.estimation.matching import own_graph
from tests.helpers import ROOT, correlated_rows, covariance, gradient, loss

CASES = json.loads((ROOT / "tests" / "data" / "rival_fits.json").read_text())
FITS = [
    pytest.param(np.array(case["X"]), fit, id=f"{case['name']}-{fit['estimator']}-{position}")
    for case in CASES
    for position, fit in enumerate(case["fits"])
]
RIVALS = {
    "nonlinear-shrinkage": methods.NonlinearShrinkageCovariance(),
    "cv-eigenvalues": methods.CVEigenvalueCovariance(),
    "novelist": methods.NovelistCovariance(),
    "poet": methods.PoetCovariance(),
    "factor-analysis": methods.FactorCovariance(),
    "banding": methods.BandingCovariance(),
    "tapering": methods.TaperingCovariance(),
    "banded-cholesky": methods.BandedCholeskyCovariance(),
    "scad-threshold": methods.ScadThresholdCovariance(),
    "tyler": methods.TylerCovariance(),
}
THIN = ["nonlinear-shrinkage", "cv-eigenvalues", "factor-analysis"]
shapes = pytest.mark.parametrize(("n", "p"), [(60, 9), (14, 20)])


def with_factors(seed, n, p, k=2):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(k, p))
    return rng.normal(size=(n, k)) @ loadings + rng.normal(size=(n, p))


def tuned(estimator):
    return CovarianceCV(estimator, grid_size=8) if hasattr(estimator, "grid") else estimator


@pytest.mark.parametrize(("X", "fit"), FITS)
def test_agrees_with_its_peer(X, fit):
    estimate = getattr(methods, fit["estimator"])(**fit["params"]).fit(X).covariance_
    np.testing.assert_allclose(estimate, fit["covariance"], atol=1e-7, rtol=0)


@shapes
def test_novelist_as_printed(n, p):
    X = correlated_rows(0, n, p)
    R = np.corrcoef(X.T)
    target = np.where(np.eye(p), 1, np.sign(R) * np.maximum(np.abs(R) - 0.25, 0))
    expected = (0.3 * R + 0.7 * target) * np.outer(X.std(axis=0), X.std(axis=0))
    found = methods.NovelistCovariance(0.25, 0.7).fit(X).covariance_
    np.testing.assert_allclose(found, expected, atol=1e-12)


@shapes
def test_poet_as_printed(n, p):
    X = with_factors(0, n, p)
    values, vectors = np.linalg.eigh(R := np.corrcoef(X.T))
    rest = R - vectors[:, -2:] * values[-2:] @ vectors[:, -2:].T
    limits = 0.2 * np.sqrt(np.outer(rest.diagonal(), rest.diagonal())) * (1 - np.eye(p))
    expected = (R - np.clip(rest, -limits, limits)) * np.outer(X.std(axis=0), X.std(axis=0))
    found = methods.PoetCovariance(2, 0.2).fit(X).covariance_
    np.testing.assert_allclose(found, expected, atol=1e-10)


@shapes
def test_cross_validated_eigenvalues_as_printed(n, p):
    X, splitter = with_factors(1, n, p), KFold(4)
    along = []
    for train, test in splitter.split(X):
        vectors = np.linalg.eigh(covariance(X[train]))[1][:, ::-1]
        squares = ((X[test] - X[train].mean(axis=0)) @ vectors) ** 2
        if (rank := len(train) - 1) < p:
            squares[:, rank:] = squares[:, rank:].mean(axis=1, keepdims=True)
        along.extend(squares)
    values = isotonic_regression(np.mean(along, axis=0), increasing=False)
    vectors = np.linalg.eigh(covariance(X))[1][:, ::-1]
    found = methods.CVEigenvalueCovariance(cv=splitter, standardize=False).fit(X).covariance_
    np.testing.assert_allclose(found, vectors * values @ vectors.T, atol=1e-9)


def test_cross_validated_eigenvalues_take_groups():
    X, groups = with_factors(1, 24, 30), np.arange(24) // 3
    pairs = list(GroupKFold(8).split(X, groups=groups))
    expected = methods.CVEigenvalueCovariance(cv=pairs).fit(X).covariance_
    found = methods.CVEigenvalueCovariance().fit(X, groups=groups).covariance_
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert not np.allclose(methods.CVEigenvalueCovariance().fit(X).covariance_, expected)


@shapes
@pytest.mark.parametrize("width", [0, 1, 5])
def test_banded_cholesky_is_plain_regression(n, p, width):
    X = with_factors(2, n, p)
    centered, triangle = X - X.mean(axis=0), np.eye(p)
    for j in range(1, p):
        before = slice(max(0, j - width), j)
        triangle[j, before] = -np.linalg.lstsq(centered[:, before], centered[:, j])[0]
    expected = triangle.T / (centered @ triangle.T).var(axis=0) @ triangle
    found = methods.BandedCholeskyCovariance(width).fit(X).precision_
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_banded_cholesky_gives_a_ridge_to_a_dependent_column_alone():
    X = with_factors(2, 40, 5)
    X[:, 3] = X[:, 1] - 2 * X[:, 2]
    expected = covariance(X)
    expected[3, 3] *= 1 + 1 / 5
    found = methods.BandedCholeskyCovariance(4).fit(X).covariance_
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_factor_analysis_agrees_with_sklearn():
    X = with_factors(3, 200, 12)
    theirs = FactorAnalysis(2, tol=1e-12, max_iter=10_000, svd_method="lapack").fit(X)
    ours = methods.FactorCovariance(2, prior=0, tol=1e-9).fit(X)
    np.testing.assert_allclose(ours.covariance_, theirs.get_covariance(), atol=1e-5)
    np.testing.assert_allclose(np.abs(ours.loadings_.T), np.abs(theirs.components_), atol=1e-4)
    assert ours.costs_[-1] == pytest.approx(
        loss(ours.covariance_, np.corrcoef(X.T) * np.outer(X.std(0), X.std(0)))
        - np.log(X.var(0)).sum()
    )


@shapes
def test_factor_analysis_is_stationary_under_its_prior(n, p):
    X = with_factors(4, n, p)
    X /= X.std(axis=0)
    fit = methods.FactorCovariance(2, prior=3, tol=1e-10).fit(X)
    slope = gradient(fit.covariance_, covariance(X))
    unique = fit.covariance_.diagonal() - np.sum(fit.loadings_**2, axis=1)
    typical = np.linalg.eigvalsh(covariance(X))[:-2].sum() / p
    np.testing.assert_allclose(slope @ fit.loadings_, 0, atol=1e-6)
    pull = 3 / n * (1 / unique - typical / unique**2)
    np.testing.assert_allclose(slope.diagonal() + pull, 0, atol=1e-6)
    assert (np.diff(fit.costs_) < 1e-10).all()


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize(("n", "p"), [(80, 12), (30, 29), (24, 40)])
@pytest.mark.parametrize("noise", [0, 1e-6])
def test_copied_rows_do_little_harm(name, n, p, noise):
    rows = with_factors(5, n + 300, p)
    X, later = rows[:n], rows[n:]
    copies = X[:3] + noise * np.random.default_rng(0).normal(size=(3, p))
    clean = tuned(RIVALS[name]).fit(X[:-3]).score(later)
    assert tuned(RIVALS[name]).fit(np.vstack([X[:-3], copies])).score(later) > clean - 0.15 * p


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize(("n", "p"), [(80, 12), (30, 29), (24, 40)])
def test_dependent_columns_leave_it_no_worse_than_the_diagonal(name, n, p):
    rows = with_factors(6, n + 300, p)
    rows[:, 1], rows[:, 5] = rows[:, 0], rows[:, 3] + rows[:, 4]
    diagonal = methods.BandingCovariance(0).fit(rows[:n]).score(rows[n:])
    assert tuned(RIVALS[name]).fit(rows[:n]).score(rows[n:]) >= diagonal - 1e-9


@pytest.mark.parametrize("name", ["nonlinear-shrinkage", "cv-eigenvalues", "banded-cholesky"])
def test_a_dependence_that_later_rows_break_is_not_taken_as_certain(name):
    rows = with_factors(7, 400, 8)
    rows[:80, 1] = rows[:80, 0]
    assert RIVALS[name].fit(rows[:80]).score(rows[80:]) > -8 * 5


@pytest.mark.parametrize("name", ["novelist", "tyler"])
def test_the_grid_reaches_the_slight_shrinkage_of_smooth_spectra(name):
    rng = np.random.default_rng(8)
    rows = rng.normal(size=(240, 3)) @ rng.normal(size=(3, 20)) + 1e-4 * rng.normal(size=(240, 20))
    fit = CovarianceCV(RIVALS[name]).fit(rows[:20])
    assert 1e-10 < np.linalg.eigvalsh(fit.covariance_)[0] < 1e-7


@pytest.mark.parametrize("name", RIVALS)
def test_a_very_wide_table_is_kept_in_factors_or_refused_at_once(name):
    X = np.random.default_rng(9).normal(size=(8, 20_000 if name in THIN else 400_000))
    if name in THIN:
        fit = clone(RIVALS[name]).fit(X[:6])
        assert fit.estimate_.rank <= 5
        assert np.isfinite(fit.score(X[6:]))
    else:
        with pytest.raises(InputError, match="fewer columns"):
            clone(RIVALS[name]).fit(X)


@pytest.mark.parametrize("name", THIN)
def test_the_factors_are_the_dense_estimate(name, monkeypatch):
    X = with_factors(10, 12, 40)
    dense = clone(RIVALS[name]).fit(X)
    monkeypatch.setattr("bench_methods.solvers.spectral.spectrum.MAX_DENSE_COLUMNS", 0)
    held = clone(RIVALS[name]).fit(X)
    assert held.estimate_.rank <= 11
    np.testing.assert_allclose(held.covariance_, dense.covariance_, atol=1e-10)


def test_the_edges_of_banded_cholesky_are_its_band_on_smooth_spectra():
    rng, place = np.random.default_rng(0), np.linspace(0, 1, 40)
    X = rng.normal(size=(60, 40)) @ np.exp(-20 * np.subtract.outer(place, place) ** 2)
    X = (X + 1e-4 * rng.normal(size=X.shape)) * np.arange(1, 41)
    fitted = methods.BandedCholeskyCovariance(6).fit(X)
    distance = np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    in_band = (distance > 0) & (distance <= 6)
    np.testing.assert_array_equal(own_graph(fitted, "precision") != 0, in_band)
    np.testing.assert_allclose(fitted.precision_ @ fitted.covariance_, np.eye(40), atol=1e-2)
