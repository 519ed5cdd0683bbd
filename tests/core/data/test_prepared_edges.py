"""The edges that fdr finds in prepared tables."""

import runpy

import numpy as np
import pytest
from scipy.stats import sem

import bench_core
from tests.helpers import ROOT

CASES = ROOT / "tests" / "data" / "cases"
SIMULATION = runpy.run_path(ROOT / "benchmarks" / "prepared_edges.py")
TRUE_EDGES = {(0, 1), (2, 3), (4, 5), (6, 7)}
RETURNS = {"log": True, "difference": True}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def edges(file, **options):
    covariance = bench_core.fit(CASES / file, "fdr", **options).covariance
    return {(i, j) for i, j in np.argwhere(np.triu(covariance, 1)).tolist()}


@pytest.mark.parametrize(
    ("file", "options", "twin", "twin_options"),
    [
        ("batch.csv", {"adjust": "batch"}, "batch.clean.csv", {}),
        ("nested.csv", {"adjust": "subject"}, "nested.clean.csv", {}),
        (
            "category.csv",
            {"adjust": "region:category,smoker"},
            "category.clean.csv",
            {"exclude": "region,smoker"},
        ),
        ("dates_unsorted.csv", RETURNS, "dates.clean.csv", RETURNS),
        ("long_permno.csv", {"pivot": "date,permno,ret"}, "long.clean.csv", {}),
        ("depth.csv", {"transform": "clr"}, "depth.clean.csv", {"transform": "log1p"}),
    ],
)
def test_a_case_with_its_option_gives_the_true_edges(file, options, twin, twin_options):
    found = edges(file, **options)
    assert found >= TRUE_EDGES
    assert len(found - TRUE_EDGES) <= len(edges(twin, **twin_options) - TRUE_EDGES) + 1


def test_matrix_market_gives_the_edges_of_its_twin():
    # In these counts the last true pair correlates at only 0.14, so neither file shows it.
    assert edges("counts.mtx", transpose=True) == edges("counts.clean.csv") >= TRUE_EDGES - {(6, 7)}


@pytest.mark.parametrize(
    "design",
    [
        "3 batches of 50 rows",
        "50 subjects of 3 rows, 10 covariates",
        "clr, 40 parts, 1,000 rows",
        "clr, the same with log-total",
    ],
)
def test_fdr_holds_its_level_and_finds_the_edges(design):
    scores = SIMULATION["simulate"](SIMULATION["DESIGNS"][design], 50)
    assert scores["false share"].mean() < 0.1 + 2 * sem(scores["false share"])
    assert scores["power"].mean() > 0.95
