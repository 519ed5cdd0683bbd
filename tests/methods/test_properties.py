"""What holds for every estimator."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import bench_methods as methods
from bench_core import CovarianceCV, InputError
from bench_core.estimation.grids import CandidateGrid
from bench_core.plugins.adapters import ConfiguredMethod
from bench_core.plugins.registry import Registry
from tests.helpers import correlated_rows, covariance, edges, on_correlation_scale

ESTIMATORS = [getattr(methods, name)() for name in methods.__all__]
REGISTERED = {n: m for n, m in Registry().methods.items.items() if not m.oracle}
THRESHOLDED = {f"{rule}-threshold" for rule in ("soft", "hard", "adaptive", "scad")}
MAY_BE_INDEFINITE = {*THRESHOLDED, "banding", "tapering", "novelist", "poet", "sample"}
USE_THE_ORDER = {"banding", "tapering", "banded-cholesky"}
every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)


@pytest.mark.parametrize("name", REGISTERED)
@pytest.mark.parametrize(("seed", "n", "p"), [(0, 50, 6), (1, 30, 14), (2, 9, 16), (3, 25, 25)])
def test_symmetric_equivariant_and_definite(name, seed, n, p):
    rng, X = np.random.default_rng(seed), correlated_rows(seed, n, p)
    method = ConfiguredMethod(REGISTERED[name], {})
    method.set_params(**CandidateGrid(method.grid(X), 8).middle)
    estimate = method.fit(X).covariance_
    np.testing.assert_array_equal(estimate, estimate.T)
    expected = on_correlation_scale(estimate, X)
    if name not in MAY_BE_INDEFINITE:
        assert np.linalg.eigvalsh(expected)[0] > 0

    rescaled = X * 10 ** rng.permutation(np.linspace(-6, 6, p))
    found = on_correlation_scale(method.fit(rescaled).covariance_, rescaled)
    np.testing.assert_allclose(found, expected, atol=1e-6)

    if name in USE_THE_ORDER:
        return
    order = rng.permutation(p)
    found = on_correlation_scale(method.fit(X[:, order]).covariance_, X[:, order])
    # Coordinate descent visits the columns in their order, so it agrees only to its tolerance.
    tolerance = 2e-3 if name == "graphical-lasso" else 1e-6
    np.testing.assert_allclose(found, expected[np.ix_(order, order)], atol=tolerance)


def test_known_support_is_equivariant():
    X, order = correlated_rows(0, 12, 15), np.random.default_rng(0).permutation(15)
    support, moved = np.abs(np.corrcoef(X.T)) > 0.55, (X * np.logspace(-6, 6, 15))[:, order]
    expected = on_correlation_scale(methods.KnownSupportCovariance(support).fit(X).covariance_, X)
    fit = methods.KnownSupportCovariance(support[np.ix_(order, order)]).fit(moved)
    found = on_correlation_scale(fit.covariance_, moved)
    np.testing.assert_allclose(found, expected[np.ix_(order, order)], atol=1e-6)


@pytest.mark.parametrize(
    "estimator", [*ESTIMATORS, CovarianceCV(methods.SoftThresholdCovariance())], ids=repr
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_passes_check_estimator(estimator):
    check_estimator(estimator)


@pytest.mark.parametrize(
    "estimator", [e for e in ESTIMATORS if "covariance" in e.get_params()], ids=repr
)
@pytest.mark.parametrize(("n", "p"), [(60, 8), (8, 12)])
def test_a_precomputed_matrix_gives_the_same_fit(estimator, n, p):
    X = correlated_rows(7, n, p)
    if isinstance(estimator, methods.AdaptiveThresholdCovariance):
        estimator = clone(estimator).set_params(delta=0)  # its thresholds need the rows
    from_rows = clone(estimator)
    if isinstance(estimator, methods.FDRCovariance):
        from_rows = methods.FisherTestCovariance()  # its corrections need the rows
    told = {"n_samples": n} if "n_samples" in estimator.get_params() else {}
    S = covariance(X)
    fit = clone(estimator).set_params(covariance="precomputed", **told).fit(S)
    np.testing.assert_allclose(fit.covariance_, from_rows.fit(X).covariance_, atol=1e-6)
    np.testing.assert_array_equal(S, covariance(X))


@every_estimator
def test_follows_sklearn_covariance(estimator):
    X = correlated_rows(8, 80, 5)
    frame = pd.DataFrame(X, columns=list("abcde"))
    fit = make_pipeline(
        StandardScaler(with_std=False, with_mean=False).set_output(transform="pandas"),
        clone(estimator),
    ).fit(frame)[-1]
    assert list(fit.feature_names_in_) == list("abcde")
    np.testing.assert_allclose(fit.location_, X.mean(axis=0))
    np.testing.assert_allclose(fit.precision_ @ fit.covariance_, np.eye(5), atol=1e-10)
    density = multivariate_normal(fit.location_, fit.covariance_).logpdf(X[:7]).mean()
    assert fit.score(frame[:7]) == pytest.approx(density)
    uncentered = clone(estimator).set_params(assume_centered=True).fit(X + 5)
    np.testing.assert_array_equal(uncentered.location_, 0)
    assert uncentered.covariance_.diagonal().min() > 5


def test_grid_search_prefers_the_true_edges_to_none():
    search = GridSearchCV(methods.ProximalDistanceCovariance(), {"k": [0, 6]})
    assert search.fit(correlated_rows(0, 200, 6)).best_params_ == {"k": 6}


@pytest.mark.parametrize("estimator", [e for e in ESTIMATORS if hasattr(e, "grid")], ids=repr)
def test_a_path_starts_empty_and_equals_separate_fits(estimator):
    X = correlated_rows(9, 80, 8)
    candidates = CandidateGrid(estimator.grid(X), 6).candidates
    path = list(estimator.path(X, candidates))
    assert edges(path[0]) == 0 < edges(path[-1])
    assert not hasattr(estimator, "n_features_in_")
    for candidate, estimate in zip(candidates, path, strict=True):
        separate = clone(estimator).set_params(**candidate).fit(X).covariance_
        np.testing.assert_allclose(estimate, separate, atol=1e-3)


@pytest.mark.parametrize("estimator", [e for e in ESTIMATORS if hasattr(e, "max_iter")], ids=repr)
def test_says_when_it_did_not_converge(estimator):
    hard = {"alpha": 0.001} if hasattr(estimator, "alpha") else {}
    if isinstance(estimator, methods.GraphicalLassoCovariance):
        hard = {"alpha": 0.03}  # a slighter penalty starts within its tolerance
    hard |= {"epsilon": 0.3} if hasattr(estimator, "epsilon") else {}
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        fit = clone(estimator).set_params(max_iter=1, **hard).fit(correlated_rows(1, 15, 20))
    assert not fit.converged_
    assert fit.n_iter_ == len(fit.costs_)


@every_estimator
@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.nan, "NaN in column 'c', row 0"),
        (np.inf, "infinity in column 'c'"),
        (0.1, "'c' is constant"),
    ],
)
def test_bad_columns_are_named(estimator, value, message):
    if np.isnan(value) and estimator.__sklearn_tags__().input_tags.allow_nan:
        message = "'c' has no values"
    frame = pd.DataFrame(correlated_rows(0, 30, 3), columns=list("abc")).assign(c=value)
    with pytest.raises(InputError, match=message):
        clone(estimator).fit(frame)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.5], [0.2, 1]], r"not symmetric: entry \(0, 1\) is 0.5"),
        ([[1e-12, 5e-13], [2e-13, 1e-12]], "not symmetric"),
        ([[1, 0, 0], [0, 1, 0]], "must be square"),
        ([[1, 0], [0, 0]], "variance of column 1"),
        ([[1, 2], [2, 1]], "not positive semidefinite"),
    ],
)
def test_bad_precomputed_matrices(matrix, message):
    with pytest.raises(InputError, match=message):
        methods.LogBarrierCovariance(covariance="precomputed").fit(matrix)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (
            methods.ProximalDistanceCovariance(k=-1),
            "k=-1 is not valid: .* greater than or equal to 0",
        ),
        (methods.ProximalDistanceCovariance(k=2.5), "k=2.5 is not valid"),
        (methods.ProximalDistanceCovariance(k="3"), "k='3' is text"),
        (methods.ProximalDistanceCovariance(k=True), "should be a number"),
        (methods.ProximalDistanceCovariance(ridge="none"), "or should be 'auto'"),
        (methods.LogBarrierCovariance(alpha=np.nan), "finite"),
        (methods.GeneralizedGradientCovariance(weights=np.ones((2, 2))), r"shape \(3, 3\)"),
        (methods.GeneralizedGradientCovariance(weights=-np.ones((3, 3))), "nonnegative"),
    ],
)
def test_bad_parameters(estimator, message):
    with pytest.raises(InputError, match=message):
        estimator.fit(correlated_rows(0, 20, 3))
