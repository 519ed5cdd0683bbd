import inspect

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, multivariate_t
from sklearn.metrics import matthews_corrcoef

import bench_metrics as metrics
from bench_core import InputError, linalg
from tests.helpers import correlated_rows, covariance


def with_edges(*pairs):
    matrix = np.eye(5)
    for i, j in pairs:
        matrix[i, j] = matrix[j, i] = 0.2
    return matrix


@pytest.mark.parametrize("seed", range(3))
def test_entropy_loss_is_the_formula_in_any_units(seed):
    truth, estimate = (covariance(correlated_rows(seed + s, 30, 6)) for s in (0, 10))
    ratio = np.linalg.inv(truth) @ estimate
    expected = np.trace(ratio) - np.log(np.linalg.det(ratio)) - 6
    units = np.outer(*[np.logspace(-6, 6, 6)] * 2)
    assert metrics.entropy_loss(estimate, truth) == pytest.approx(expected)
    assert metrics.entropy_loss(estimate * units, truth * units) == pytest.approx(expected)
    assert metrics.min_eigenvalue(estimate) == pytest.approx(np.linalg.eigvalsh(estimate)[0])
    assert 0 < metrics.min_eigenvalue(estimate * units) <= (estimate * units)[0, 0]


def test_a_positive_determinant_is_not_enough():
    assert metrics.entropy_loss(np.diag([-1.0, -1, 1]), np.eye(3)) == np.inf
    assert metrics.min_eigenvalue(np.diag([-1.0, -2, 1])) == -2


def test_a_singular_estimate_is_infinite_however_it_rounds():
    for seed in range(300):
        p = 2 + seed % 40
        X = correlated_rows(seed, p, p)
        assert metrics.entropy_loss(covariance(X), np.eye(p)) == np.inf
        assert metrics.nll(covariance(X), X) == np.inf


def test_counts_and_rates():
    truth, estimate = with_edges((0, 1), (1, 2), (2, 3)), with_edges((0, 1), (0, 4))
    upper = np.triu_indices(5, 1)
    assert (metrics.edges(estimate), metrics.zeros(estimate)) == (2, 8)
    assert metrics.fp_rate(estimate, truth) == 1 / 7
    assert metrics.fn_rate(estimate, truth) == 2 / 3
    assert metrics.fn_rate_with_diagonal(estimate, truth) == 4 / 11
    assert metrics.rmse(estimate, truth) == pytest.approx(np.sqrt(6 * 0.04) / 5)
    expected = matthews_corrcoef(truth[upper] != 0, estimate[upper] != 0)
    assert metrics.mcc(estimate, truth) == pytest.approx(expected)


def test_rates_without_a_denominator_do_not_apply():
    assert metrics.fn_rate(with_edges((0, 1)), np.eye(5)) is None
    assert metrics.fp_rate(np.eye(2), np.array([[1, 0.5], [0.5, 1]])) is None
    assert metrics.mcc(np.eye(5), with_edges((0, 1))) == 0


@pytest.mark.parametrize("held_out", [1, 9])
def test_likelihoods_are_the_gaussian_density(held_out):
    rows = correlated_rows(0, 30 + held_out, 5) * [1, 10, 100, 0.1, 3]
    X, unseen = rows[:30], rows[30:]
    estimate = (covariance(X) + np.diag(X.var(axis=0))) / 2
    density, constant = multivariate_normal(X.mean(axis=0), estimate), 5 * np.log(2 * np.pi)
    expected = -2 * density.logpdf(unseen).mean() - constant - np.log(X.var(axis=0)).sum()
    assert metrics.heldout_nll(estimate, X, unseen) == pytest.approx(expected)
    nll = -density.logpdf(X).sum() - 15 * constant
    assert metrics.nll(estimate, X) == pytest.approx(nll)
    assert metrics.aic(estimate, X) == pytest.approx(2 * nll + 20)
    assert (
        metrics.bic(estimate, X)
        == metrics.ebic(estimate, X)
        == pytest.approx(2 * nll + 10 * np.log(30))
    )


