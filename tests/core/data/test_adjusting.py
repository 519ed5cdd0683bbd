"""Adjusting and the fitted transforms, against least squares with the whole design matrix."""

import numpy as np
import pytest
from scipy.stats import norm, rankdata

from bench_core import Folds, InputError, Sample
from bench_core.data.splits import SplitOptions, Splitter
from bench_core.data.steps.contrasts import remove_effects
from bench_core.data.steps.design import Design

N = 60
DESIGNS = [
    ["subject"],
    ["batch"],
    ["age"],
    ["subject", "dose"],
    ["subject", "age", "site"],  # both are constant within a subject
    ["batch", "subject", "dose", "twice"],
    ["batch", "code:category", "age"],
]


def make_labels(n=N, seed=0):
    rng = np.random.default_rng(seed)
    subject = rng.permutation(np.arange(n) // 3)
    dose = 1e6 + rng.normal(size=n)
    return {
        "subject": [f"s{s}" for s in subject],
        "batch": list(rng.choice(list("ABC"), n)),
        "site": [f"site {s % 4}" for s in subject],
        "age": 20.0 + subject % 7,
        "code": rng.integers(4, size=n),
        "dose": dose,
        "twice": 2 * dose,
    }


LABELS = make_labels()


def design_matrix(adjust, labels=LABELS):
    columns = [np.ones(len(labels["age"]))]
    for term in adjust:
        values = np.array(labels[term.partition(":")[0]])
        is_category = ":" in term or values.dtype.kind == "U"
        columns.append(values[:, None] == np.unique(values) if is_category else values - values[0])
    return np.column_stack(columns)


def part(X, replicate=0, labels=LABELS, missing=None, **options):
    names = [f"v{j}" for j in range(X.shape[1])]
    sample = Sample(X, names=names, labels=labels, missing=missing)
    return Splitter(sample, SplitOptions(**options)).part(0, "key", replicate)


def positions(names):
    return np.array([int(name.split()[1]) - 1 for name in names])


@pytest.mark.parametrize("adjust", DESIGNS, ids=",".join)
@pytest.mark.parametrize("held_out", ["none", "rows", "subjects"])
def test_the_rows_are_orthonormal_contrasts_that_are_free_of_the_effects(adjust, held_out):
    is_training = {
        "none": np.ones(N, dtype=bool),
        "rows": np.arange(N) % 5 > 0,
        "subjects": ~np.isin(LABELS["subject"], ["s0", "s1", "s2", "s3"]),
    }[held_out]
    weights = remove_effects(np.eye(N), Design.of(LABELS, adjust), is_training)
    D, is_left = design_matrix(adjust), ~np.isnan(weights[:, 0])
    train, test = weights[is_left & is_training], weights[is_left & ~is_training]
    assert len(train) == is_training.sum() - np.linalg.matrix_rank(D[is_training])
    assert np.allclose(weights[is_left] @ D, 0, atol=1e-8)
    assert np.allclose(train @ train.T, np.eye(len(train)))
    assert not train[:, ~is_training].any()
    assert np.allclose(np.sum(test**2, axis=1), 1)
    assert np.allclose(train @ test.T, 0)
    assert len(test) >= 2 / 3 * np.sum(~is_training)


def test_a_held_out_row_is_a_prediction_error_from_the_training_rows():
    X, adjust = np.random.default_rng(1).normal(size=(N, 3)), ["batch", "age", "code:category"]
    is_training, D = np.arange(N) < 45, design_matrix(adjust)
    inverse = np.linalg.pinv(D[:45])
    errors = (X[45:] - D[45:] @ inverse @ X[:45]).T / np.sqrt(
        1 + np.sum((D[45:] @ inverse) ** 2, 1)
    )
    assert np.allclose(remove_effects(X, Design.of(LABELS, adjust), is_training)[45:], errors.T)


def test_a_held_out_subject_is_centred_on_its_own_rows():
    X = np.random.default_rng(2).normal(size=(N, 3))
    data = part(X, adjust=["subject"], group_by="subject")
    subjects = np.array(LABELS["subject"])
    own = [X[subjects == s] for s in set(subjects[positions(data.heldout_names)])]
    residuals = np.vstack([rows - rows.mean(axis=0) for rows in own])
    assert data.sample.heldout.shape == (8, 3)
    assert np.allclose(data.sample.heldout.T @ data.sample.heldout, residuals.T @ residuals)


@pytest.mark.parametrize(("share_missing", "lowest"), [(0, 0.59), (0.1, 0.57)])
def test_the_covariance_is_unbiased_with_three_rows_for_each_subject(share_missing, lowest):
    rng, n = np.random.default_rng(3), 150_000
    labels = make_labels(n)
    X = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], n)
    X += np.c_[labels["age"], -labels["age"]] ** 2 + 3 * labels["dose"][:, None]
    X[rng.random(X.shape) < share_missing] = np.nan
    rows = remove_effects(X, Design.of(labels, ["subject", "dose"]), np.ones(n, dtype=bool))
    assert np.nanmean(rows**2, axis=0) == pytest.approx(1, abs=0.015)
    assert lowest < np.nanmean(rows[:, 0] * rows[:, 1]) < 0.61


