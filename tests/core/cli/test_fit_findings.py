import re

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import load_npz

from bench_core import Folds
from bench_core.data.seeds import draw_seeds
from bench_core.linalg import StructuredCovariance
from bench_core.summary.grouping import Grouping
from bench_datasets import hubs
from bench_methods import StepwiseCovariance
from tests.helpers import bench


def save(X, name="t.csv"):
    pd.DataFrame(X, columns=[f"v{j}" for j in range(X.shape[1])]).to_csv(name, index=False)


def grouped_rows(groups=4, size=10, n=120):
    """Return rows whose groups of related columns are interleaved."""
    rng = np.random.default_rng(0)
    return np.tile(rng.normal(size=(n, groups)), size) + 0.5 * rng.normal(size=(n, groups * size))


@pytest.fixture
def no_page(here, monkeypatch):
    monkeypatch.setattr("bench_core.report.fit_page.fit_page", lambda fit: "")


def test_a_dense_table_is_said_not_to_look_sparse_with_the_true_held_out_loss(no_page):
    save(X := grouped_rows())
    text = bench("fit", "t.csv", "-m", "diagonal").text
    losses = []
    for train, test in Folds(5, random_state=draw_seeds(0, "file", 0)[0]).split(X):
        losses += list(np.mean(((X[test] - X[train].mean(0)) / X[train].std(0)) ** 2, axis=1))
    assert (
        f"significantly worse than cv-eigenvalues, a dense baseline (loss {np.mean(losses):.2f}"
        in text
    )
    assert "doesn't look sparse. Try -m auto" in text


def test_a_sparse_table_gets_no_such_warning(no_page):
    save(hubs(np.random.default_rng(0), p=30, n=100).X)
    text = bench("fit", "t.csv").text
    assert "predicts held-out rows significantly better than cv-eigenvalues" in text
    assert "auto" not in text


@pytest.mark.parametrize("method", ["stepwise-likelihood", "factor-sparse:n_factors=0"])
def test_edges_that_were_shrunk_are_said_to_be(no_page, method):
    save(X := grouped_rows(n=40))
    share = StepwiseCovariance().fit(X).shrinkage_
    assert share > 0
    assert f"shrunk toward zero by {share:.0%}." in bench("fit", "t.csv", "-m", method).text
    save(hubs(np.random.default_rng(0), p=30, n=100).X)
    assert "shrunk" not in bench("fit", "t.csv", "-m", method).text


def test_a_dense_estimate_has_discovered_no_edges(no_page):
    save(grouped_rows())
    text = bench("fit", "t.csv", "-m", "ledoit-wolf").text
    assert "The estimate of ledoit-wolf is dense" in text
    assert "Found" not in text


def test_a_test_that_keeps_every_pair_says_that_all_are_linked(no_page):
    save(grouped_rows(groups=1, size=5))
    text = bench("fit", "t.csv", "-m", "fdr").text
    assert "fdr finds all 10 pairs linked" in text
    assert "selects no edges" not in text


def test_an_outlier_can_be_declared_missing_as_it_is_printed(no_page):
    X = np.random.default_rng(0).normal(size=(60, 4))
    X[7, 2] = -1000 * np.pi
    save(X)
    fit = ["fit", "t.csv", "-m", "sample"]
    value = re.search(r"Far from all other values: (\S+)", bench(*fit).text)[1]
    text = bench(*fit, f"--missing-codes={value}", "--missing", "drop").text
    assert "as missing, in 1 cell of 'v2'" in text
    assert "Far from" not in text


def test_a_code_of_many_digits_can_be_declared_as_it_is_printed(no_page):
    X = np.random.default_rng(0).normal(size=(60, 4))
    X[[7, 20, 41], 2] = X[[3, 30], 1] = -1000 * np.pi
    save(X)
    fit = ["fit", "t.csv", "-m", "sample"]
    code = re.search(r"give --missing-codes (\S+)", bench(*fit).text)[1]
    assert (
        "as missing, in 5 cells" in bench(*fit, f"--missing-codes={code}", "--missing", "em").text
    )


def test_the_notes_of_a_residual_say_whose_parameters_they_name(no_page):
    rng = np.random.default_rng(0)
    save(grouped_rows(groups=1, size=6, n=300) / np.sqrt(rng.chisquare(3, size=(300, 1))))
    own, residuals = bench("fit", "t.csv", "-m", "factor-sparse").text.split("estimator `residual`")
    assert "Set robust" not in own
    assert "Set robust" in residuals


