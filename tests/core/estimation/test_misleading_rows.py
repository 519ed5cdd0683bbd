"""Tables whose rows could mislead an estimate, checked through the public names alone."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest
from sklearn.covariance import EmpiricalCovariance

from bench_core import CovarianceCV, Folds, TolerantCovariance
from bench_datasets import autoregressive
from bench_methods import AutoCovariance, CVEigenvalueCovariance
from bench_metrics import kl_loss
from tests.helpers import ROOT, bench, covariance

CASES = ROOT / "tests" / "data" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore:The model that fills")


def test_dry_days_are_not_copies():
    X = pd.read_csv(CASES / "rain.csv").to_numpy()
    estimate = CVEigenvalueCovariance().fit(X).covariance_
    np.testing.assert_allclose(estimate, np.cov(X.T), rtol=0.15)


@pytest.mark.usefixtures("no_report")
def test_quadruplicates_give_no_edges_and_a_note(here):
    result = bench("fit", CASES / "quadruplicates.csv", "--out", "out")
    assert len(pd.read_csv("out/edges.csv")) <= 3
    text = " ".join(result.text.split())
    assert "nearly equals" in text.partition("Copied rows:")[2]
    assert "the 120 rows were treated as 30 groups" in text


def late_starters():
    sample = autoregressive(np.random.default_rng(0), p=10, n=1500, rho=0.3)
    X = sample.X.copy()
    X[:1200, -3:] = np.nan
    return X, sample.truth


def test_columns_that_start_late_are_filled_with_rows_like_the_observed_ones():
    X, truth = late_starters()

    class Keeper(EmpiricalCovariance):
        def fit(self, X, y=None):
            self.rows_ = X
            return super().fit(X)

    rows = TolerantCovariance(Keeper()).fit(X).estimator_.rows_
    np.testing.assert_allclose(rows[:1200, -3:].std(axis=0), 1, atol=0.15)
    assert kl_loss(covariance(rows[:600]), truth) < 0.5
    for column in rows.T[-3:]:
        assert kstest(column[:1200], column[1200:]).pvalue > 0.01


def test_auto_is_not_misled_by_columns_that_start_late():
    X, truth = late_starters()
    estimate = TolerantCovariance(AutoCovariance(cv=Folds(contiguous=True))).fit(X).covariance_
    assert kl_loss(estimate, truth) < 0.3


def test_a_search_around_auto_is_as_good_as_auto():
    rng = np.random.default_rng(0)
    subjects = np.arange(120) // 8
    X = 0.9 * rng.normal(size=(15, 30))[subjects] + 0.19**0.5 * rng.normal(size=(120, 30))
    alone = AutoCovariance().fit(X, groups=subjects).covariance_
    search = CovarianceCV(AutoCovariance(), grid={"use_order": [True]}, cv=2)
    wrapped = search.fit(X, groups=subjects).covariance_
    assert kl_loss(wrapped, np.eye(30)) == pytest.approx(kl_loss(alone, np.eye(30)))
