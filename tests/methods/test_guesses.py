"""What the methods decide by themselves: where it acts, where it must not, and how to forbid it."""

import numpy as np
import pytest

from bench_core import CovarianceCV, Folds, TolerantCovariance
from bench_datasets import cytometry
from bench_methods import (
    AutoCovariance,
    BandedCholeskyCovariance,
    CVEigenvalueCovariance,
    FactorCovariance,
    FactorSparseCovariance,
    GeneralizedGradientCovariance,
    NonlinearShrinkageCovariance,
    ProximalDistanceCovariance,
    SoftThresholdCovariance,
    StepwiseCovariance,
    TylerCovariance,
)
from bench_metrics import kl_loss
from tests.helpers import ROOT, bench, correlated_rows, covariance, loss, write

CASES = ROOT / "tests/data/cases"


def held_out(estimator, train, test):
    """Return the loss for each variable, on the scale of the training rows."""
    scale = train.std(axis=0)
    rows = (test - train.mean(axis=0)) / scale
    sigma = estimator.fit(train).covariance_ / np.outer(scale, scale)
    return loss(sigma, rows.T @ rows / len(rows)) / len(scale)


def says(fit, words):
    return any(words in sentence for sentence in fit.explain())


def printed(X, form):
    return np.char.mod(form, X).astype(float)


@pytest.mark.parametrize(
    ("estimator", "tolerance"), [(AutoCovariance(), 0.03), (StepwiseCovariance(), 0.05)], ids=repr
)
def test_all_rows_of_cytometry_give_the_sample_variances(estimator, tolerance):
    X = cytometry().X
    ratios = estimator.fit(X).covariance_.diagonal() / X.var(axis=0)
    np.testing.assert_allclose(ratios, 1, atol=tolerance)


def test_distant_rows_are_outliers_while_they_are_few():
    X = correlated_rows(0, 4000, 4)
    X[:30] *= 1000
    few = AutoCovariance().fit(X)
    assert list(few.outlier_rows_) == list(range(30))
    assert says(few, "Set robust to false")
    assert not len(AutoCovariance(robust=False).fit(X).outlier_rows_)
    X[30] *= 1000
    many = AutoCovariance().fit(X)
    np.testing.assert_allclose(many.covariance_.diagonal(), X.var(axis=0), rtol=0.1)
    assert says(many, "is the sample covariance")


def test_auto_reports_raised_variances_and_can_leave_them():
    X = correlated_rows(0, 20, 4)
    X[:, 0] = np.arange(20) < 4
    raised, plain = AutoCovariance().fit(X), AutoCovariance(inflate=False).fit(X)
    assert says(raised, "because rows are few")
    assert says(raised, "1 variance was raised")
    assert not says(plain, "raised")
    assert (raised.covariance_.diagonal() > plain.covariance_.diagonal()).all()
    assert not says(AutoCovariance().fit(correlated_rows(0, 400, 4)), "raised")


@pytest.mark.parametrize("form", ["single", "single, printed", "%.8f", "%.3e", "%.6g"])
@pytest.mark.parametrize(
    "estimator",
    [
        AutoCovariance(),
        CVEigenvalueCovariance(),
        NonlinearShrinkageCovariance(),
        BandedCholeskyCovariance(11),
    ],
    ids=repr,
)
def test_rounded_rows_that_sum_to_zero_are_fitted_as_their_exact_twin(estimator, form):
    exact, X = (np.load(CASES / f"average_reference{end}.npy") for end in (".clean", ""))
    if form != "single":
        X = printed(exact, form) if "%" in form else X.astype(str).astype(float)
    expected = held_out(estimator, exact[:80], exact[80:])
    assert held_out(estimator, X[:80], X[80:].astype(float)) == pytest.approx(expected, abs=0.01)


def test_rounding_is_reported_and_can_be_fitted():
    X = np.random.default_rng(0).dirichlet(np.full(6, 3), 200)
    assert not CVEigenvalueCovariance().fit(X).explain()
    percentages = (100 * X).round(1)
    found, fitted = (
        CVEigenvalueCovariance(detect_rounding=detect).fit(percentages) for detect in (True, False)
    )
    assert says(found, "detect_rounding")
    assert not fitted.explain()
    assert fitted.covariance_.sum() == pytest.approx(percentages.sum(axis=1).var(), rel=0.2)
    assert found.covariance_.sum() > 100


