"""The shortcuts of proximal distance on wide tables, and the steps of a large refit."""

import numpy as np
import pytest

from bench_core import linalg
from bench_datasets import independent, moving_average
from bench_methods import ProximalDistanceCovariance, proximal_distance
from bench_methods.solvers.likelihood.newton import NewtonSystem
from bench_methods.solvers.likelihood.preconditioning import long_row_inverse, row_block_inverse
from bench_methods.solvers.likelihood.proximal import gaussian_loss
from bench_methods.solvers.likelihood.support import Support
from tests.helpers import on_correlation_scale


@pytest.fixture(scope="module")
def truth():
    return np.asarray(independent(np.random.default_rng(0), p=40, n=10, density=0.3).truth)


def loss(sigma, S):
    return np.linalg.slogdet(sigma)[1] + np.trace(np.linalg.solve(sigma, S))


def chain(p):
    return moving_average(np.random.default_rng(0), p=p, n=60, shuffle=True).X


@pytest.mark.parametrize(("dtype", "atol"), [(np.float64, 1e-8), (np.float32, 1e-4)])
def test_both_forms_of_the_row_preconditioner_agree(truth, dtype, atol):
    omega, free = np.linalg.inv(truth), Support.of(truth != 0)
    residual = free.take(np.random.default_rng(0).random((40, 40)))
    expected = row_block_inverse(free, omega, None)(residual)
    solved = long_row_inverse(free, omega, dtype)(residual)
    np.testing.assert_allclose(solved, expected, atol=atol * np.abs(expected).max())


@pytest.mark.parametrize("shift", [0, 1], ids=["convex", "indefinite"])
@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_bounded_step_ends_on_its_radius(truth, shift, share):
    omega, free = np.linalg.inv(truth), Support.of(truth != 0)
    slope, weights = (free.take(a) for a in 1 + np.random.default_rng(0).random((2, 40, 40)))
    convex = NewtonSystem(free, truth, omega)
    system = NewtonSystem(free, truth, omega, omega - shift * omega.diagonal().mean() * np.eye(40))
    convex.precondition = system.precondition = lambda residual: residual / weights
    radius = share * convex.bounded_step(slope, 1e-4, np.inf)[1]
    step, length = system.bounded_step(slope, 1e-4, radius)
    assert length == radius
    assert np.sqrt(weights @ step**2) == pytest.approx(radius, rel=1e-3)
    assert slope @ step + step @ system.apply(step) / 2 < 0


@pytest.mark.parametrize("smallest", [0.1, 1e-5, -0.01])
def test_the_loss_in_single_precision(truth, smallest):
    sigma = truth + (smallest - np.linalg.eigvalsh(truth)[0]) * np.eye(40)
    expected = loss(sigma, truth) if smallest > 0 else np.inf
    assert gaussian_loss(sigma, truth, single_precision=True) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("p", "excess"), [(250, 1e-7), (255, 1e-4), (330, 2e-3)])
def test_a_path_has_the_edges_of_a_fit_and_nearly_its_loss(p, excess):
    X = chain(p)
    fit = ProximalDistanceCovariance(2 * p).fit(X)
    *_, last = ProximalDistanceCovariance().path(X, [{"k": 20}, {"k": 2 * p}])
    ours, exact = (on_correlation_scale(np.asarray(a), X) for a in (last, fit.covariance_))
    S = np.corrcoef(X.T) + fit.ridge_ * np.eye(p)
    np.testing.assert_array_equal(ours != 0, exact != 0)
    assert loss(ours, S) == pytest.approx(loss(exact, S), abs=excess)


def test_ending_the_search_sooner_changes_few_edges(monkeypatch):
    X, k = chain(260), 300
    thorough = ProximalDistanceCovariance(k).fit(X)
    monkeypatch.setattr(proximal_distance, "SETTLED_COLUMNS", (1, 260))
    sooner = ProximalDistanceCovariance(k).fit(X)
    assert sooner.n_iter_ < thorough.n_iter_
    assert linalg.count_shared_edges(sooner.estimate_, thorough.estimate_) >= 0.98 * k
