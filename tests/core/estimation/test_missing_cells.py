"""Missing cells are modelled, from the training rows alone."""

import numpy as np
import pytest
from scipy.stats import kstest
from sklearn.covariance import EmpiricalCovariance, LedoitWolf
from sklearn.utils.estimator_checks import check_estimator

from bench_core import CovarianceCV, InputError, TolerantCovariance
from bench_core.estimation.missing import Completer
from bench_core.estimation.moments import rows_with_covariance
from bench_core.linalg.gaps import MissingPatterns
from bench_datasets import autoregressive, factor
from bench_methods import SoftThresholdCovariance
from bench_metrics import heldout_nll
from tests.helpers import correlated_rows, covariance

pytestmark = pytest.mark.filterwarnings("ignore:The model that fills")


def rng(seed=0):
    return np.random.default_rng(seed)


def with_gaps(X, share, seed=0):
    return np.where(rng(seed).random(X.shape) < share, np.nan, X)


def fitted(X, missing="em", estimator=None):
    return TolerantCovariance(estimator or EmpiricalCovariance(), missing=missing).fit(X)


def test_conditioning_is_the_textbook_formula():
    truth, rows = covariance(correlated_rows(0, 50, 5)), with_gaps(correlated_rows(1, 60, 5), 0.4)
    found = MissingPatterns(np.isnan(rows)).condition(np.linalg.inv(truth), rows)
    spread = np.zeros((5, 5))
    for row, filled in zip(rows, found.rows, strict=True):
        m = np.isnan(row)
        slopes = np.linalg.solve(truth[~m][:, ~m], truth[~m][:, m]).T
        np.testing.assert_allclose(filled[m], slopes @ row[~m], atol=1e-12)
        spread[np.ix_(m, m)] += truth[m][:, m] - slopes @ truth[~m][:, m]
    np.testing.assert_allclose(found.spread, spread, atol=1e-10)


