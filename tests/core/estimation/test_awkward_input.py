"""Wild rows, constant columns, dates, and matrices that are not quite covariances."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bench_core import CovarianceCV, InputError, TolerantCovariance
from bench_core.estimation.moments import rows_for_matrix
from bench_core.estimation.scoring import HeldOut
from bench_methods import (
    ProximalDistanceCovariance,
    SoftThresholdCovariance,
)
from tests.helpers import ROOT, correlated_rows, covariance, edges

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*edge of its grid")


def case(name):
    return pd.read_csv(ROOT / "tests/data/cases" / f"{name}.csv").to_numpy(dtype=float)


@pytest.mark.parametrize("name", ["typo", "one99"])
def test_student_scoring_keeps_the_edges_that_a_wild_cell_takes(name):
    wild, clean = case(name), case(f"{name}.clean")
    ((row, column),) = np.argwhere(wild != clean)
    others = np.ix_(*[np.arange(wild.shape[1]) != column] * 2)
    search = CovarianceCV(ProximalDistanceCovariance())
    right = search.fit(clean).covariance_[others] != 0
    with pytest.warns(UserWarning, match=rf"One row \(row {row}, .* dominates"):
        assert edges(search.fit(wild).covariance_[others]) < edges(right) / 2
    kept = search.set_params(scoring="student").fit(wild).covariance_[others] != 0
    assert (kept >= right).all()
    # Past the true 12 edges the curve is flat, on the clean table too, so the folds decide.
    curve = dict(zip(*map(search.cv_results_.get, ["param_k", "mean_test_score"]), strict=True))
    assert curve[12] > search.best_score_ - 0.05 > curve[9]


@pytest.mark.parametrize("n", [6, 200])
def test_held_out_rows_give_the_closed_forms_loss_and_outlier(n):
    train, test = correlated_rows(0, 50, 4), correlated_rows(1, n, 4)
    test[3, 1] += 200
    score = HeldOut(train, test).score(covariance(train), "likelihood")
    loss, spread = score.loss, score.distances
    centered = test - train.mean(axis=0)
    distances = np.sum(centered @ np.linalg.inv(covariance(train)) * centered, axis=1)
    assert loss == pytest.approx(np.linalg.slogdet(np.corrcoef(train.T))[1] + distances.mean())
    assert (spread.row, 4 * spread.largest) == (3, pytest.approx(distances[3]))


def test_no_gaussian_row_dominates():
    for seed in range(60):
        n, p = [8, 15, 40, 300][seed % 4], [2, 5, 25][seed % 3]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            CovarianceCV(SoftThresholdCovariance(), grid_size=5).fit(correlated_rows(seed, n, p))
        assert not [w for w in caught if "dominates" in str(w.message)]


def test_an_indefinite_estimate_warns_and_a_singular_one_does_not():
    X = case("factor_short")
    with pytest.warns(UserWarning, match="SoftThresholdCovariance is indefinite"):
        fit = SoftThresholdCovariance(0.1).fit(X)
    assert np.linalg.eigvalsh(fit.covariance_)[0] < 0
    SoftThresholdCovariance(0).fit(X[:10])
    CovarianceCV(SoftThresholdCovariance()).fit(X)


def test_a_column_may_be_constant_in_one_class():
    y = np.arange(80) % 2
    X = correlated_rows(0, 80, 5) + 9 * y[:, None]
    X[y == 0, 2] = 0
    with pytest.raises(InputError, match="TolerantCovariance"):
        LinearDiscriminantAnalysis("lsqr", covariance_estimator=SoftThresholdCovariance(0)).fit(
            X, y
        )
    tolerant = TolerantCovariance(SoftThresholdCovariance(0))
    assert (
        LinearDiscriminantAnalysis("lsqr", covariance_estimator=tolerant).fit(X, y).score(X, y)
        > 0.95
    )
    assert np.linalg.eigvalsh(tolerant.fit(X[y == 0]).covariance_)[0] > 0
    exact = tolerant.set_params(constant_variance=0).fit(X[y == 0]).covariance_
    np.testing.assert_allclose(exact, covariance(X[y == 0]))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_date_column_is_refused_by_name(library):
    days = np.arange(20).astype("datetime64[D]")
    frame = pytest.importorskip(library).DataFrame({"a": np.sin(range(20)), "day": days})
    with pytest.raises(InputError, match="'day' holds dates"):
        SoftThresholdCovariance(0).fit(frame)


def test_a_rounded_matrix_is_repaired_with_a_warning():
    rounded = np.corrcoef(correlated_rows(0, 10, 30).T).round(2)
    with pytest.warns(UserWarning, match="Rounding or pairwise deletion.* repaired"):
        fit = SoftThresholdCovariance(0, covariance="precomputed").fit(4 * rounded)
    assert np.linalg.eigvalsh(fit.covariance_)[0] > 0
    np.testing.assert_allclose(fit.covariance_ / 4, rounded, atol=0.02)
    np.testing.assert_allclose(fit.covariance_.diagonal(), 4)
    with pytest.warns(UserWarning, match="repaired"):
        np.testing.assert_allclose(covariance(rows_for_matrix(rounded, 10)), rounded, atol=0.02)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (-0.9, "contradict each other.* 'a', .* 'b', .* 'd'"),
        (9, "'a' and .* 'd' the correlation 9"),
    ],
)
def test_a_large_fault_is_traced_to_its_columns(entry, message):
    matrix = [[1, 0.9, 0, entry], [0.9, 1, 0, 0.9], [0, 0, 1, 0], [entry, 0.9, 0, 1]]
    with pytest.raises(InputError, match=message):
        SoftThresholdCovariance(0, covariance="precomputed").fit(
            pd.DataFrame(matrix, columns=list("abcd"))
        )


def test_rows_stand_in_for_a_matrix_of_a_rank_that_they_can_have():
    matrix = covariance(correlated_rows(0, 50, 12))
    np.testing.assert_allclose(covariance(rows_for_matrix(matrix, 13)), matrix)
    with pytest.raises(InputError, match="rank 3 at most"):
        rows_for_matrix(matrix, 4)