@pytest.mark.parametrize(
    ("nll", "k", "expected"),
    [(-572.1, 17822, [34499.8, 41591.1, 43208.6]), (-341.7, 12000, [23316.6, 28091.3, 39701.7])],
)
def test_criteria_reproduce_table_4(nll, k, expected):
    found = metrics.information_criteria(nll, k, n=11, p=191)
    assert [round(found[name], 1) for name in ("aic", "bic", "ebic")] == expected


@pytest.mark.parametrize(("n", "p"), [(30, 5), (4, 12)])
def test_shrunk_nll_is_the_formula_in_any_units(n, p):
    X, estimate = correlated_rows(0, n, p), covariance(correlated_rows(1, 40, p))
    S = 0.99 * np.corrcoef(X.T) + 0.01 * np.eye(p)
    deviations = np.outer(*[X.std(axis=0)] * 2)
    scaled = estimate / deviations
    expected = np.linalg.slogdet(scaled)[1] + np.trace(np.linalg.solve(scaled, S))
    units = np.logspace(-6, 6, p)
    assert metrics.shrunk_nll(estimate, X) == pytest.approx(expected)
    in_units = metrics.shrunk_nll(estimate * np.outer(units, units), (X + 3) * units)
    assert in_units == pytest.approx(expected)
    assert metrics.shrunk_nll(S * deviations, X) == pytest.approx(np.linalg.slogdet(S)[1] + p)
    assert metrics.shrunk_nll(-estimate, X) == np.inf


ROWS, TRUTH = correlated_rows(0, 20, 5), with_edges((0, 1), (2, 3))


@pytest.mark.parametrize(
    ("metric", "arguments", "message"),
    [
        (metrics.heldout_nll, (TRUTH, ROWS, ROWS[0]), "heldout needs rows and columns"),
        (metrics.heldout_nll, (TRUTH, ROWS, ROWS[:, :1]), "X has 5, heldout has 1"),
        (metrics.nll, (TRUTH[:3, :3], ROWS), "estimate has 3, X has 5"),
        (metrics.shrunk_nll, (TRUTH, ROWS * [1, 1, 0, 1, 1] + 0.1), "constant column"),
        (metrics.bic, (TRUTH, ROWS, TRUTH[:3, :3]), "graph has 3"),
        (metrics.rmse, (TRUTH, TRUTH[0]), "truth needs rows and columns"),
        (metrics.fp_rate, (TRUTH, TRUTH[:1]), "truth.* not a symmetric"),
        (metrics.edges, (np.triu(TRUTH),), "graph.* not a symmetric"),
        (metrics.entropy_loss, (TRUTH * np.nan, TRUTH), "estimate has NaN"),
        (metrics.rmse, (pd.DataFrame(TRUTH).iloc[::-1, ::-1], pd.DataFrame(TRUTH)), "order"),
    ],
)
def test_inputs_that_do_not_belong_together_are_refused(metric, arguments, message):
    with pytest.raises(InputError, match=message):
        metric(*arguments)


@pytest.mark.parametrize("name", sorted(set(metrics.__all__) - {"information_criteria"}))
def test_data_frames_score_as_their_arrays(name):
    estimate, metric = with_edges((0, 1), (1, 4)), getattr(metrics, name)
    inputs = {"estimate": estimate, "graph": estimate, "truth": TRUTH, "X": ROWS, "heldout": -ROWS}
    arrays = [inputs[parameter] for parameter in inspect.signature(metric).parameters]
    frames = [pd.DataFrame(array, columns=list("abcde")) for array in arrays]
    assert metric(*frames) == pytest.approx(metric(*arrays), rel=1e-12)