def test_rounding_is_found_far_from_zero_and_in_a_wide_table():
    rng = np.random.default_rng(0)
    low_rank = rng.normal(size=(30, 5)) @ rng.normal(size=(5, 80))
    for X in (low_rank.round(3), (low_rank[:, :8] + 1000).astype(np.float32)):
        assert says(SoftThresholdCovariance(0.9).fit(X), "detect_rounding")


def tables_without_a_rounded_relation():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 6))
    yield "ratings", np.rint(X[:, :1] + 0.3 * X)
    yield "a rare symptom beside measurements", np.c_[X.round(6), X[:, 0] > 2]
    yield "a close but real relation", np.c_[X, X[:, 0] + 0.001 * rng.normal(size=400)].round(5)
    yield "doubles far from zero", 1e9 + np.c_[X, X[:, 0] + 0.01 * rng.normal(size=400)]
    counts = np.rint(20 * X)
    yield "a copy with one error", np.c_[counts, counts[:, 0] + 8 * (np.arange(400) == 7)]
    rotation = np.linalg.qr(rng.normal(size=(20, 20)))[0]
    spectra = rng.normal(size=(400, 20)) * 0.5 ** np.arange(20) @ rotation
    yield "a spectrum that fades into the rounding", spectra.round(4)
    for n in (19, 20, 21, 22):
        for seed in range(5):
            yield f"nearly square, {n} rows", correlated_rows(seed, n, 20).round(2)


@pytest.mark.filterwarnings("ignore:.*indefinite")
def test_other_tables_keep_their_last_digits():
    for name, X in tables_without_a_rounded_relation():
        assert not SoftThresholdCovariance(0.0).fit(X).explain(), name


@pytest.mark.parametrize("jitter", [0, 0.001])
@pytest.mark.parametrize(
    "estimator",
    [
        StepwiseCovariance(),
        FactorSparseCovariance(),
        FactorSparseCovariance(n_factors=1),
        ProximalDistanceCovariance(k=1),
        GeneralizedGradientCovariance(alpha=0.5),
    ],
    ids=repr,
)
def test_rare_events_that_coincide_do_not_ruin_a_likelihood_method(estimator, jitter):
    X = np.loadtxt(CASES / "rare_binary.csv", delimiter=",", skiprows=1)
    splits = list(Folds().split(X))
    X += jitter * np.random.default_rng(0).normal(size=X.shape)
    diagonal = FactorCovariance(n_factors=0)
    for train, test in splits:
        limit = held_out(diagonal, X[train], X[test]) + 0.5
        assert held_out(estimator, X[train], X[test]) < limit


def test_the_extra_event_is_reported_and_only_for_rare_ones():
    X = correlated_rows(0, 100, 3)
    X[:, 0], X[:, 1] = np.arange(100) < 2, np.arange(100) < 3
    guarded, plain = (ProximalDistanceCovariance(3, ridge=ridge).fit(X) for ridge in ("auto", 0))
    assert says(guarded, "2 columns have only a few events")
    shrunk = covariance(X)[0, 1] / np.sqrt((1 + 1 / 2 - 0.1) * (1 + 1 / 3 - 0.1))
    assert guarded.covariance_[0, 1] == pytest.approx(shrunk, rel=0.02)
    np.testing.assert_allclose(guarded.covariance_.diagonal(), X.var(axis=0), rtol=1e-5)
    np.testing.assert_allclose(plain.covariance_, covariance(X), atol=1e-6)
    X[:, 0], X[:, 1] = np.arange(100) < 10, np.random.default_rng(0).standard_t(4, 100)
    assert not ProximalDistanceCovariance(3).fit(X).explain()


def test_the_automatic_ridge_fades_out_and_is_reported():
    X = correlated_rows(0, 30, 10)
    fits = [ProximalDistanceCovariance(k=4).fit(X[:n]) for n in (20, 25, 30)]
    assert [fit.ridge_ for fit in fits] == pytest.approx([1.2 / 20, 0.6 / 25, 0])
    assert [says(fit, "A ridge") for fit in fits] == [True, True, False]