@pytest.mark.parametrize(("n", "rank"), [(30, 6), (7, 6), (4, 3)])
def test_rows_are_given_a_covariance_exactly_even_from_a_guide_of_copies(n, rank):
    wanted = covariance(correlated_rows(0, rank + 1, 6) * np.logspace(-4, 4, 6))
    rows = rows_with_covariance(wanted, correlated_rows(1, 2, 6)[np.arange(n) % 2])
    np.testing.assert_allclose(rows.T @ rows / n, wanted, rtol=1e-6)
    np.testing.assert_allclose(rows.mean(axis=0) / rows.std(axis=0), 0, atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_a_quarter_of_the_cells_is_made_up_for(seed):
    X = autoregressive(rng(seed), p=8, n=400).X
    em, mean = (
        np.abs(fitted(with_gaps(X, 0.25, seed), how).covariance_ - covariance(X)).mean()
        for how in ("em", "mean")
    )
    assert em < 0.04 < 0.1 < mean


def test_gaps_that_depend_on_another_column_give_andersons_estimate():
    X = autoregressive(rng(), p=2, n=4000, rho=0.8).X + np.array([5, -3])
    seen = X[:, 0] < 5
    slope, intercept = np.polyfit(*X[seen].T, 1)
    residual = np.var(X[seen, 1] - slope * X[seen, 0])
    expected = X[:, 0].var() * np.outer([1, slope], [1, slope]) + np.diag([0, residual])
    fit = fitted(np.c_[X[:, 0], np.where(seen, X[:, 1], np.nan)])
    np.testing.assert_allclose(fit.covariance_, expected, atol=0.01)
    np.testing.assert_allclose(fit.covariance_, covariance(X), atol=0.05)
    assert fit.location_[1] == pytest.approx(intercept + slope * X[:, 0].mean(), abs=0.01)
    assert covariance(X[seen])[0, 1] < 0.4


@pytest.mark.parametrize(("n", "p", "share"), [(30, 60, 0.25), (60, 30, 0.5)])
def test_em_beats_means_where_rows_are_few(n, p, share):
    sample = factor(rng(), n=n, p=p, strength=0.8)
    em, mean = (
        heldout_nll(
            fitted(with_gaps(sample.X, share), how, LedoitWolf()).covariance_,
            sample.X,
            sample.heldout,
        )
        for how in ("em", "mean")
    )
    assert em < mean


def test_units_do_not_matter_and_complete_rows_are_left_alone():
    X, units = correlated_rows(0, 40, 4), np.array([1e-8, 1, 1e8, 3])
    gappy = with_gaps(X, 0.2)
    np.testing.assert_allclose(Completer("em")(gappy * units), Completer("em")(gappy) * units)
    assert Completer("em")(X) is X


@pytest.mark.parametrize("missing", ["em", "mean"])
@pytest.mark.parametrize("scoring", ["likelihood", "student", "frobenius"])
def test_a_fold_is_completed_without_its_held_out_rows(missing, scoring):
    seen = []

    class Spy(SoftThresholdCovariance):
        def fit(self, X, y=None):
            seen.append(X)
            return super().fit(X)

    X = with_gaps(correlated_rows(0, 40, 4), 0.2)
    for shift in (0, 0.5):
        X[30:] += shift
        options = {"grid": {"threshold": [0.3]}, "cv": [(range(30), range(30, 40))]}
        fit = CovarianceCV(Spy(), missing=missing, scoring=scoring, **options).fit(X)
        assert np.isfinite([fit.best_score_, fit.score(X)]).all()
    np.testing.assert_array_equal(seen[0], seen[2])
    assert not np.allclose(seen[1][:30], seen[3][:30])


def test_a_wrapped_search_completes_its_own_folds():
    X, search = with_gaps(correlated_rows(0, 40, 4), 0.2), CovarianceCV(SoftThresholdCovariance())
    wrapped = fitted(X, estimator=search).estimator_
    assert wrapped.best_score_ == search.set_params(missing="em").fit(X).best_score_


def test_gaps_are_refused_with_the_way_through():
    X = with_gaps(correlated_rows(0, 40, 4), 0.2)
    with pytest.raises(InputError, match="TolerantCovariance"):
        SoftThresholdCovariance().fit(X)
    X[:, 2] = np.nan
    with pytest.raises(InputError, match=r"column 2 .* has no values"):
        fitted(X)


@pytest.mark.filterwarnings("ignore")
def test_the_wrapper_is_a_scikit_learn_estimator():
    check_estimator(TolerantCovariance(LedoitWolf()))


def completed(X, **options):
    """Return the rows that an estimator gets."""

    class Keeper(EmpiricalCovariance):
        def fit(self, X, y=None):
            self.rows_ = X
            return super().fit(X)

    return TolerantCovariance(Keeper(), **options).fit(X).estimator_.rows_


@pytest.mark.parametrize(("n", "p", "share"), [(200, 5, 0.3), (100, 4, 0.005), (20, 40, 0.2)])
def test_observed_cells_stay_as_they_are(n, p, share):
    X = with_gaps(correlated_rows(0, n, p), share)
    rows, is_observed = completed(X), ~np.isnan(X)
    np.testing.assert_array_equal(rows[is_observed], X[is_observed])
    assert np.isfinite(rows).all()


def test_filled_cells_have_their_conditional_distribution():
    X = autoregressive(rng(), p=2, n=3000, rho=0.8).X
    is_gap = X[:, 0] > 0.3
    x, y = completed(np.c_[X[:, 0], np.where(is_gap, np.nan, X[:, 1])])[is_gap].T
    assert kstest((y - 0.8 * x) / 0.6, "norm").statistic < 0.06


def test_the_order_signs_and_precision_of_the_columns_do_not_matter():
    X, signs = with_gaps(correlated_rows(0, 60, 5), 0.2), np.array([1, -1, 1, 1, -1])
    changed = completed((X * signs)[:, ::-1].astype("float32"))
    np.testing.assert_allclose(changed[:, ::-1] * signs, completed(X), atol=1e-4)


def test_shrinkage_is_reported_where_it_matters_and_can_be_turned_off(recwarn):
    X = autoregressive(rng(4), p=2, n=30, rho=0.5).X
    gappy = np.c_[X[:, 0], np.r_[X[:12, 1], [np.nan] * 18]]
    with pytest.warns(UserWarning, match=r"shrunk \d+% toward the diagonal"):
        shrunk = fitted(gappy).covariance_
    fitted(with_gaps(correlated_rows(0, 2000, 4), 0.1))
    unshrunk = covariance(completed(gappy, guess=False))
    slope = np.polyfit(*X[:12].T, 1)[0]  # that of maximum likelihood
    assert unshrunk[0, 1] / unshrunk[0, 0] == pytest.approx(slope, abs=0.01)
    assert shrunk[0, 1] / shrunk[0, 0] < slope - 0.05
    assert not recwarn
