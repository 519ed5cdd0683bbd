"""Each check on the numbers speaks of its whole kind, and of nothing that is clean."""

import numpy as np
import pytest

from bench_core import Dataset, InputError, Sample, check_numbers
from bench_core.running.runner import prepare
from tests.helpers import correlated_rows

SHAPES = [(n, p) for n in (5, 8, 12, 25, 60, 200, 1200) for p in (2, 3, 6, 15, 80)]


def notes(X, **options):
    return check_numbers(Sample(X), is_file=True, **options)


def gaussian(n=200, p=6, seed=0):
    return correlated_rows(seed, n, p)


def ratings(n=200, p=6, seed=0, top=5):
    rng = np.random.default_rng(seed)
    latent = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    return np.clip(np.round(latent + rng.uniform(2, top, p)), 1, top)


def changed(X, place, value):
    X = X.copy()
    X[place] = value
    return X


@pytest.mark.parametrize(
    "table",
    [
        gaussian,
        ratings,
        lambda *a: np.round(gaussian(*a) * 9 + 170, 1),
        lambda *a: np.exp(gaussian(*a)),
    ],
    ids=["Gaussian", "ratings", "rounded", "log-normal"],
)
def test_200_clean_tables_raise_no_note(table):
    found = {seed: notes(table(*SHAPES[seed % len(SHAPES)], seed)) for seed in range(200)}
    assert {seed: said for seed, said in found.items() if said} == {}


HEIGHTS = np.round(gaussian() * 7 + 170, 1)
AGES = np.random.default_rng(0).integers(18, 81, (200, 6)).astype(float)
SOME = slice(10, 18)
WALKS = np.random.default_rng(0).standard_normal((200, 6)).cumsum(axis=0)
PARTS = np.exp(gaussian()) / np.exp(gaussian()).sum(axis=1, keepdims=True)
CASES = {
    "lost point": (changed(HEIGHTS, (7, 2), 1712), "1712 in row 8, column 'V3'"),
    "lost digit": (changed(HEIGHTS, (7, 2), 17.1), "17.1 in row 8, column 'V3'"),
    "wrong sign": (changed(HEIGHTS, (7, 2), -171), "-171 in row 8"),
    "slips on both sides": (changed(HEIGHTS, ([3, 9], 0), [1650, 1.7]), "1.7 in row 10"),
    "doubled key": (changed(ratings(), (4, 1), 44), "44 in row 5"),
    "short table": (changed(HEIGHTS[:15], (4, 1), 1712), "1712 in row 5"),
    "tall table": (changed(gaussian(30_000), (23_456, 1), 500), "500 in row 23457"),
    "wide table": (changed(gaussian(30, 2000), (3, 1999), 900), "column 'V2000'"),
    "beside gaps": (changed(changed(HEIGHTS, (SOME, 2), np.nan), (7, 2), 1712), "1712 in row 8"),
    "row in other units": (
        changed(HEIGHTS, 5, HEIGHTS[5] * np.arange(9, 15)),
        "row 6, in 'V1', 'V2'",
    ),
    **{
        f"rating of {code}": (changed(ratings(), (SOME, 1), code), f"--missing-codes {code} ")
        for code in (-9, -1, 8, 9, 99, 777)
    },
    "numbers of the header": (changed(gaussian() / 100, 0, [5, 5, 2, 5, 6, 2]), "--header-rows"),
    "one person's codes": (changed(ratings(), 3, 999), "6 cells of"),
    "9 beside 1 to 7": (changed(ratings(top=7), (SOME, 1), 9), "--missing-codes 9 "),
    "several codes": (changed(ratings(), (slice(9), 0), [97, 98, 99] * 3), "codes 97,98,99 "),
    "codes on both sides": (changed(HEIGHTS, (SOME, 0), [-99, 9999] * 4), "codes -99,9999 "),
    "once in each column": (changed(HEIGHTS, ([1, 2, 3], [0, 1, 2]), -777), "3 cells of"),
    "most of a column": (changed(gaussian(), (slice(160), 0), -99.99), "160 cells"),
    "age of 99": (changed(AGES, (SOME, 0), 99), "--missing-codes 99 "),
    "height of 0": (changed(HEIGHTS, (SOME, 0), 0), "--missing-codes 0 "),
    "code that is also a weight": (
        np.c_[changed(ratings(), (SOME, 0), 99), AGES[:, 0] + 50],
        "--missing-codes V1:99 ",
    ),
    "walks": (WALKS, "Serial dependence"),
    "short walks": (WALKS[:40], "Serial dependence"),
    "two trends": (
        gaussian() + np.outer(np.arange(200), [0.1, -0.2, 0, 0, 0, 0]),
        "'V1', 'V2', each",
    ),
    "walks with gaps": (changed(WALKS, (slice(0, 200, 7), 1), np.nan), "Serial dependence"),
    "rounded percentages": (np.round(100 * PARTS), "The rows sum to 100,"),
    "centred rows": (gaussian() - gaussian().mean(axis=1, keepdims=True), "The rows sum to 0,"),
    "dummies": (
        np.c_[gaussian(), np.eye(3)[np.arange(200) % 3]],
        "V9 is a linear combination of 'V7', 'V8'",
    ),
    "subtotal": (np.c_[ratings()[:, :3].sum(axis=1), ratings()], "V4 is a linear combination"),
    "reversed rating": (np.c_[ratings(), 6 - ratings()[:, 1]], "V7 equals V2 on another scale"),
    "copy when p > n": (gaussian(20, 300)[:, [*range(300), 4]], "V301 equals V5,"),
    "copied row": (gaussian()[[*range(200), 4]], "row 201 equals row 5"),
    "pasted twice": (np.tile(ratings(100, 20), (2, 1)), "row 101 equals row 1;"),
    "copies with gaps": (changed(gaussian(), (4, 0), np.nan)[[*range(200), 4]], "row 201 equals"),
}


