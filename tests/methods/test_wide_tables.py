"""The sparse route against the dense one, and what else only wide tables meet."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from bench_core import InputError, linalg
from bench_core.linalg import memory
from bench_datasets import cliques, hubs, independent, moving_average
from bench_methods import (
    KnownSupportCovariance,
    ProximalDistanceCovariance,
    SoftThresholdCovariance,
    StepwiseCovariance,
    proximal_distance,
)
from bench_methods.solvers.likelihood import scatter, support
from bench_methods.solvers.likelihood.elimination import Elimination
from bench_methods.solvers.likelihood.loss import Point, SparsePoint
from bench_methods.solvers.likelihood.preconditioning import row_block_inverse
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.likelihood.support import Support
from bench_methods.solvers.stepwise import screening
from tests.helpers import edges, gradient, on_correlation_scale


def design(name, seed, p=260, n=100):
    draw, params = {
        "chain": (moving_average, {}),
        "random": (independent, {"density": 2.5 / p, "condition": 20}),
        "hubs": (hubs, {}),
        "cliques": (cliques, {"condition": 50}),
    }[name]
    sample = draw(np.random.default_rng(seed), p=p, n=n, shuffle=True, **params)
    return sample.X, np.asarray(sample.truth)


def take_the_dense_route(monkeypatch):
    monkeypatch.setattr(support, "MIN_SPARSE_VARIABLES", 10**9)
    monkeypatch.setattr(scatter, "MIN_COLUMNS_FOR_ROOT", 10**9)
    monkeypatch.setattr(proximal_distance, "MIN_COLUMNS_FOR_SINGLE_PRECISION", 10**9)


@pytest.mark.parametrize("name", ["chain", "random", "cliques"])
@pytest.mark.parametrize("n", [40, 200])
def test_a_sparse_point_equals_a_dense_one(name, n):
    (X, truth), random = design(name, n, n=n), np.random.default_rng(0)
    sample, free = Scatter.of_rows(X).plus(random.random(260)), Support.of(truth != 0)
    ours, plain = SparsePoint.on(free, truth, sample), Point.at(truth, sample)
    assert ours.loss == pytest.approx(plain.loss, rel=1e-10)
    np.testing.assert_allclose(ours.gradient_on(free), free.take(plain.gradient), atol=1e-7)
    np.testing.assert_allclose(ours.gradient, plain.gradient, atol=1e-7)
    step = (noise := random.standard_normal((260, 260)) * (truth != 0)) + noise.T
    product = free.sandwich(plain.precision, plain.gradient)(free.take(step))
    expected = free.take(plain.precision @ step @ plain.gradient)
    np.testing.assert_allclose(product, expected, atol=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["chain", "random", "hubs"])
def test_elimination_knows_where_definiteness_ends(name):
    truth = design(name, 0)[1]
    edge = np.linalg.eigvalsh(truth)[0] * np.eye(260)
    assert Elimination.of(sparse.csr_array(truth - 0.999 * edge)) is not None
    assert Elimination.of(sparse.csr_array(truth - 1.001 * edge)) is None


@pytest.mark.parametrize(("name", "seed"), [("chain", 0), ("random", 1), ("hubs", 2)])
@pytest.mark.parametrize("method", ["known", "proximal", "stepwise"])
def test_both_routes_give_the_same_fit(monkeypatch, method, name, seed):
    X, truth = design(name, seed, p=280)
    estimator = {
        "known": KnownSupportCovariance(truth != 0),
        "proximal": ProximalDistanceCovariance(int(1.3 * edges(truth))),
        "stepwise": StepwiseCovariance(),
    }[method]
    assert isinstance(estimator.fit(X).estimate_, linalg.StructuredCovariance)
    by_sparse = on_correlation_scale(estimator.covariance_, X)
    take_the_dense_route(monkeypatch)
    assert isinstance(estimator.fit(X).estimate_, np.ndarray)
    by_dense = on_correlation_scale(estimator.covariance_, X)
    np.testing.assert_array_equal(by_sparse != 0, by_dense != 0)
    np.testing.assert_allclose(by_sparse, by_dense, atol=1e-5)


def test_a_long_chain_is_fitted_to_a_stationary_point_from_a_sparse_support():
    X, truth = design("chain", 3, p=400)
    fit = KnownSupportCovariance(sparse.csr_array(truth != 0)).fit(X)
    slope = gradient(on_correlation_scale(fit.covariance_, X), np.corrcoef(X, rowvar=False))
    assert fit.ridge_ == 0
    assert np.abs(slope[truth != 0]).max() < 2e-6
    with pytest.raises(InputError, match="symmetric"):
        KnownSupportCovariance(sparse.csr_array(np.triu(truth != 0))).fit(X)


@pytest.mark.parametrize("name", ["chain", "hubs"])
def test_screening_the_pairs_loses_no_edge(monkeypatch, name):
    X, _ = design(name, 4)
    screened = StepwiseCovariance().fit(X).covariance_
    monkeypatch.setattr(screening, "MIN_COLUMNS_TO_SCREEN", 10**9)
    np.testing.assert_array_equal(screened != 0, StepwiseCovariance().fit(X).covariance_ != 0)


def test_a_step_that_lands_near_a_singular_matrix_lets_in_no_false_edges(capsys):
    X, truth = design("hubs", 1, p=500)
    estimate = StepwiseCovariance(verbose=True).fit(X).covariance_
    first, *later = map(int, re.findall(r"(\d+) edges", capsys.readouterr().err))
    assert max(later) < first
    assert estimate[truth != 0].all()


def test_the_star_preconditioner_solves_each_rows_own_block():
    truth, random = design("random", 0, p=40)[1], np.random.default_rng(0)
    omega, free = np.linalg.inv(truth), Support.of(truth != 0)
    residual, weights = (half + half.T for half in random.random((2, 40, 40)))
    expected = np.zeros((40, 40))
    for i, row in enumerate(truth != 0):
        block = omega[i, i] * omega[np.ix_(row, row)] + np.diag(weights[i, row])
        expected[i, row] = np.linalg.solve(block, residual[i, row])
    solved = row_block_inverse(free, omega, free.take(weights))(free.take(residual))
    np.testing.assert_allclose(solved, free.take(expected), rtol=1e-7)


def test_stepwise_never_holds_a_whole_matrix_for_small_blocks():
    X = hubs(np.random.default_rng(0), p=1500, n=60, shuffle=True).X
    tracemalloc.start()
    fit = StepwiseCovariance().fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1500**2
    assert linalg.count_edges(fit.estimate_) == pytest.approx(1200, rel=0.05)


@pytest.mark.parametrize("estimator", [ProximalDistanceCovariance(), SoftThresholdCovariance()])
def test_a_dense_method_that_cannot_fit_is_refused_with_its_need(monkeypatch, estimator):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    with pytest.raises(InputError, match=r"about \d+\.\d GB.*2\.0 GB are available.*stepwise"):
        estimator.fit(np.random.default_rng(0).standard_normal((5, 10_000)))


def test_a_linked_group_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    chain = sparse.eye_array(10_000, k=1) + sparse.eye_array(10_000, k=-1)
    with pytest.raises(InputError, match=r"linked variables needs about 8\.0 GB"):
        KnownSupportCovariance(chain).fit(np.random.default_rng(0).standard_normal((5, 10_000)))


@pytest.mark.parametrize(
    ("method", "line"),
    [(StepwiseCovariance, "round 1:"), (ProximalDistanceCovariance, "iteration 1:")],
)
def test_progress_is_printed_only_on_request(capsys, method, line):
    X, _ = design("chain", 0, p=10)
    method().fit(X)
    assert not capsys.readouterr().err
    method(verbose=True).fit(X)
    assert line in capsys.readouterr().err
