"""The stepwise estimator and its pieces, against slow and independent answers."""

import numpy as np
import pytest
from scipy import linalg, optimize, stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import check_estimator

from bench_core import InputError
from bench_datasets import cytometry, hubs, independent
from bench_methods import KnownSupportCovariance
from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.stepwise.overfitting import kurtosis_factor
from bench_methods.solvers.stepwise.penalised import PenalisedLikelihood
from bench_methods.solvers.stepwise.posterior import EdgePrior, PairEstimates
from bench_methods.solvers.stepwise.search import StepwiseSearch
from bench_methods.solvers.stepwise.stars import find_stars
from bench_methods.stepwise import StepwiseCovariance


def banded(p, value=0.4):
    return np.eye(p) + value * (np.eye(p, k=1) + np.eye(p, k=-1))


def draw(truth, n, seed=0):
    noise = np.random.default_rng(seed).standard_normal((n, len(truth)))
    return noise @ np.linalg.cholesky(truth).T


def scatter(X):
    return np.atleast_2d(np.cov(X, rowvar=False, bias=True))


def entropy_loss(truth, estimate):
    values = linalg.eigvalsh(estimate, truth)
    return np.sum(values - np.log(values) - 1)


def test_evidence_is_a_scoring_step_in_a_pair_and_its_variances():
    p, n = 5, 40
    sigma = banded(p) + np.diag(np.arange(p) / 4)
    sample, omega = scatter(draw(sigma, n)), np.linalg.inv(sigma)
    pairs = np.tri(p, k=-1, dtype=bool)
    estimates = PairEstimates.at(Point.at(sigma, Scatter.of(sample)), *pairs.nonzero(), n)
    for index, (i, j) in enumerate(np.argwhere(pairs)):
        directions = np.zeros((3, p, p))
        directions[0, i, j] = directions[0, j, i] = directions[1, i, i] = directions[2, j, j] = 1
        score = [n / 2 * np.trace(omega @ a @ omega @ (sample - sigma)) for a in directions]
        information = [
            [n / 2 * np.trace(omega @ a @ omega @ b) for a in directions] for b in directions
        ]
        inverse = np.linalg.inv(information)
        assert estimates.estimate[index] == pytest.approx(sigma[i, j] + inverse[0] @ score)
        assert estimates.variance[index] == pytest.approx(inverse[0, 0])


def test_probability_and_prior_variance_follow_from_bayes_rule():
    estimates = PairEstimates(np.array([0.05, -0.3, 0.5]), np.array([0.01, 0.01, 0.04]))
    prior = EdgePrior(density=0.1, slab_variance=0.2)
    values, spacing = np.linspace(-4, 4, 8001, retstep=True)
    slab = 0.1 * stats.norm.pdf(values, scale=0.2**0.5) * spacing
    for index, (x, variance) in enumerate(zip(estimates.estimate, estimates.variance, strict=True)):
        joint = slab * stats.norm.pdf(x, values, variance**0.5)
        total = joint.sum() + 0.9 * stats.norm.pdf(x, 0, variance**0.5)
        prior_variance = prior.prior_variance(estimates)[index]
        assert prior.probability(estimates)[index] == pytest.approx(joint.sum() / total)
        assert x * prior_variance / (prior_variance + variance) == pytest.approx(
            joint @ values / total
        )


def test_the_prior_is_learnt_from_the_estimates():
    p, n = 200, 400
    size, random = p * (p - 1) // 2, np.random.default_rng(0)
    true = (random.random(size) < 0.08) * random.normal(0, 0.2, size)
    estimates = PairEstimates(true + random.normal(0, n**-0.5, size), np.full(size, 1 / n))
    prior = EdgePrior.initial(p)
    for _ in range(100):
        prior = prior.updated(estimates, p, n)
    assert (prior.density, prior.slab_variance) == pytest.approx((0.08, 0.04), rel=0.1)


