"""`blocks=SIZE` gives a real table a covariance that is known exactly."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.stats import skew

import bench_core
from bench_core import InputError, Sample
from bench_core.data.loading import LoadedData
from bench_core.data.splits import SplitOptions
from bench_core.linalg import is_definite
from tests.helpers import covariance


def skewed_table(n=150, p=12):
    rng = np.random.default_rng(0)
    return np.exp((rng.normal(size=(n, p)) + rng.normal(size=(n, 1))) / 3) * np.arange(1, p + 1)


def draw(X, replicate=0, labels=None, **options):
    names = [f"v{j}" for j in range(X.shape[1])]
    sample = Sample(X, names=names, labels={"id": labels} if labels else {})
    return LoadedData(sample, SplitOptions(**{"blocks": 4} | options)).replicate(0, "k", replicate)


def scaled_error(estimate, truth):
    return np.abs((estimate - truth) / np.sqrt(np.outer(*[truth.diagonal()] * 2))).max()


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_the_truth_is_the_covariance_of_a_very_large_draw(gaps):
    X = skewed_table()
    X[np.random.default_rng(1).random(X.shape) < gaps] = np.nan
    sample = draw(X, n=400_000).sample
    assert scaled_error(covariance(sample.X), sample.truth) < 0.015
    assert scaled_error(covariance(sample.heldout), sample.truth) < 0.015
    assert np.count_nonzero(sample.truth) == 3 * 16


def test_the_truth_is_the_tables_own_within_blocks_and_the_rows_keep_their_shape():
    X = skewed_table()
    sample = draw(X, n=100_000).sample
    within = sample.truth != 0
    np.testing.assert_allclose(sample.truth[within], covariance(X)[within])
    np.testing.assert_allclose(skew(sample.X), skew(X), atol=0.15)


def test_related_columns_share_a_block():
    rng = np.random.default_rng(0)
    X = np.tile(rng.normal(size=(200, 3)), 4) + rng.normal(size=(200, 12))
    for replicate in range(3):
        blocks = connected_components(draw(X, replicate).sample.truth != 0)[1]
        assert blocks.tolist() == [0, 1, 2] * 4


def test_rows_in_time_order_are_runs_that_wrap_round_and_average_to_the_truth():
    X = np.c_[np.arange(30.0), np.random.default_rng(0).normal(size=(30, 5)).cumsum(axis=0)]
    samples = [draw(X, r, split="time", n=20, blocks=2).sample for r in range(1500)]
    assert all(set(np.diff(s.X[:, 0])) <= {1, -29} and s.in_time_order for s in samples)
    assert any(-29 in np.diff(s.X[:, 0]) for s in samples)
    centred = [s.X - X.mean(axis=0) for s in samples]
    moments = np.mean([rows.T @ rows / 20 for rows in centred], axis=0)
    assert scaled_error(moments, np.mean([s.truth for s in samples], axis=0)) < 0.05


def test_a_run_has_half_the_rows_by_default_and_a_note_says_how_its_errors_shrink():
    X = np.random.default_rng(0).normal(size=(200, 8))
    samples = [draw(X, r, split="time").sample for r in range(300)]
    assert len(samples[0].X) == 100
    within = [np.triu(s.truth != 0, 1) for s in samples]
    errors = [(covariance(s.X) - s.truth)[w] for s, w in zip(samples, within, strict=True)]
    assert np.mean(np.square(errors)) * 100 == pytest.approx(0.5, abs=0.15)  # 1 on new rows

    def note(**options):
        return LoadedData(Sample(X), SplitOptions(blocks=4, **options)).splitter.note

    assert "up to 50% of the rows" in note(split="time")
    assert "up to 100% of the rows" in note(split="time", n=200)
    assert "too low" not in note(split="time", n=40) + note(n=200)


def test_with_gaps_a_run_is_half_of_the_rows_that_a_block_has():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(400, 3)), 2, axis=1) + rng.normal(size=(400, 6)) / 2
    X[:130, 0], X[-130:, 1] = np.nan, np.nan
    sample = Sample(X, names=list("abcdef"), missing="em")
    splitter = LoadedData(sample, SplitOptions("time", blocks=2)).splitter
    assert splitter.n == 70
    assert re.search("'[ab]', '[ab]' has only 140 such rows, and n is half of that", splitter.note)


def test_linearly_dependent_columns_are_kept_apart():
    X = skewed_table()
    X[:, 1], X[:, 4] = 2 * X[:, 0], X[:, 2] + X[:, 3]
    for replicate in range(10):
        truth = draw(X, replicate).sample.truth
        assert is_definite(truth)
        assert truth[0, 1] == 0


def test_an_exact_zero_within_a_block_is_no_edge():
    levels = np.array(np.meshgrid(*[[0.1, 0.2, 0.7]] * 4)).reshape(4, -1).T
    assert np.count_nonzero(draw(levels, blocks=3).sample.truth) == 4


def test_a_column_that_is_constant_in_a_draw_leaves_the_truth_too():
    X = skewed_table()
    X[:, 5] = np.arange(len(X)) == 0
    data = draw(X, replicate=1, n=10)
    assert 5 not in data.columns
    assert data.sample.truth.shape == (11, 11)
    np.testing.assert_allclose(data.sample.truth.diagonal(), np.delete(X, 5, 1).var(axis=0))


def test_subjects_are_drawn_whole():
    X = np.tile(skewed_table(20), (3, 1))
    data = draw(X, labels=[*range(20)] * 3, group_by="id", n=30)
    assert data.subjects.tolist() == np.repeat(np.arange(10), 3).tolist()
    np.testing.assert_array_equal(data.sample.X[0::3], data.sample.X[2::3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": 12}, "no pair would be independent"),
        ({"split": "time", "n": 151}, "150 consecutive rows"),
        ({"holdout": 0.2}, "Leave out holdout"),
        ({"group_by": "id", "labels": [0] * 50 + [1] * 100}, "from 50 to 100"),
    ],
)
def test_what_has_no_exact_truth_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        draw(skewed_table(), **options)


def test_a_study_scores_edges_on_a_file_and_on_a_bundled_table(here):
    pd.DataFrame(skewed_table()).add_prefix("v").to_csv("mine.csv", index=False)
    datasets = ["mine.csv:blocks=4:n=200", "cytometry:blocks=4:n=50"]
    rows = bench_core.run(methods=["sample", "diagonal"], datasets=datasets, replicates=2, jobs=1)
    assert set(zip(rows.n, rows.p, strict=True)) == {(200, 12), (50, 11)}
    mine = rows[rows.n == 200].set_index("method")
    assert mine.fdp["sample"].tolist() == pytest.approx([48 / 66] * 2)
    assert mine.fdp["diagonal"].tolist() == [0, 0]
    assert mine.entropy_loss["sample"].nunique() == 2


def test_a_design_takes_no_blocks():
    with pytest.raises(InputError, match="only to real data"):
        bench_core.run(methods=["sample"], datasets=["hubs:blocks=4"])
