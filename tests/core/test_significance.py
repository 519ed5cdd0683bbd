"""The test of all pairs: its p-values against exact ones, its level, and each of its guesses."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import helmert
from scipy.signal import lfilter

from bench_core import InputError, correlation_test
from bench_core.significance import pairs, result, tails
from bench_datasets import cytometry


def normal(rng, n, p):
    return rng.standard_normal((n, p))


def linked(rng, n, p, edges=4, rho=0.6):
    """Columns 0–1, 2–3, … are correlated."""
    X = normal(rng, n, p)
    X[:, 1 : 2 * edges : 2] *= np.sqrt(1 - rho**2)
    X[:, 1 : 2 * edges : 2] += rho * X[:, : 2 * edges : 2]
    return X


FOUR_EDGES = {(0, 1), (2, 3), (4, 5), (6, 7)}


def smooth(X, rho):
    return lfilter([1], [1, -rho], X, axis=0)


def student(rng, X, df):
    return X / np.sqrt(rng.chisquare(df, (len(X), 1)))


def varying(X):
    return 1.0 * X[:, X.any(axis=0)]


def with_gaps(rng, X, share):
    return np.where(rng.random(X.shape) < share, np.nan, X)


def contrasts(X, size):
    return np.vstack([helmert(size) @ group for group in X.reshape(-1, size, X.shape[1])])


def found(test, level=0.1):
    return set(zip(*(ends.tolist() for ends in test.pairs(level)), strict=True))


def says(sentences, words):
    return any(words in sentence for sentence in sentences)


SUBJECTS = np.repeat(np.arange(30), 5)
NULLS = {
    "gaussian": (lambda r: normal(r, 40, 20), {}),
    "log-normal": (lambda r: np.exp(normal(r, 60, 20)), {}),
    "student, weighted": (lambda r: student(r, normal(r, 60, 30), 3), {}),
    "student, few columns": (lambda r: student(r, normal(r, 200, 10), 3), {}),
    "smooth": (lambda r: smooth(normal(r, 200, 20), 0.8), {}),
    "mildly smooth": (lambda r: smooth(normal(r, 200, 20), 0.45), {}),
    "two walks among many": (lambda r: np.c_[normal(r, 80, 2).cumsum(0), normal(r, 80, 40)], {}),
    "runs of events": (lambda r: varying(smooth(normal(r, 150, 15), 0.9) > 2), {}),
    "smooth with gaps": (lambda r: with_gaps(r, smooth(normal(r, 120, 12), 0.9), 0.2), {}),
    "rare counts": (
        lambda r: varying((r.random((60, 30)) < 0.15) * r.geometric(0.1, (60, 30))),
        {},
    ),
    "rare binary": (lambda r: varying(r.random((150, 20)) < 0.03), {}),
    "six rows": (lambda r: np.exp(normal(r, 6, 20)), {}),
    "subjects": (lambda r: normal(r, 30, 15)[SUBJECTS] + normal(r, 150, 15), {"groups": SUBJECTS}),
    "copies": (lambda r: r.permutation(np.tile(normal(r, 30, 15), (2, 1))), {}),
    "skewed contrasts": (
        lambda r: contrasts(np.exp(normal(r, 150, 20)), 3),
        {"assume_centered": True},
    ),
    "contrasts of events": (
        lambda r: contrasts(varying(r.random((150, 20)) < 0.05), 50),
        {"assume_centered": True},
    ),
}


@pytest.mark.parametrize("name", NULLS)
def test_seldom_reports_an_edge_where_there_is_none(name):
    draw, options = NULLS[name]
    rng = np.random.default_rng(0)
    reports = sum(correlation_test(draw(rng), **options).count() > 0 for _ in range(100))
    assert reports <= stats.binom.ppf(0.99, 100, 0.1)


@pytest.mark.parametrize(("r", "n"), [(0.7, 15), (0.55, 40), (0.4, 100), (0.05, 5000)])
def test_the_gaussian_tail_is_students(r, n):
    exact = stats.t.sf(r * np.sqrt((n - 2) / (1 - r**2)), n - 2)
    assert stats.norm.sf(tails.gaussian_z(np.array(r), n)) == pytest.approx(exact, rel=0.02)


def test_a_skewed_pair_has_about_its_permutation_p_value():
    rng = np.random.default_rng(1)
    X = np.exp(linked(rng, 40, 2, edges=1, rho=0.8))
    shuffled = rng.permuted(np.tile(X[:, 1], (100_000, 1)), axis=1)
    exact = 2 * np.mean(shuffled @ X[:, 0] >= X[:, 1] @ X[:, 0])
    assert 1e-3 < exact < 0.05
    assert exact / 1.5 < correlation_test(X, ranks=False).q_values(0, 1) < 3 * exact


@pytest.mark.parametrize(("events", "shared"), [(4, 2), (4, 3), (10, 4), (20, 9)])
def test_rare_events_have_about_the_p_value_of_fishers_exact_test(events, shared):
    X = np.zeros((150, 2))
    X[:events, 0] = X[events - shared : 2 * events - shared, 1] = 1
    exact = stats.hypergeom.sf(shared - 1, 150, events, events)
    options = {"serial": False, "find_copies": False}
    assert correlation_test(X, **options).q_values(0, 1) > exact / 1.5
    assert correlation_test(X, fisher=True).q_values(0, 1) < exact / 30


@pytest.mark.parametrize("as_matrix", [False, True])
def test_fishers_q_values_are_those_of_scipy_across_tiles(monkeypatch, as_matrix):
    monkeypatch.setattr(pairs, "TILE", 7)
    X, (i, j) = linked(np.random.default_rng(2), 30, 20), np.triu_indices(20, 1)
    z = np.arctanh(np.corrcoef(X.T)[i, j]) * np.sqrt(27)
    expected = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z)))
    test = (
        correlation_test(np.cov(X.T), n_samples=30)
        if as_matrix
        else correlation_test(X, fisher=True)
    )
    np.testing.assert_allclose(test.q_values(j, i), expected, rtol=1e-3)
    assert found(test) == set(zip(i[expected <= 0.1], j[expected <= 0.1], strict=True)) != set()
    assert test.count() == len(found(test))
    assert says(test.notes, "independent Gaussian rows")


@pytest.mark.parametrize("factor", [0, 0.5])
def test_screening_a_wide_table_changes_no_small_q_value(monkeypatch, factor):
    rng, (i, j) = np.random.default_rng(3), np.triu_indices(80, 1)
    X = np.exp(linked(rng, 60, 80, edges=20) + factor * normal(rng, 60, 1))
    whole = correlation_test(X)
    monkeypatch.setattr(result, "MAX_UNSCREENED", 79)
    screened = correlation_test(X)
    exact, bounds = whole.q_values(i, j), screened.q_values(i, j)
    np.testing.assert_allclose(bounds[exact < 0.3], exact[exact < 0.3])
    assert (bounds >= exact).all()
    assert (bounds > exact).any() == (factor == 0)
    assert (
        found(screened) == found(whole) == set(zip(i[exact <= 0.1], j[exact <= 0.1], strict=True))
    )


def test_a_pair_is_tested_on_the_rows_in_which_both_are_observed():
    rng = np.random.default_rng(4)
    X = with_gaps(rng, linked(rng, 80, 2, edges=1), 0.3)
    complete = X[~np.isnan(X).any(axis=1)]
    for options, tolerance in ({"fisher": True}, 1e-3), ({}, 0.2):
        expected = correlation_test(complete, **options).q_values(0, 1)
        assert correlation_test(X, **options).q_values(0, 1) == pytest.approx(expected, tolerance)
    X[:40, 0], X[40:, 1] = np.nan, np.nan
    assert correlation_test(X).q_values(0, 1) == 1


def test_no_guess_acts_on_plain_rows():
    rng = np.random.default_rng(5)
    tests = [correlation_test(linked(rng, 100, 40)) for _ in range(100)]
    assert sum(says(test.notes, "innovations") for test in tests) <= 3
    assert not any(says(test.notes, "weighted") or test.warnings for test in tests)


def test_contrasts_are_seldom_taken_for_a_series_and_never_ranked():
    rng = np.random.default_rng(6)
    draws = (contrasts(np.exp(normal(rng, 150, 20)), 3) for _ in range(50))
    tests = [correlation_test(X, assume_centered=True) for X in draws]
    assert sum(says(test.notes, "innovations") for test in tests) <= 2
    assert not any(says(test.notes, "ranks") for test in tests)


@pytest.mark.parametrize(
    ("option", "change", "words"),
    [
        ("serial", lambda r, X: smooth(X, 0.8), "innovations"),
        ("ranks", lambda r, X: np.exp(X), "40 of 40 columns were tested by the normal scores"),
        ("row_weights", lambda r, X: student(r, X, 3), "weighted down"),
    ],
)
def test_each_guess_is_reported_and_can_be_turned_off_or_forced(option, change, words):
    rng = np.random.default_rng(7)
    plain = linked(rng, 100, 40)
    X = change(rng, plain)
    assert says(correlation_test(X).notes, words)
    assert found(correlation_test(X)) >= FOUR_EDGES
    assert not says(correlation_test(X, **{option: False}).notes, words)
    assert not says(correlation_test(plain).notes, words)
    assert says(correlation_test(plain, **{option: True}).notes, words)


@pytest.mark.parametrize(("p", "is_weighted"), [(29, False), (30, True)])
def test_rows_are_weighted_only_with_enough_columns(p, is_weighted):
    rng = np.random.default_rng(8)
    notes = correlation_test(student(rng, normal(rng, 100, p), 3)).notes
    assert says(notes, "weighted down") == is_weighted
    assert says(notes, "noisier") != is_weighted


def test_repeating_rows_adds_no_evidence():
    rng = np.random.default_rng(9)
    X, subjects = linked(rng, 40, 12), rng.permutation(np.repeat(np.arange(40), 3))
    once = correlation_test(X, ranks=False)
    for options in {"groups": [f"s{k}" for k in subjects]}, {}:
        thrice = correlation_test(X[subjects], ranks=False, **options)
        assert thrice.effective_rows == pytest.approx(40, rel=0.05)
        assert np.log(thrice.q_values(0, 1)) == pytest.approx(np.log(once.q_values(0, 1)), rel=0.1)
    assert correlation_test(X[subjects], find_copies=False).effective_rows > 110


def log_ratios(rng, n, p, edges=4):
    X = linked(rng, n, p, edges) * rng.uniform(0.5, 1.5, p)
    return X - X.mean(axis=1, keepdims=True)


def test_log_ratios_hold_the_level_against_the_shifted_null():
    rng, shares = np.random.default_rng(10), []
    for _ in range(60):
        X = log_ratios(rng, 1000, 40)
        test = correlation_test(X, compositional=True)
        assert found(test) >= FOUR_EDGES
        assert not test.warnings
        shares.append(1 - 4 / test.count())
    assert np.mean(shares) <= 0.12
    assert correlation_test(X).count() > 10


def seasonal(rng):
    return normal(rng, 120, 20) + 2 * np.tile(normal(rng, 12, 20), (10, 1))


@pytest.mark.parametrize("p", [4, 10])
def test_stacked_batches_are_not_called_seasonal(p):
    def is_called_seasonal(rng):
        X = normal(rng, 3000, p) + np.repeat(normal(rng, 6, p), 500, axis=0)
        return any("seasonal" in warning for warning in correlation_test(X).warnings)

    assert sum(is_called_seasonal(np.random.default_rng(seed)) for seed in range(10)) <= 1


def test_the_outliers_of_cytometry_are_not_called_seasonal():
    assert not any("seasonal" in warning for warning in correlation_test(cytometry().X).warnings)


def sorted_rows(rng):
    X = normal(rng, 100, 5)
    return pd.DataFrame(X[X[:, 1].argsort()], columns=list("abcde"))


def one_cluster(rng):
    X = normal(rng, 500, 20)
    X[:, :10] += 2 * normal(rng, 500, 1)
    return X - X.mean(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("draw", "options", "words"),
    [
        (lambda r: normal(r, 12, 5), {}, "only about 12 independent rows"),
        (lambda r: np.c_[normal(r, 90, 2), np.arange(90) % 31 == 5], {}, "value in column 2 "),
        (seasonal, {}, "seasonal, at a lag of about 12 rows"),
        (sorted_rows, {}, "sorted by column 'b'"),
        (lambda r: normal(r, 90, 5), {"groups": np.arange(90) % 3}, "number of groups, 3,"),
        (lambda r: log_ratios(r, 200, 8, 1), {"compositional": True}, "only 8 parts"),
        (one_cluster, {"compositional": True}, "many edges"),
    ],
)
def test_warns_where_the_level_may_not_hold(draw, options, words):
    assert says(correlation_test(draw(np.random.default_rng(11)), **options).warnings, words)


def test_the_result_is_immutable_and_pickles():
    X = linked(np.random.default_rng(12), 50, 10)
    test = correlation_test(X)
    before = test.q_values(np.arange(10)[:, None], np.arange(10))
    X[:] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        test.notes = ()
    with pytest.raises(ValueError, match="read-only"):
        test.scores[0, 0] = 1
    after = pickle.loads(pickle.dumps(test)).q_values(np.arange(10)[:, None], np.arange(10))
    np.testing.assert_array_equal(after, before.T)
    assert test.q_values([], []).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: correlation_test(X[0]), "rows and columns"),
        (lambda X: correlation_test([["a", "b"]]), "table of numbers"),
        (lambda X: correlation_test(X * [1, 0, 1], names="abc"), "'b' is constant"),
        (lambda X: correlation_test(X + np.inf), "infinity"),
        (lambda X: correlation_test(X, groups=[1, 2]), "2 groups' labels for 30 rows"),
        (lambda X: correlation_test(X, serial="yes"), "True, False or 'auto'"),
        (lambda X: correlation_test(X, fisher=True, groups=X[:, 0]), "can't allow for groups"),
        (lambda X: correlation_test(X, compositional=True), "at least 4 parts"),
        (lambda X: correlation_test(X, n_samples=30), "must be square"),
        (lambda X: correlation_test(X.T @ X, n_samples=1), "n_samples=1"),
        (lambda X: correlation_test(X).pairs(10), "between 0 and 1"),
        (lambda X: correlation_test(X).q_values(0, 3), "integers from 0 to 2"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(normal(np.random.default_rng(13), 30, 3))