def test_the_shrunken_fit_agrees_with_a_general_optimiser():
    sample, weights = scatter(draw(banded(4), 50)), banded(4, 0.7) - np.eye(4)

    def build(x):
        return np.diag(x[:4]) + np.diag(x[4:], 1) + np.diag(x[4:], -1)

    def cost(x):
        if np.linalg.eigvalsh(build(x))[0] <= 0:
            return 1e6
        loss = np.linalg.slogdet(build(x))[1] + np.trace(np.linalg.solve(build(x), sample))
        return loss + np.sum(weights * build(x) ** 2) / 2

    expected = optimize.minimize(cost, [1] * 4 + [0] * 3, method="SLSQP", tol=1e-13)
    fitted = PenalisedLikelihood.on(weights).minimise(Point.at(np.eye(4), Scatter.of(sample)), 100)
    np.testing.assert_allclose(fitted.sigma, build(expected.x), atol=1e-4)
    assert fitted.costs[-1] == pytest.approx(expected.fun)


@pytest.mark.parametrize("p", [10, 90], ids=["direct", "iterative"])
def test_the_shrunken_fit_is_stationary_on_its_support(p):
    sample = scatter(draw(banded(p), 400))
    weights = np.triu(np.random.default_rng(1).uniform(-2, 1, (p, p)).clip(0), 1)
    weights += weights.T
    fitted = PenalisedLikelihood.on(weights).minimise(Point.at(np.eye(p), Scatter.of(sample)), 100)
    omega = np.linalg.inv(fitted.sigma)
    gradient = omega - omega @ sample @ omega + weights * fitted.sigma
    free = weights + np.eye(p) > 0
    assert fitted.converged
    assert np.abs(gradient[free]).max() < 1e-3
    assert not fitted.sigma[~free].any()
    assert (np.diff(fitted.costs) <= 1e-10).all()


def test_dropping_an_edge_that_definiteness_needed_keeps_the_others():
    sigma = 0.9 + 0.1 * np.eye(3)
    kept, dropped = sigma * (banded(3) != 0), np.array([0.9, 0, 0.9])
    point = PenalisedLikelihood.on(banded(3) - np.eye(3)).feasible_start(
        kept, dropped, Scatter.of(sigma)
    )
    assert (point.sigma[0, 1], point.sigma[0, 2]) == (0.9, 0)
    assert np.linalg.eigvalsh(point.sigma)[0] > 0


def test_a_clear_support_is_recovered():
    truth = banded(30)
    estimate = StepwiseCovariance(0.5).fit(draw(truth, 2000)).covariance_
    np.testing.assert_array_equal(estimate != 0, truth != 0)
    np.testing.assert_allclose(estimate, truth, atol=0.12)


def test_it_nears_the_true_support_where_marginal_correlations_cannot():
    truth = banded(60, 0.49)
    X = draw(truth, 60)
    strength = np.abs(np.corrcoef(X, rowvar=False))
    assert strength[truth == 0].max() > strength[truth != 0].min()
    estimate = StepwiseCovariance().fit(X).covariance_
    assert estimate[truth != 0].all()
    # Knowing the support, each of the 119 parameters would cost about 1/n.
    assert entropy_loss(truth, estimate) < 1.5 * 119 / 60


def test_the_automatic_threshold_prunes_a_clear_support_harder_than_the_wide_search():
    truth = banded(20)
    samples = [draw(truth, 200, seed) for seed in range(10)]
    automatic, wide = (
        sum(np.count_nonzero(method.fit(X).covariance_[truth == 0]) for X in samples)
        for method in (StepwiseCovariance(), StepwiseCovariance(0.15))
    )
    assert automatic < wide / 2


def test_independent_variables_get_hardly_any_edges():
    estimate = StepwiseCovariance().fit(draw(np.eye(80), 100)).covariance_
    assert np.count_nonzero(np.triu(estimate, 1)) <= 5


def test_a_threshold_of_one_gives_the_variances():
    X = draw(banded(6), 500)
    np.testing.assert_allclose(StepwiseCovariance(1).fit(X).covariance_, np.diag(X.var(axis=0)))