@pytest.mark.parametrize(("X", "part"), CASES.values(), ids=CASES)
def test_one_note_names_the_place(X, part):
    (note,) = notes(X)
    assert part in note


@pytest.mark.parametrize("digits", [2, 12])
@pytest.mark.parametrize("moment", [np.cov, np.corrcoef])
def test_a_matrix_is_refused(moment, digits):
    with pytest.raises(InputError, match="--matrix --n-samples N"):
        notes(np.round(moment(gaussian().T), digits))


def test_a_split_that_allows_for_order_silences_all_but_drift():
    steps = gaussian(201)
    mild = steps[1:] + steps[:-1] + np.roll(steps, 2, axis=0)[1:]
    assert (len(notes(mild)), notes(mild, split="time"), notes(mild, group_by="id")) == (1, [], [])
    (note,) = notes(WALKS, split="time")
    assert ("--difference" in note, "split=time" in note) == (True, False)


def test_a_plugins_dataset_is_checked_for_what_it_does_not_expect():
    def planned(expected):
        dataset = Dataset("mine", lambda: Sample(np.c_[WALKS, WALKS[:, 0]], expected=expected))
        study = {"datasets": ["mine"], "methods": ["diagonal"]}
        return prepare(None, study, inline=[dataset]).plan.datasets[0].notes

    assert len(planned(())) == 2
    assert planned(["serial"]) == ["V7 equals V1, so the covariance is singular."]
    with pytest.raises(InputError, match="Did you mean 'serial'"):
        planned(["seriel"])


def test_heavy_tails_by_design_raise_no_note():
    study = {"datasets": ["independent:p=50:df=2.1"], "methods": ["diagonal"]}
    assert prepare(None, study).plan.datasets[0].notes == []


def test_the_catalogue_tells_all_that_the_checks_find(real_data):
    plan = prepare("real", {"methods": ["diagonal"]}).plan
    assert [note for case in plan.datasets for note in case.notes if "windows" not in note] == []
