"""A row's edges are those that the method found, and its time is that of the method's work."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.covariance import GraphicalLasso

import bench_core
from tests.helpers import bench, correlated_rows, edges, query, write

pytestmark = pytest.mark.fresh_imports

PLUGIN = """
    import numpy as np
    from sklearn.base import BaseEstimator
    from sklearn.covariance import GraphicalLasso
    from bench_core import CovarianceCV, Dataset, Method, Sample, hookimpl

    class Chain(BaseEstimator):
        def __init__(self, links=3):
            self.links = links

        def fit(self, X):
            self.covariance_, self.graph_ = np.cov(X, rowvar=False), np.eye(X.shape[1])
            for i in range(self.links):
                self.graph_[i, i + 1] = self.graph_[i + 1, i] = 0.25
            return self

    @hookimpl
    def covbench_methods():
        tuned = CovarianceCV(GraphicalLasso(), grid={"alpha": [0.2]})
        return [
            Method("lasso", GraphicalLasso(), {"alpha": [0.4, 0.2]}, sparse_in="precision"),
            Method("tuned", tuned, {}, sparse_in="precision"),
            Method("chain", Chain(), {"links": [1, 2, 5]}),
        ]

    @hookimpl
    def covbench_datasets():
        return [Dataset("rows", lambda: Sample(np.load("rows.npy"), np.eye(12)))]
"""
X = correlated_rows(0, 60, 12)


@pytest.fixture
def plugin(here):
    np.save("rows.npy", X)
    return write(here / "graphs.py", PLUGIN)


def lasso_edges(alpha):
    return edges(GraphicalLasso(alpha=alpha).fit(X).precision_)


@pytest.mark.usefixtures("no_report")
def test_an_estimators_own_precision_or_graph_gives_its_edges(plugin):
    study = write(
        Path("study.toml"),
        """
        datasets = ["rows"]
        methods = ["lasso:alpha=0.2", "tuned", "chain:links=4", "chain:edges=2", "lasso", "chain"]
        metrics = ["edges"]
        paths = true
        """,
    )
    frame = bench_core.run(study, plugins=[plugin], jobs=1, out="out")
    assert list(frame.edges[:4]) == [lasso_edges(0.2), lasso_edges(0.2), 4, 2]
    for name, expected in [("lasso", [lasso_edges(0.4), lasso_edges(0.2)]), ("chain", [1, 2, 5])]:
        ((path,),) = query("out", f"""SELECT path FROM cells WHERE method = '["{name}", {{}}]'""")
        assert [step["edges"] for step in json.loads(path)] == expected


@pytest.mark.usefixtures("no_report")
def test_bench_fit_lists_the_estimators_own_edges(plugin):
    result = bench("fit", "rows.npy", "-m", "lasso:alpha=0.2", "--plugin", plugin, "--out", "fit")
    assert result.status == 0, result.text
    with Path("fit/edges.csv").open() as file:
        assert len(list(csv.DictReader(file))) == lasso_edges(0.2)


def test_an_import_inside_a_method_is_not_timed(here):
    # The imports move the clock on by hours, so no real time is compared.
    slow = "import time\nreal = time.perf_counter\ntime.perf_counter = lambda: real() + 9000"
    write(here / "slow.py", slow)
    write(here / "slower.py", slow)
    code = """
        import importlib
        import numpy as np
        from bench_core import Method, hookimpl

        def fit(X):
            import slow
            importlib.import_module("slower")
            return np.eye(X.shape[1])

        @hookimpl
        def covbench_methods():
            return [Method("late", fit)]
    """
    plugins = [write(here / "late.py", code)]
    frame = bench_core.run(methods=["late"], datasets=["hubs:p=4"], replicates=1, plugins=plugins)
    assert 0 < frame.fit_seconds[0] < 9000