def test_the_corrections_of_stepwise_can_be_turned_off():
    X = correlated_rows(0, 40, 20) / np.sqrt(np.random.default_rng(0).chisquare(3, (40, 1)))
    fit = StepwiseCovariance().fit(X)
    assert says(fit, "tails are heavy")
    assert says(fit, "shrunk toward zero")
    assert not StepwiseCovariance(ridge=0.01, shrinkage=0, robust=False).fit(X).explain()
    diagonal = StepwiseCovariance(ridge=0, shrinkage=1).fit(X).covariance_
    np.testing.assert_allclose(diagonal, np.diag(X.var(axis=0)))


def subjects(seed=0, count=15, rows=8, p=30):
    """Return shuffled rows of unrelated columns, whose variance is mostly between subjects."""
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.arange(count * rows) // rows)
    noise = rng.normal(size=(len(groups), p))
    return 0.8**0.5 * rng.normal(size=(count, p))[groups] + 0.2**0.5 * noise, groups


@pytest.mark.parametrize(
    "kind", [StepwiseCovariance, FactorSparseCovariance, NonlinearShrinkageCovariance]
)
def test_groups_keep_a_method_from_fitting_its_subjects(kind):
    X, groups = subjects()
    given, in_folds = kind().fit(X, groups=groups), kind(cv=Folds(groups=groups)).fit(X)
    for fit in (given, in_folds):
        assert kl_loss(fit.covariance_, np.eye(30)) < 0.6 * kl_loss(covariance(X), np.eye(30))
        assert says(fit, "The 120 rows count as")


def test_groups_of_independent_rows_cost_nothing():
    X = correlated_rows(0, 200, 10)
    for kind in (NonlinearShrinkageCovariance, TylerCovariance):
        grouped = kind().fit(X, groups=np.arange(200) // 10).covariance_
        np.testing.assert_allclose(grouped, kind().fit(X).covariance_, atol=0.01)


def test_tyler_gives_a_subject_with_many_rows_no_more_say():
    rng = np.random.default_rng(0)
    groups = np.maximum(np.arange(300) - 100, 0)
    X = rng.normal(size=(200, 5))[groups] + 0.3 * rng.normal(size=(300, 5))
    fit = TylerCovariance(0.01, assume_centered=True, standardize=False)
    assert np.linalg.cond(fit.fit(X, groups=groups).covariance_) < 2.5


def test_a_wrapped_residual_gets_the_folds():
    X, folds = correlated_rows(0, 40, 6), Folds(4, contiguous=True)
    residual = TolerantCovariance(CovarianceCV(SoftThresholdCovariance(), grid_size=3))
    fit = FactorSparseCovariance(residual, n_factors=1, cv=folds).fit(X)
    held = [test.tolist() for _, test in fit.residual_.estimator.cv]
    assert held == np.arange(40).reshape(4, 10).tolist()


def test_a_column_of_ones_does_not_hide_the_factor_of_centred_rows():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=(80, 1)) * 0.55 + rng.normal(size=(80, 30)), np.ones(80)]
    assert FactorSparseCovariance(assume_centered=True).fit(X).n_factors_ == 1


@pytest.mark.parametrize(
    ("estimate", "subject"),
    [
        ("np.cov(X.T) + np.eye(X.shape[1])", "the columns' units"),
        ("np.diag(X.var(axis=0) * (1 + np.arange(X.shape[1])))", "the columns' order"),
        ("CVEigenvalueCovariance(detect_rounding=False).fit(X).covariance_", "single or double"),
    ],
)
def test_check_remarks_on_what_a_plugin_depends_on(here, estimate, subject):
    source = f"""
        import numpy as np
        from bench_core import Method, hookimpl
        from bench_methods import CVEigenvalueCovariance
        @hookimpl
        def covbench_methods(): return [Method("x", lambda X: {estimate})]
    """
    result = bench("check", "x", "--plugin", write(here / "p.py", source))
    assert result.status == 0
    assert f"the estimate depends on {subject}" in result.text
    assert result.text.count("does not depend on") == 2
