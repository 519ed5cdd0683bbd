"""Methods named by their import path, plugins with a built-in's name, and pluggy's options."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.covariance import OAS, GraphicalLasso, ShrunkCovariance, ledoit_wolf
from sklearn.decomposition import FactorAnalysis

import bench_core
from bench_core import Dataset, Metric, Sample
from bench_core.plugins.registry import Registry
from tests.helpers import bench, correlated_rows, edges, write

pytestmark = pytest.mark.fresh_imports

X = correlated_rows(0, 40, 6)


def test_estimators_and_functions_need_no_plugin(here):
    (here / "study").mkdir()
    write(here / "study" / "mine.py", "import numpy as np\ndef fit(X, by=1): return by * X.T @ X")
    study = """
        methods = [
            "sklearn.covariance.OAS",
            "sklearn.decomposition.FactorAnalysis:n_components=2",
            "sklearn.covariance.ledoit_wolf",
            "sklearn.covariance.GraphicalLasso:alpha=0.3",
            {name = "sklearn.covariance.ShrunkCovariance", params = {shrinkage = [9e-9, 0.2, 1], tune = "shrinkage"}},
            "mine.fit:by=2",
        ]
    """  # noqa: E501
    frame = bench_core.run(
        write(here / "study" / "s.toml", study),
        datasets=[Dataset("rows", lambda rows=X: Sample(rows, np.eye(6)))],
        metrics=[Metric("total", lambda estimate: estimate.sum()), "edges"],
        jobs=1,
    )
    lasso, chosen = GraphicalLasso(0.3).fit(X), json.loads(frame.selected[4])["shrinkage"]
    expected = [
        OAS().fit(X).covariance_,
        FactorAnalysis(2).fit(X).get_covariance(),
        ledoit_wolf(X)[0],
        lasso.covariance_,
        ShrunkCovariance(shrinkage=0.2).fit(X).covariance_,
        2 * X.T @ X,
    ]
    assert (chosen, frame.edges[3]) == (0.2, edges(lasso.precision_))
    np.testing.assert_allclose(frame.total, [matrix.sum() for matrix in expected])


@pytest.mark.usefixtures("no_report")
def test_bench_fit_and_check_take_them(here):
    np.save("rows.npy", X)
    method = "sklearn.covariance.ShrunkCovariance:shrinkage=0.2,1:tune=shrinkage"
    result = bench("fit", "rows.npy", "-m", method, "--out", "fit")
    assert result.status == 0, result.text
    with Path("fit/covariance.csv").open() as file:
        written = [row[1:] for row in csv.reader(file)][1:]
    expected = ShrunkCovariance(shrinkage=0.2).fit(X).covariance_
    np.testing.assert_allclose(np.array(written, dtype=float), expected, rtol=1e-6)
    assert "All checks passed" in bench("check", "sklearn.covariance.OAS").text


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("sklearn.covariance.LedoitWulf", "Did you mean 'LedoitWolf'?"),
        ("no_such_package.Estimator", "No module named 'no_such_package'"),
        ("pathlib.Path", "a class with no fit method"),
        ("math.pi", "needs a function or a scikit-learn estimator"),
        ("sklearn.covariance.OAS:shrink=1", "parameter 'shrink'"),
        ("sklearn.covariance.ShrunkCovariance:tune=shrinkage", "whose values are listed"),
        ("proximal-distance:k=1,-2:tune=k", "k=-2 is not valid"),
    ],
)
def test_what_is_wrong_with_a_name_is_said(here, method, message):
    result = bench("run", "-d", "hubs:p=4", "-m", method, "--dry-run")
    assert (result.status, message in result.text) == (2, True), result.text


def test_a_plugin_keeps_a_name_that_became_a_built_in(here):
    code = """
        import numpy as np
        from bench_core import *

        @hookimpl
        def covbench_methods():
            return [Method("banding", lambda X: 7 * np.eye(X.shape[1]))]

        @hookimpl
        def covbench_datasets():
            return [Dataset("sp500", lambda rng: Sample(rng.random((9, 3)), np.eye(3)))]

        @hookimpl
        def covbench_metrics():
            return [Metric("kl_loss", lambda estimate: estimate.sum())]
    """
    plugin = write(here / "old.py", code)
    with pytest.warns(UserWarning, match="old.py, not the built-in one") as notes:
        frame = bench_core.run(
            methods="banding", datasets="sp500", metrics="kl_loss", replicates=1, plugins=[plugin]
        )
    assert (list(frame.kl_loss), len(notes)) == ([21], 3)
    twin = write(here / "twin.py", code)
    assert "comes from both" in bench("list", "--plugin", plugin, "--plugin", twin).text


@pytest.mark.parametrize(
    "hook",
    [
        "@hookimpl(optionalhook=True)\ndef covbench_reports(): raise ValueError",
        "@hookimpl\ndef covbench_metrics(): return None",
        "@hookimpl(specname='covbench_methods', wrapper=True)\ndef around(): return (yield)",
    ],
)
def test_what_pluggy_allows_is_allowed(here, hook):
    code = "from bench_core import *\n@hookimpl\ndef covbench_methods(): return [Method('m', len)]"
    registry = Registry([write(here / "p.py", f"{code}\n{hook}")])
    assert (registry.broken, "m" in registry.methods.items) == ({}, True)