STEPS = [
    {"transform": "rank"},
    {"transform": "clr"},
    {"adjust": ["subject"]},
    {"adjust": ["batch", "dose"], "transform": "rank"},
    {"adjust": ["subject", "batch"], "group_by": "subject", "transform": "clr"},
    {"adjust": ["batch", "age"], "split": "time"},
]


def parts_with_zeros(seed):
    rng = np.random.default_rng(seed)
    return rng.lognormal(size=(N, 4)) * (rng.random((N, 4)) > [0.2, 0, 0, 0])


@pytest.mark.parametrize("options", STEPS, ids=str)
def test_held_out_rows_change_nothing_in_the_training_rows_of_a_split(options):
    X = parts_with_zeros(4)
    first = part(X, **options)
    held = positions(first.heldout_names)
    X[held] = 1e-3 * parts_with_zeros(5)[held]
    second = part(X, **options)
    assert np.allclose(first.sample.X, second.sample.X, rtol=0, atol=1e-12)
    assert not np.allclose(first.sample.heldout, second.sample.heldout)


@pytest.mark.parametrize("options", STEPS, ids=str)
def test_held_out_rows_change_nothing_in_the_training_rows_of_a_fold(options):
    X = parts_with_zeros(6)
    data = part(X, holdout=0, **options)
    for train, test in Folds(groups=data.subjects).split(data.sample.X):
        changed, held = X.copy(), positions(data.sample.row_names)[test]
        changed[held] = 1e-3 * parts_with_zeros(7)[held]
        rows, others = (part(Y, holdout=0, **options).sample.relearn(train) for Y in (X, changed))
        assert rows.shape == data.sample.X.shape
        assert np.isfinite(rows).all()
        assert np.array_equal(rows[train], others[train])
        assert not np.allclose(rows[test], others[test])


def test_a_column_with_one_event_varies_in_every_fold():
    X = np.c_[parts_with_zeros(6), np.arange(N) == 9]
    sample = part(X, adjust=["batch"], holdout=0).sample
    for train, _ in Folds().split(sample.X):
        assert sample.relearn(train)[train].std(axis=0).min() > 0


def test_normal_scores_share_ties_and_pass_over_gaps():
    X = np.random.default_rng(8).integers(5, size=(N, 3)).astype(float)
    X[:4, 0] = np.nan
    ranks = rankdata(X, axis=0, nan_policy="omit")
    expected = norm.ppf(ranks / (np.sum(~np.isnan(X), axis=0) + 1))
    scores = part(X, missing="em", transform="rank", holdout=0).sample.X
    assert np.allclose(scores, expected, equal_nan=True)


def test_a_held_out_value_is_scored_between_the_training_values():
    X = np.c_[[1.0, 2, 3, 4, 2.5, 99], [4.0, 3, 2, 1, 2, -99]]
    sample = part(X, labels={}, transform="rank", split="time", n=4, holdout=0.34).sample
    assert np.allclose(norm.cdf(sample.heldout) * 5, [[2.5, 2], [4.5, 0.5]])


def test_log_ratios_replace_zeros_by_half_of_the_smallest_value():
    X = np.array([[0, 2, 8], [1, 1, 1], [3, 9, 27.0]])
    data = part(X, labels={}, transform="clr", holdout=0)
    assert data.columns.tolist() == [0, 2]  # the middle part is each row's geometric mean
    assert np.allclose(data.sample.X, np.log([[1 / 4, 4], [1, 1], [1 / 3, 3]]))
    assert data.properties == {"compositional": True}


def test_a_design_that_leaves_too_few_rows_is_refused_by_name():
    labels = {"sample": [f"s{min(row, N - 3)}" for row in range(N)]}
    with pytest.raises(InputError, match=r"'sample' \(58 categories\) uses up 58 of the 60 rows"):
        part(parts_with_zeros(9), labels=labels, adjust=["sample"], holdout=0)


def test_two_huge_categories_are_refused_unless_one_is_nested():
    rows = np.arange(6000)
    labels = {"a": rows // 2, "nested": rows // 4, "crossed": rows % 1500}
    assert Design.of(labels, ["a:category", "nested:category"]).columns.shape == (6000, 0)
    with pytest.raises(InputError, match="'a' has 3,000 and 'crossed' has 1,500"):
        Design.of(labels, ["a:category", "crossed:category"])


def test_held_out_rows_of_unknown_categories_are_refused():
    labels = LABELS | {"period": ["early"] * 57 + ["late"] * 3}
    with pytest.raises(InputError, match="No held-out row can be adjusted"):
        part(parts_with_zeros(9), labels=labels, adjust=["batch", "period"], split="time")