def test_many_rows_recover_a_dense_truth_of_nearly_collinear_groups():
    truth = 0.25 + linalg.block_diag(*[np.full((3, 3), value) for value in (0.74, 0.7, 0.5, 0)])
    np.fill_diagonal(truth, 1)
    X = draw(truth, 7466)
    estimate = StepwiseCovariance().fit(X).covariance_
    assert entropy_loss(truth, estimate) < 1.2 * entropy_loss(truth, scatter(X))


@pytest.mark.parametrize(("n", "p"), [(2, 1), (50, 1), (2, 2), (50, 2), (5, 187), (5000, 4)])
@pytest.mark.parametrize("copies", [0, 2])
def test_awkward_shapes_and_duplicates_give_a_definite_estimate(n, p, copies):
    X = draw(banded(p), n)
    fitted = StepwiseCovariance().fit(np.column_stack([X, *[X[:, 0]] * copies]))
    assert fitted.converged_
    assert np.linalg.eigvalsh(fitted.covariance_)[0] > 0


def test_a_duplicate_is_found():
    X = draw(banded(8), 100)
    estimate = StepwiseCovariance().fit(np.column_stack([X, X[:, 0]])).covariance_
    assert estimate[0, -1] > 0.99 * estimate[0, 0]


def test_permuting_and_rescaling_columns_changes_nothing_else():
    X, random = draw(banded(40), 50), np.random.default_rng(2)
    order, units = random.permutation(40), 10 ** random.uniform(-4, 4, 40)
    expected = StepwiseCovariance().fit(X).covariance_[np.ix_(order, order)]
    estimate = StepwiseCovariance().fit(X[:, order] * units).covariance_
    np.testing.assert_allclose(estimate / np.outer(units, units), expected, atol=1e-8)


def test_without_a_ridge_standardizing_makes_no_difference():
    X = draw(banded(6), 100) * np.arange(1, 7)
    raw = StepwiseCovariance(standardize=False).fit(X)
    np.testing.assert_allclose(raw.covariance_, StepwiseCovariance().fit(X).covariance_)


def test_a_precomputed_covariance_needs_and_uses_its_row_count():
    X = draw(banded(12), 20)
    fitted = StepwiseCovariance(covariance="precomputed", n_samples=20).fit(scatter(X))
    checked = StepwiseCovariance().fit(X)  # only rows can be held out
    share, diagonal = checked.shrinkage_, np.diag(X.var(axis=0) * (1 + checked.ridge_))
    expected = (1 - share) * fitted.covariance_ + share * diagonal
    np.testing.assert_allclose(checked.covariance_, expected)
    with pytest.raises(InputError, match="n_samples"):
        StepwiseCovariance(covariance="precomputed").fit(scatter(X))


def test_a_singular_sample_without_a_ridge_is_refused():
    with pytest.raises(InputError, match="singular"):
        StepwiseCovariance(ridge=0).fit(draw(banded(10), 5))


def test_a_fit_that_is_cut_short_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fitted = StepwiseCovariance(max_iter=1).fit(draw(0.5 + 0.5 * np.eye(20), 30))
    assert not fitted.converged_
    assert np.linalg.eigvalsh(fitted.covariance_)[0] > 0


def test_it_is_a_scikit_learn_estimator():
    check_estimator(StepwiseCovariance(), on_skip=None)


def gain_over_the_diagonal(estimate, X, truth):
    """Return the expected fall in held-out loss, for each variable."""
    return (entropy_loss(np.diag(X.var(axis=0)), truth) - entropy_loss(estimate, truth)) / len(
        truth
    )


@pytest.mark.parametrize("seed", range(3))
def test_heavy_tails_give_neither_a_dense_graph_nor_bad_predictions(seed):
    sample = independent(np.random.default_rng(seed), p=60, n=60, df=3)
    estimate, truth = StepwiseCovariance().fit(sample.X).covariance_, np.asarray(sample.truth)
    assert np.count_nonzero(np.triu(estimate, 1)) < 3 * np.count_nonzero(np.triu(truth, 1))
    assert gain_over_the_diagonal(estimate, sample.X, truth) > -0.03


