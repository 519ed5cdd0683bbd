"""Each guess is reported when it acts, leaves other tables alone, and can be turned off."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import EmpiricalCovariance
from sklearn.preprocessing import scale

import bench_core
from bench_core import CovarianceCV, Dataset, Folds, InputError, Method, Sample, TolerantCovariance
from bench_core.data.scaling import find_scaling
from bench_core.running.runner import prepare
from bench_methods import NonlinearShrinkageCovariance, SoftThresholdCovariance
from tests.helpers import ROOT, bench, correlated_rows

ROWS = correlated_rows(0, 60, 8)
TWICE = np.tile(ROWS, (2, 1))
OFF = "To turn this off, give --no-guess (guess=False)."


def said_by(function, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*args, **options)
    return result, " ".join(str(warning.message) for warning in caught)


def planned(X, *datasets):
    study = {"datasets": list(datasets), "methods": ["diagonal"]}
    return prepare(None, study, inline=[Dataset("mine", lambda: Sample(X))]).plan.datasets


@pytest.mark.usefixtures("no_report")
def test_the_flag_turns_off_the_search_for_copies(here):
    table = ROOT / "tests" / "data" / "cases" / "quadruplicates.csv"
    result = bench("fit", table, "-m", "soft-threshold", "--no-guess", "--out", "out")
    assert ("Copied rows" in result.text, "treated as" in result.text) == (True, False)
    assert len(pd.read_csv("out/edges.csv")) > 100


@pytest.mark.parametrize("jobs", [1, 2])
def test_it_reaches_a_methods_own_folds(jobs):
    def count_groups(X, weight):
        return np.eye(X.shape[1]) * (1 + (len(set(Folds().group_ids(X))) == len(X)))

    search = CovarianceCV(Method("m", count_groups).prototype, grid={"weight": [1]}, n_jobs=jobs)
    search.set_params(cv=Folds(guess=False)).fit(TWICE)
    plain = Method("m", lambda X, weight: 2 * np.eye(8)).prototype
    assert search.best_score_ == search.set_params(estimator=plain).fit(TWICE).best_score_
    for guess, variance in (True, 1), (False, 2):
        method = Method("m", lambda X: count_groups(X, 1))
        fit, said = said_by(bench_core.fit, TWICE, method, guess=guess)
        assert (fit.covariance.iloc[0, 0], OFF in said) == (variance, guess)


def test_the_tolerant_wrapper_turns_off_any_estimators_guesses():
    on, off = (
        said_by(TolerantCovariance(NonlinearShrinkageCovariance(), guess=guess).fit, TWICE)
        for guess in (True, False)
    )
    assert (OFF in on[1], off[1]) == (True, "")
    assert not np.allclose(on[0].covariance_, off[0].covariance_)


def test_the_parameter_turns_off_the_grouping_of_a_split():
    on, off = planned(TWICE, "mine", "mine:guess=false")
    assert (on.units, off.units, on.key != off.key) == (60, 120, True)


def test_an_undone_scaling_is_reported_and_can_be_left_alone():
    on, off = planned(scale(ROWS), "mine", "mine:guess=false")
    assert ("same mean and standard deviation" in on.notes[0], off.notes) == (True, [])
    frame = bench_core.run(
        methods=[Method("means", lambda X: np.diag(1 + np.abs(X.mean(axis=0))))],
        datasets=["mine:guess=true,false", Dataset("mine", lambda: Sample(scale(ROWS)))],
        metrics=[bench_core.Metric("excess", lambda estimate: np.trace(estimate) - 8)],
        replicates=1,
        jobs=1,
    )
    assert frame.excess[0] < 1e-9 < 0.05 < frame.excess[1]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.normal(size=shape),
        lambda rng, shape: rng.uniform(size=shape),
        lambda rng, shape: rng.exponential(size=shape),
        lambda rng, shape: rng.normal(size=shape).clip(-1, 1),
    ],
    ids=["Gaussian", "uniform", "exponential", "clipped"],
)
def test_unscaled_tables_are_not_rescaled(draw):
    rng, shapes = np.random.default_rng(0), [(n, p) for n in (100, 3000) for p in (2, 3, 4, 30)]
    tables = (draw(rng, shape) for shape in shapes * 10)
    assert [X.shape for X in tables if find_scaling(X)(np.arange(50)) is not X] == []


@pytest.mark.parametrize("p", [2, 3, 4, 30])
def test_a_scaled_table_is_recognised_after_rounding(p):
    X = np.round(scale(correlated_rows(0, 200, p)), 4)
    np.testing.assert_allclose(find_scaling(X)(np.arange(50))[:50].std(axis=0), 1, atol=1e-9)


def test_a_moved_row_is_reported_and_a_fold_is_left_out_otherwise():
    X = np.c_[ROWS, np.arange(60) == 7]

    def tuned(X, guess):
        search = CovarianceCV(SoftThresholdCovariance(), grid={"threshold": [0.2]})
        fit, said = said_by(search.set_params(cv=Folds(guess=guess)).fit, X)
        return sum(name.startswith("split") for name in fit.cv_results_), said

    (on, said_on), (off, said_off) = tuned(X, True), tuned(X, False)
    assert (on, "was never held out" in said_on) == (5, True)
    assert (off, "A fold was left out" in said_off) == (4, True)
    assert tuned(ROWS, True) == (5, "")


def test_a_matrix_is_repaired_or_refused():
    matrix = np.array([[1, 0.8, 0.8], [0.8, 1, 0.25], [0.8, 0.25, 1]])
    options = {"matrix": True, "n_samples": 100, "method": "diagonal"}
    assert "It was repaired" in " ".join(str(bench_core.fit(matrix, **options)).split())
    with pytest.raises(InputError, match="leave out --no-guess"):
        bench_core.fit(matrix, guess=False, **options)
    assert "repaired" not in str(bench_core.fit(np.corrcoef(ROWS.T), guess=False, **options))


def test_a_single_fit_reports_the_shrinkage_of_em():
    X = np.where(np.random.default_rng(0).random((40, 8)) < 0.3, np.nan, ROWS[:40])
    method = Method("plain", EmpiricalCovariance())
    on, off = (said_by(bench_core.fit, X, method, missing="em", guess=g) for g in (True, False))
    assert ("toward the diagonal" in on[1], "toward the diagonal" in off[1]) == (True, False)
    assert not np.allclose(on[0].covariance, off[0].covariance, rtol=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("p", "guess", "refits", "note"),
    [
        (100, True, 5, None),
        (101, True, 1, "Above 100 columns the check of predictions is on one fold."),
        (101, False, 5, None),
        (120, True, 1, "on one fold"),
        (121, True, 0, "Above 120 columns the check of predictions is skipped."),
        (121, False, 5, None),
    ],
)
def test_the_width_limits_the_check_of_predictions(p, guess, refits, note, monkeypatch, capsys):
    monkeypatch.setattr("bench_core.running.prediction.MAX_COLUMNS", 120)
    method = Method("spy", lambda X: print(len(X)) or np.diag(X.var(axis=0)))
    X = np.random.default_rng(0).normal(size=(20, p))
    text = " ".join(str(bench_core.fit(X, method, guess=guess, jobs=1)).split())
    assert capsys.readouterr().out.split() == ["20"] + ["16"] * refits
    assert note in text if note else "check of predictions" not in text


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("n", "guess", "refits"), [(50, True, 5), (51, True, 1), (51, False, 5)])
def test_the_length_limits_the_check_of_predictions(n, guess, refits, monkeypatch, capsys):
    monkeypatch.setattr("bench_core.running.prediction.MAX_ROWS_FOR_ALL_FOLDS", 50)
    method = Method("spy", lambda X: print(len(X)) or np.diag(X.var(axis=0)))
    result = bench_core.fit(np.random.default_rng(0).normal(size=(n, 4)), method, guess=guess)
    assert len(capsys.readouterr().out.split()) == 1 + refits
    assert ("Above 50 rows" in " ".join(str(result).split())) == (refits == 1)
