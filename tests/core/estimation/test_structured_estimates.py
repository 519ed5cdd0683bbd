"""An estimator may hold its estimate as a structure, and nobody else need know."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.covariance import EmpiricalCovariance

import bench_core
from bench_core import CovarianceCV, CovarianceEstimator, Method, Metric
from bench_core.linalg import StructuredCovariance

X = np.random.default_rng(0).standard_normal((30, 200))


class Shrunk(CovarianceEstimator):
    def __init__(self, weight: float = 0.5, written_out: bool = False):
        self.weight, self.written_out = weight, written_out

    def fit(self, X, y=None):
        X = self.check_input(X)
        self.location_ = X.mean(axis=0)
        weights = [(1 - self.weight) / len(X)] * len(X)
        held = StructuredCovariance(self.weight * X.var(axis=0), (X - self.location_).T, weights)
        self.covariance_ = held.toarray() if self.written_out else held
        return self


@pytest.mark.filterwarnings("ignore:.*edge of its grid")
@pytest.mark.parametrize("scoring", ["likelihood", "frobenius"])
def test_tuning_and_scoring_need_no_array(scoring, monkeypatch):
    options = {"grid": {"weight": [0.9, 1, 0.5, 0.1]}, "scoring": scoring}
    plain = CovarianceCV(Shrunk(written_out=True), **options).fit(X)
    with monkeypatch.context() as patch:
        patch.setattr(StructuredCovariance, "toarray", None)
        fit = pickle.loads(pickle.dumps(CovarianceCV(Shrunk(), **options).fit(X)))
        score, distances, precision = fit.score(-X), fit.mahalanobis(-X), fit.precision_
    np.testing.assert_allclose(*(f.cv_results_["mean_test_score"] for f in (fit, plain)))
    np.testing.assert_array_equal(fit.covariance_, plain.covariance_)
    theirs = EmpiricalCovariance(store_precision=False).fit(X)
    theirs.covariance_ = plain.covariance_
    assert score == pytest.approx(theirs.score(-X))
    np.testing.assert_allclose(distances, theirs.mahalanobis(-X))
    np.testing.assert_allclose(precision, theirs.get_precision(), atol=1e-10)


def test_a_change_to_the_array_is_a_change_to_the_estimate():
    fit = Shrunk()
    assert not hasattr(fit, "covariance_")
    before = fit.fit(X).covariance_.copy()
    assert isinstance(fit.estimate_, StructuredCovariance)
    fit.covariance_[0, 0] += 1
    assert fit.estimate_[0, 0] == before[0, 0] + 1
    np.testing.assert_array_equal(fit.fit(X).covariance_, before)


def test_a_run_passes_the_structure_only_to_metrics_that_take_it():
    def is_array(estimate, truth):
        return isinstance(estimate, np.ndarray) + isinstance(truth, np.ndarray)

    frame = bench_core.run(
        methods=[Method("variances", lambda X: sparse.diags_array(X.var(axis=0)))],
        datasets="hubs:p=2005:n=20:shuffle=true",
        metrics=[Metric("plain", is_array), Metric("asis", is_array, raw=True), "fn_rate"],
        replicates=1,
    )
    assert frame[["plain", "asis", "fn_rate"]].values.tolist() == [[2, 0, 1]]


def test_a_pickle_gets_the_defaults_of_parameters_that_it_lacks():
    old = CovarianceCV(Shrunk(), grid={"weight": [0.5]})
    del old.n_jobs, old.missing
    assert pickle.loads(pickle.dumps(old)).fit(X).get_params()["missing"] is None
