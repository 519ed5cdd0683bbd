"""Cells on tables with gaps, on matrices, and with a wild row."""

import numpy as np
import pytest
from sklearn.covariance import EmpiricalCovariance

import bench_core
from bench_core import Dataset, Method, Metric, Sample, TolerantCovariance
from bench_datasets import cliques
from bench_metrics import heldout_nll
from tests.helpers import correlated_rows, covariance, edges

WHOLE = correlated_rows(0, 60, 4)
GAPPY = np.where(np.random.default_rng(0).random(WHOLE.shape) < 0.2, np.nan, WHOLE)
GAPPY[58], GAPPY[59, 0] = WHOLE[58], np.nan


def run(methods, *samples, **options):
    datasets = [Dataset(f"d{i}", lambda sample=sample: sample) for i, sample in enumerate(samples)]
    frame = bench_core.run(methods=methods, datasets=datasets, replicates=1, **options)
    assert set(frame.status) == {"ok"}, frame.message.tolist()
    return frame


@pytest.mark.parametrize("missing", ["em", "mean"])
def test_a_plugin_gets_rows_that_were_completed_without_the_held_out_ones(missing, tmp_path):
    def spy(X, weight):
        with (tmp_path / "seen").open("a") as file:
            print(len(X), repr(np.sum(X**3)), file=file)
        return covariance(X)

    later, in_last_fold = (np.r_[GAPPY[:row], GAPPY[row:] + 1] for row in (57, 51))
    frame = run(  # on the rows 27 to 56, and scored on the last three
        [Method("spy", spy, {"weight": [1]})],
        *(Sample(X, missing=missing, in_time_order=True) for X in (GAPPY, later, in_last_fold)),
        metrics=["heldout_nll", Metric("whole", lambda heldout: len(heldout))],
        jobs=1,
    )
    first, second, third = np.reshape((tmp_path / "seen").read_text().splitlines(), (3, 6))
    assert first.tolist() == second.tolist()
    assert (first == third).tolist() == [False] * 4 + [True, False]
    fit = TolerantCovariance(EmpiricalCovariance(), missing=missing).fit(GAPPY[27:57])
    like_the_fit = fit.location_ + np.outer([1, -1], np.sqrt(fit.covariance_.diagonal()))
    expected = heldout_nll(fit.covariance_, like_the_fit, GAPPY[57:])
    assert frame.heldout_nll[0] == pytest.approx(expected)
    assert frame.whole[0] == np.isfinite(GAPPY[57:]).all(axis=1).sum()


def test_a_design_with_gaps_is_fitted_better_by_em():
    frame = bench_core.run(
        methods=["soft-threshold"],
        datasets="autoregressive:p=8:n=400:missing_share=0.25:missing=em,mean",
        metrics=["rmse"],
        replicates=1,
    )
    assert frame.rmse[0] < frame.rmse[1] / 2


def test_a_matrix_is_tuned_by_a_criterion_where_edges_are_counted():
    drawn = cliques(np.random.default_rng(0), p=12, n=500, size=3, condition=5)
    matrix = np.corrcoef(drawn.X.T)
    given = Metric("error", lambda X: np.abs(covariance(X) - matrix).max())
    frame = run(
        ["hard-threshold", "novelist"], Sample(matrix, n_samples=500), metrics=["edges", given]
    )
    assert frame.edges[0] == edges(drawn.truth)
    assert frame.error.max() < 1e-12
    assert "tuned by the extended BIC" in frame.message[0]
    assert "tuned by cross-validation on generated rows" in frame.message[1]


def test_a_row_that_dominates_a_score_is_named():
    wild = WHOLE.copy()
    wild[[35, 58], 1] += [100, 10_000]
    names = [f"line {row + 2}" for row in range(60)]
    samples = [Sample(X, in_time_order=True, row_names=names) for X in (wild, WHOLE)]
    frame = run(["soft-threshold"], *samples)
    assert "One row (line 37) dominates the held-out score, and so decides" in frame.message[0]
    assert "One row (line 60) dominates the held-out scores" in frame.message[0]
    assert "dominates" not in str(frame.message[1])
