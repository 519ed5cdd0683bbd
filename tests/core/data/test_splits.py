"""Nothing that is held out reaches a method."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import maxabs_scale, minmax_scale, normalize, robust_scale, scale

import bench_core
from bench_core import CovarianceCV, Dataset, Folds, InputError, Method, Sample, UnavailableError
from bench_core.data.splits import SplitOptions, Splitter
from bench_core.estimation.row_groups import find_group_ids
from bench_core.running.runner import prepare
from bench_datasets import migration
from bench_datasets.sampling import BUNDLED
from bench_methods import SoftThresholdCovariance
from tests.helpers import bench, correlated_rows

NUMBERED = np.c_[np.arange(60.0), correlated_rows(0, 60, 11)]  # the first column tells the row
SUBJECTS = np.random.default_rng(0).permutation(np.arange(60) // 4)


def parts(X, count=5, labels=(), **options):
    sample = Sample(X, names=[f"v{i}" for i in range(X.shape[1])], labels=dict(labels))
    splitter = Splitter(sample, SplitOptions(**options))
    return [splitter.part(0, "key", replicate).sample for replicate in range(count)]


def numbers(rows):
    return [round(value) for value in rows[:, 0]]


def test_replicates_hold_out_each_row_in_turn():
    found = parts(NUMBERED, 6)
    assert sorted(row for part in found[:5] for row in numbers(part.heldout)) == list(range(60))
    for part in found:
        assert sorted(numbers(part.X) + numbers(part.heldout)) == list(range(60))
    assert numbers(found[0].heldout) != numbers(found[5].heldout)


def test_n_sets_the_training_rows():
    found = parts(NUMBERED, n=10)
    assert {(len(part.X), len(part.heldout)) for part in found} == {(10, 10)}
    assert not any(set(numbers(part.X)) & set(numbers(part.heldout)) for part in found)
    assert len({tuple(numbers(part.X)) for part in found}) == 5


def test_a_time_split_scores_on_the_rows_that_follow():
    found = parts(NUMBERED, 10, split="time", n=20)
    for part in found:
        first = numbers(part.X)[0]
        assert numbers(part.X) + numbers(part.heldout) == list(range(first, first + 24))
    assert sorted(row for part in found for row in numbers(part.heldout)) == list(range(20, 60))
    assert [numbers(part.heldout)[0] for part in found[:3]] == [56, 24, 40]


@pytest.mark.parametrize("options", [{}, {"n": 20}])
def test_a_subject_stays_on_one_side(options):
    for part in parts(NUMBERED, 7, {"id": SUBJECTS}, group_by="id", **options):
        assert not set(SUBJECTS[numbers(part.X)]) & set(SUBJECTS[numbers(part.heldout)])


def test_a_date_is_not_cut_in_two():
    dates = np.arange(60) // 4
    for part in parts(NUMBERED, 4, {"day": dates}, split="time", group_by="day", holdout=0.12):
        assert dates[numbers(part.X)].max() < dates[numbers(part.heldout)].min()
    with pytest.raises(InputError, match="Group by the date"):
        parts(NUMBERED, 1, {"id": np.arange(60) % 3}, split="time", group_by="id")


def test_a_variable_that_groups_the_rows_is_no_longer_one():
    (part,) = parts(np.c_[NUMBERED, SUBJECTS], 1, group_by="v12")
    assert (part.X.shape[1], part.names[-1]) == (12, "v11")
    assert not set(SUBJECTS[numbers(part.X)]) & set(SUBJECTS[numbers(part.heldout)])


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("options", [{}, {"split": "time", "holdout": 0.1}])
def test_copied_rows_stay_on_one_side(noise, options):
    X = NUMBERED[np.sort(np.r_[0:60, 0:60:2])]
    X = X + noise * np.random.default_rng(0).standard_normal(X.shape)
    for part in parts(X, **options):
        assert not set(numbers(part.X)) & set(numbers(part.heldout))
    for train, test in Folds().split(X):
        assert not set(numbers(X[train])) & set(numbers(X[test]))


@pytest.mark.parametrize("p", [2, 3, 5])
def test_equal_ratings_are_not_copies(p):
    ratings = np.random.default_rng(0).integers(1, 6, (300, p)).astype(float)
    assert find_group_ids(ratings).max() == 299


@pytest.mark.parametrize(
    "scaling",
    [
        scale,
        lambda X: scale(X, with_std=False),
        lambda X: scale(X, with_mean=False),
        lambda X: 50 + 10 * scale(X),
        minmax_scale,
        maxabs_scale,
        robust_scale,
        lambda X: normalize(X, axis=0),
    ],
)
def test_a_scaled_table_does_not_give_its_held_out_rows_away(scaling):
    held_out = numbers(parts(NUMBERED, 1)[0].heldout)
    other = NUMBERED.copy()
    other[held_out] = 9 * other[held_out] + 40
    assert not np.allclose(*(np.delete(scaling(X), held_out, 0) for X in (NUMBERED, other)))
    np.testing.assert_allclose(*(parts(scaling(X), 1)[0].X for X in (NUMBERED, other)), atol=1e-9)


def test_migration_is_modelled_and_scaled_on_the_training_periods():
    part = Splitter(migration(p=3), SplitOptions(split="time", n=6)).part(0, "key", 0).sample
    rates = pd.read_csv(BUNDLED / "migration-2024.csv", index_col=0).loc["India", "1950":].values
    residuals = rates[1:] - np.polyval(np.polyfit(rates[:6], rates[1:7], 1), rates[:-1])
    np.testing.assert_allclose(
        [*part.X[:, 1], *part.heldout[:, 1]], residuals / residuals[:6].std()
    )


def test_the_identity_gains_nothing_on_migration():
    identity = Method("identity", lambda X: np.eye(X.shape[1]))
    frame = bench_core.run(methods=[identity, "diagonal"], datasets="migration:p=30", replicates=7)
    np.testing.assert_allclose(frame.heldout_nll[:7], frame.heldout_nll[7:])


def spied_folds(tmp_path, dataset):
    def tuned(X, weight):
        with (tmp_path / "tuned").open("a") as file:
            print(*numbers(X), file=file)
        return np.diag(X.var(axis=0))

    def own(X, cv=None):
        for train, _ in cv.split(X):
            with (tmp_path / "own").open("a") as file:
                print(*numbers(X[train]), file=file)
        return np.diag(X.var(axis=0))

    pd.DataFrame(NUMBERED).add_prefix("v").assign(id=[f"s{s}" for s in SUBJECTS]).to_csv(
        tmp_path / "t.csv", index=False
    )
    methods = [Method("tuned", tuned, {"weight": [1]}), Method("own", own), "own:cv=5"]
    table = f"{tmp_path}/t.csv:{dataset}:columns=v0,v1,v2"  # unless named, v0 is set aside
    frame = bench_core.run(methods=methods, datasets=table, replicates=1, jobs=1)
    assert set(frame.status) == {"ok"}
    *folds, everything = (tmp_path / "tuned").read_text().splitlines()
    assert 2 * folds == (tmp_path / "own").read_text().splitlines()
    rows = set(map(int, everything.split()))
    return [(train := set(map(int, f.split())), sorted(rows - train)) for f in folds]


def test_tuning_folds_are_contiguous_in_time(tmp_path):
    folds = spied_folds(tmp_path, "split=time")
    assert [test for _, test in folds] == np.arange(27, 57).reshape(5, 6).tolist()


def test_tuning_folds_keep_subjects_together(tmp_path):
    folds = spied_folds(tmp_path, "group_by=id")
    assert sum(len(test) for _, test in folds) == 48
    for train, test in folds:
        assert not set(SUBJECTS[list(train)]) & set(SUBJECTS[test])


def test_columns_that_vary_in_one_row_fail_no_cell():
    X = np.c_[NUMBERED[:20, 1:4], np.eye(20)[:, ::2]]
    frame = bench_core.run(
        methods=["log-barrier", "diagonal"], datasets=[Dataset("rare", lambda: Sample(X))]
    )
    assert set(frame.status) == {"ok"}
    assert np.isfinite(frame.heldout_nll).all()
    assert "constant in the training rows were left out" in " ".join(frame.message)
    assert len(list(Folds().split(X))) == 5


def test_the_splitter_gets_y():
    y = np.arange(60) % 3
    fit = CovarianceCV(SoftThresholdCovariance(), cv=StratifiedKFold(3)).fit(NUMBERED, y)
    given = CovarianceCV(SoftThresholdCovariance(), cv=list(StratifiedKFold(3).split(NUMBERED, y)))
    assert fit.best_score_ == given.fit(NUMBERED).best_score_


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        ("hubs:split=time", "only to real data"),
        ("cytometry:split=date", "'random' or 'time'"),
        ("cytometry:group_by=raf", "Did you mean 'Raf'"),
        ("digits:n=1797", "1,796 are left to fit on"),
    ],
)
def test_impossible_splits(dataset, message):
    result = bench("run", "-d", dataset, "-m", "diagonal", "--dry-run")
    assert (result.status, message in result.text) == (2, True)


def test_offline_the_real_study_runs_what_it_has_and_says_so_once():
    plan = prepare("real", {}).plan
    assert [case.name for case in plan.datasets] == ["digits", "breast-cancer"]
    (note,) = plan.notes
    assert note.startswith("Left out sp500, fred-md,")
    assert "COVBENCH_DATA" in note
    with pytest.raises(UnavailableError):
        prepare(None, {"datasets": ["sp500", "digits"]})