@pytest.mark.usefixtures("blank_figures")
def test_the_page_groups_related_variables(here):
    save(grouped_rows())
    assert bench("fit", "t.csv", "-m", "sample", "--out", "out").status == 0
    listed = re.findall(r">\d\. (v.*?)<", (here / "out" / "report.html").read_text())
    found = {frozenset(names.split(", ")) for names in listed}
    assert found == {frozenset(f"v{j}" for j in range(g, 40, 4)) for g in range(4)}


def test_groups_stand_out_from_a_factor_that_moves_everything():
    X = grouped_rows() + 1.5 * np.random.default_rng(1).normal(size=(120, 1))
    grouping = Grouping.of(np.corrcoef(X.T))
    assert sorted(grouping.order) == list(range(40))
    assert np.count_nonzero(np.diff(grouping.order % 4)) == 3
    assert [len(set(group % 4)) for group in grouping.groups] == [1] * 4


def test_two_jobs_give_the_fit_of_one(no_page, here):
    save(hubs(np.random.default_rng(0), p=12, n=50).X)
    for jobs in (1, 2):
        assert bench("fit", "t.csv", "-j", jobs, "--out", f"j{jobs}").status == 0
    assert (here / "j1/covariance.csv").read_text() == (here / "j2/covariance.csv").read_text()


@pytest.mark.parametrize("method", ["soft-threshold:threshold=0.3", "nonlinear-shrinkage"])
def test_a_wide_fit_is_written_in_a_compact_file_and_leaves_no_stale_one(
    no_page, here, monkeypatch, method
):
    save(grouped_rows(n=20))
    bench("fit", "t.csv", "-m", method, "--out", "out")
    expected = pd.read_csv("out/covariance.csv", index_col=0)
    monkeypatch.setattr("bench_core.report.fit_files.MAX_COLUMNS_AS_TEXT", 30)
    monkeypatch.setattr("bench_core.report.fit_files.MIN_COLUMNS_FOR_NPZ", 30)
    assert bench("fit", "t.csv", "-m", method, "--out", "out").status == 0
    assert {file.name for file in (here / "out").iterdir()} == {
        "covariance.npz",
        "edges.csv",
        "report.html",
    }
    np.testing.assert_allclose(
        StructuredCovariance.load("out/covariance.npz"), expected, atol=1e-12
    )
    assert list(np.load("out/covariance.npz")["names"]) == list(expected)
    assert load_npz("out/covariance.npz").shape == (40, 40)


def test_auto_says_what_it_found_and_lists_no_edges_of_a_dense_blend(no_page):
    save(grouped_rows())
    text = bench("fit", "t.csv", "-m", "auto", "--out", "out").text
    assert "factor" in text
    assert "Warning" not in text
    assert len(pd.read_csv("out/edges.csv")) < 40 * 39 / 4


def test_under_student_scoring_a_wild_cell_does_not_make_a_table_look_dense(no_page):
    X = hubs(np.random.default_rng(0), p=20, n=100).X.copy()
    X[7, 3] *= 500
    save(X)
    assert "look sparse" not in bench("fit", "t.csv", "--scoring", "student").text


def test_the_correlations_of_edges_are_the_estimates_whatever_the_graph(no_page):
    rng = np.random.default_rng(0)
    save(hubs(rng, p=12, n=200).X + 2 * rng.normal(size=(200, 1)))
    assert (
        "own graph" in bench("fit", "t.csv", "-m", "factor-sparse:n_factors=1", "--out", "out").text
    )
    edges, whole = pd.read_csv("out/edges.csv"), pd.read_csv("out/correlation.csv", index_col=0)
    expected = [whole.loc[a, b] for a, b in zip(edges.variable_1, edges.variable_2, strict=True)]
    np.testing.assert_allclose(edges.correlation, expected)
    assert not np.allclose(edges.graph_weight, expected, atol=0.1)


def test_a_first_fit_leaves_the_users_files_and_can_choose_infinity(no_page, here):
    save(grouped_rows())
    (here / "covariance.npz").write_text("mine")
    (here / "capped.py").write_text(
        "import numpy\ndef f(X, cap=1.0): return numpy.cov(X.T).clip(max=cap)"
    )
    result = bench("fit", "t.csv", "-m", "capped.f:cap=0.1,inf:tune=cap", "--out", ".")
    assert "cap = inf" in result.text
    assert (here / "covariance.npz").read_text() == "mine"
