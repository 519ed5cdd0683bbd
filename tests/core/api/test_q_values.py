"""Every edge that a fit prints has a q-value over all pairs, or the reason why it has none."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control, norm

import bench_core
from bench_core.report import fit_page
from bench_datasets import hubs
from tests.helpers import ROOT, bench

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASES = ROOT / "tests" / "data" / "cases"


@pytest.fixture
def X():
    return hubs(np.random.default_rng(0), p=10, n=100).X


def positions(edges):
    return [edges[f"variable_{end}"].str[1:].astype(int).to_numpy() - 1 for end in (1, 2)]


def text(result):
    return " ".join(str(result).split())


@pytest.mark.usefixtures("blank_figures")
def test_false_edges_of_autocorrelated_columns_are_not_significant(here):
    printed = bench("fit", CASES / "smooth.csv", "-m", "proximal-distance:k=45", "--out", "o").text
    edges = pd.read_csv("o/edges.csv")
    assert list(edges) == ["variable_1", "variable_2", "correlation", "covariance", "q_value"]
    assert edges.q_value.min() > 0.1
    for words in ("0 of the 45 edges are significant", "use -m fdr", "innovations"):
        assert words in printed
        assert words in (here / "o" / "report.html").read_text()


def test_a_q_value_does_not_depend_on_which_other_pairs_the_method_chose(X):
    few, every = (bench_core.fit(X, method) for method in ("proximal-distance:k=3", "sample"))
    both = few.edges.merge(every.edges, on=["variable_1", "variable_2"])
    assert len(both) == 3
    assert both.q_value_x.tolist() == both.q_value_y.tolist()
    count = (every.edges.q_value <= 0.1).sum()
    assert (
        f"3 of the 3 edges are significant at a false discovery rate of 10%. The fit leaves out "
        f"{count - 3} " in text(few)
    )
    assert f"{count} of the 45 pairs are significant" in text(every)
    assert "use -m fdr" in text(every)


@pytest.mark.parametrize("method", ["sample", "fdr"])
def test_a_matrix_gets_fishers_z_with_its_assumptions(X, method):
    R = np.corrcoef(X.T)
    result = bench_core.fit(R, method, matrix=True, n_samples=100)
    upper, expected = np.triu_indices(10, 1), np.zeros((10, 10))
    expected[upper] = false_discovery_control(2 * norm.sf(np.abs(np.arctanh(R[upper])) * 97**0.5))
    assert len(result.edges) >= 8
    np.testing.assert_allclose(result.edges.q_value, expected[*positions(result.edges)], rtol=2e-3)
    assert "assumes independent Gaussian rows" in text(result)


@pytest.mark.parametrize(
    ("method", "kind"),
    [("graphical-lasso:alpha=0.2", "partial"), ("factor-sparse:n_factors=1", "residual")],
)
@pytest.mark.usefixtures("no_report")
def test_partial_and_residual_edges_have_an_empty_column_and_a_reason(X, here, method, kind):
    result = bench_core.fit(X, method, out="out")
    header, *lines = (here / "out" / "edges.csv").read_text().splitlines()
    assert header.endswith(",q_value")
    assert {line[-1] for line in lines} == {","}
    assert f"no q-values: these edges are {kind} correlations" in text(result)


@pytest.mark.parametrize("method", ["factor-sparse:n_factors=0", "auto", "fisher-test"])
def test_an_own_graph_of_plain_correlations_has_q_values(X, method):
    edges = bench_core.fit(X, method).edges
    assert len(edges)
    expected = bench_core.correlation_test(X).q_values(*positions(edges))
    np.testing.assert_array_equal(edges.q_value, expected)


def test_fdr_prints_its_own_q_values_and_no_seed_changes_its_edges():
    first, second = (bench_core.fit(CASES / "weak_edges.csv", "fdr", seed=s).edges for s in (0, 1))
    pd.testing.assert_frame_equal(first, second)
    assert list(first)[2:] == ["correlation", "covariance", "q_value"]
    assert 0 < first.q_value.max() <= 0.1


def test_rows_of_one_subject_do_not_count_as_independent():
    rng = np.random.default_rng(0)
    subjects = rng.permutation(np.repeat(np.arange(20), 10))
    frame = pd.DataFrame(rng.normal(size=(20, 8))[subjects] + rng.normal(size=(200, 8)) / 2)
    apart = bench_core.fit(frame, "sample").edges
    frame["id"] = subjects
    assert (apart.q_value <= 0.1).sum() > 5
    assert bench_core.fit(frame, "sample", group_by="id").edges.q_value.min() > 0.1
    assert bench_core.fit(frame, "fdr", group_by="id").edges.empty


@pytest.mark.usefixtures("blank_figures")
def test_the_graph_draws_edges_that_are_not_significant_faintly(X, here, monkeypatch):
    drawn = {}
    monkeypatch.setattr(fit_page, "draw_graph", lambda axes, nodes, edges: drawn.update(edges))
    edges = bench_core.fit(X, "proximal-distance:k=20", out="out").edges
    opacities = [drawn[pair]["color"][3] for pair in zip(*positions(edges), strict=True)]
    assert opacities == [1 if q <= 0.1 else 0.2 for q in edges.q_value]
    assert len(set(opacities)) == 2


@pytest.mark.parametrize("declared", [False, True])
def test_a_few_copies_or_small_groups_do_not_hide_a_series(declared):
    series = pd.read_csv(CASES / "smooth.csv")
    repeated = series.iloc[np.sort(np.r_[np.arange(len(series)), 10, 30, 50])]
    frame = series.assign(day=np.arange(len(series)) // 2) if declared else repeated
    result = bench_core.fit(frame, "fdr", group_by="day" if declared else None)
    assert result.edges.empty
    assert "innovations" in text(result)