def test_a_dense_truth_gets_few_edges_and_still_predicts_better_than_the_diagonal():
    loadings = np.random.default_rng(0).standard_normal((60, 3))
    truth = loadings @ loadings.T + np.eye(60)
    X = draw(truth, 50)
    estimate = StepwiseCovariance().fit(X).covariance_
    assert np.count_nonzero(np.triu(estimate, 1)) <= 50 * 60 / 10
    assert gain_over_the_diagonal(estimate, X, truth) > 0


def test_the_tail_weight_is_the_kurtosis_of_the_rows_scale():
    X = draw(banded(30), 4000)
    assert kurtosis_factor(X) == 1
    scale = np.resize([1.0, 1.0, 1.0, 3.0], (4000, 1))
    expected = np.mean(scale**4) / np.mean(scale**2) ** 2
    assert kurtosis_factor(X * scale) == pytest.approx(expected, rel=0.05)


def test_nearly_singular_blocks_are_fitted_about_as_well_as_on_the_known_support():
    sample = hubs(np.random.default_rng(0), p=100, condition=5000)
    truth = np.asarray(sample.truth)
    found, known = (
        entropy_loss(truth, method.fit(sample.X).covariance_)
        for method in (StepwiseCovariance(), KnownSupportCovariance(truth != 0))
    )
    assert found < 2 * known


@pytest.mark.parametrize("seed", [4, 7])
def test_pairs_that_explain_the_same_thing_do_not_keep_the_true_one_out(seed):
    sample = hubs(np.random.default_rng(seed), p=100, n=60, condition=1e4)
    estimate = StepwiseCovariance().fit(sample.X).covariance_
    np.testing.assert_array_equal(estimate != 0, sample.truth != 0)


def test_many_rows_that_are_sorted_by_condition_are_not_shrunk_away():
    X = cytometry().X
    train, test = np.delete(X, np.s_[::5], axis=0), X[::5]
    shortfall = EmpiricalCovariance().fit(train).score(test) - StepwiseCovariance().fit(
        train
    ).score(test)
    assert shortfall < 0.05 * X.shape[1]


def with_a_weak_star(p, n=60):
    """Return noise whose first column is nearly the sum of the next six."""
    X = np.random.default_rng(0).standard_normal((n, p))
    X[:, :7] = np.linalg.qr(X[:, :7] - X[:, :7].mean(axis=0))[0] * n**0.5
    X[:, 0] = 0.1 * X[:, 0] + X[:, 1:7].sum(axis=1)
    return (X - X.mean(axis=0)) / X.std(axis=0)


def stars_of(X):
    n, p = X.shape
    search = StepwiseSearch(Scatter.of_rows(X), n - 1, np.zeros(p), adapt_ridge=False)
    return find_stars(search.fits, search.corrected, search.edges, search.prior, search.n)


@pytest.mark.parametrize("p", [100, 300])
def test_edges_that_are_significant_only_together_are_found(p):
    X = with_a_weak_star(p)
    correlations = np.abs(np.corrcoef(X, rowvar=False))
    assert np.triu(correlations[7:, 7:], 1).max() > correlations[0, 1:7].max()
    stars = stars_of(X)
    assert set(stars.pairs.j) == {0}
    assert set(stars.pairs.i) >= {1, 2, 3, 4, 5, 6}  # later rounds drop any others
    expected = np.linalg.lstsq(X[:, stars.pairs.i], X[:, 0])[0]
    np.testing.assert_allclose(stars.estimates.estimate, expected, atol=1e-6)
    assert np.flatnonzero(StepwiseCovariance().fit(X).covariance_[0]).tolist() == list(range(7))


@pytest.mark.parametrize(("n", "p"), [(10, 50), (30, 300), (100, 100)])
def test_independent_variables_have_no_stars(n, p):
    for seed in range(5):
        X = draw(np.eye(p), n, seed)
        assert stars_of((X - X.mean(axis=0)) / X.std(axis=0)) is None