def test_the_gaussian_loss_refuses_matrices_of_two_sizes():
    with pytest.raises(ValueError, match="shapes"):
        linalg.gaussian_loss(np.eye(3), TRUTH)


def test_every_score_draws_the_same_line_at_singular():
    for seed in range(600):
        X = np.random.default_rng(seed).standard_normal((20, 20))
        S = covariance(X) + [0, 2e-13, 1e-11][seed % 3] * np.eye(20)
        verdicts = {
            linalg.cholesky(S) is None,
            linalg.invert(S) is None,
            metrics.entropy_loss(S, np.eye(20)) == np.inf,
            metrics.kl_loss(S, np.eye(20)) == np.inf,
            metrics.heldout_nll(S, X, X) == np.inf,
        }
        assert verdicts in [[{True}], [{True}, {False}], [{False}]][seed % 3]


def test_kl_and_operator_loss():
    truth, estimate = (covariance(correlated_rows(seed, 30, 6)) for seed in (0, 1))
    assert metrics.kl_loss(estimate, truth) == pytest.approx(metrics.entropy_loss(truth, estimate))
    assert metrics.kl_loss(2 * truth, truth) == pytest.approx(6 * (0.5 + np.log(2) - 1))
    expected = np.linalg.norm(estimate - truth, 2)
    assert metrics.operator_loss(estimate, truth) == pytest.approx(expected)
    assert metrics.operator_loss(truth, estimate) == pytest.approx(expected)


@pytest.mark.parametrize("share", [0, 0.3])
def test_held_out_scores_use_each_rows_observed_cells(share):
    rows = correlated_rows(0, 70, 6) * [1, 10, 100, 0.1, 3, 1]
    X, unseen = rows[:30], rows[30:]
    unseen[np.random.default_rng(0).random(unseen.shape) < share] = np.nan
    estimate = (covariance(X) + np.diag(X.var(axis=0))) / 2
    gaussian, student, distances, returns = [], [], [], []
    for row in unseen:
        o = ~np.isnan(row)
        part, x, k = estimate[np.ix_(o, o)], (row - X.mean(axis=0))[o], o.sum()
        units = np.log(X.var(axis=0)[o]).sum()
        for losses, law, unit in [
            (gaussian, multivariate_normal(cov=part), multivariate_normal(cov=np.eye(k))),
            (
                student,
                multivariate_t(shape=0.6 * part, df=5),
                multivariate_t(shape=0.6 * np.eye(k), df=5),
            ),
        ]:
            losses.append(2 * (unit.logpdf(0 * x) - law.logpdf(x)) - units)
        distances.append(x @ np.linalg.solve(part, x))
        weights = np.linalg.solve(part, np.ones(k))
        returns.append(row[o] @ weights / weights.sum())
    assert metrics.heldout_nll(estimate, X, unseen) == pytest.approx(np.mean(gaussian))
    assert metrics.heldout_student(estimate, X, unseen) == pytest.approx(np.mean(student))
    assert metrics.portfolio_risk(estimate, unseen) == pytest.approx(np.std(returns, ddof=1))
    right = estimate * np.sum(distances) / np.isfinite(unseen).sum()
    assert [metrics.calibration(c * right, X, unseen) for c in (0.5, 1, 2)] == pytest.approx(
        [np.log(2), 0, np.log(2)]
    )
    z = (unseen - X.mean(axis=0)) / X.std(axis=0)
    apart = estimate / np.outer(*[X.std(axis=0)] * 2) - np.nanmean(
        z[:, None] * z[:, :, None], axis=0
    )
    assert metrics.heldout_frobenius(estimate, X, unseen) == pytest.approx(
        np.sqrt(np.mean(apart**2))
    )


def test_one_row_has_no_portfolio_risk_and_an_indefinite_matrix_an_infinite_one():
    assert metrics.portfolio_risk(TRUTH, ROWS[:1]) is None
    assert metrics.portfolio_risk(-TRUTH, ROWS) == np.inf
