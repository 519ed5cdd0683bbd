import shutil
import subprocess

import numpy as np
import pytest

import bench_core
from bench_core import InputError, Method, RFunction
from bench_core.plugins import r_bridge
from bench_core.plugins.registry import Registry
from bench_methods import GraphicalLassoCovariance
from tests.helpers import ROOT, correlated_rows, write

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
X = correlated_rows(0, 40, 6)


@pytest.fixture(autouse=True)
def _fresh_r():
    yield
    r_bridge.close_sessions()


@needs_r
def test_r_glasso_agrees_with_scikit_learn():
    if subprocess.run(["Rscript", "-e", "library(glasso)"], capture_output=True).returncode:
        pytest.skip("needs the R package glasso")
    plugin = ROOT / "examples" / "r_glasso.py"
    ours = Registry([plugin]).methods["r-glasso"].estimator(X, rho=0.1)
    np.testing.assert_allclose(
        ours, GraphicalLassoCovariance(0.1, tol=1e-9).fit(X).covariance_, atol=1e-4
    )
    frame = bench_core.run(
        datasets=["cliques:p=10"], methods=["r-glasso"], replicates=1, plugins=[plugin]
    )
    assert (frame.status[0], "rho" in frame.selected[0]) == ("ok", True)


@needs_r
def test_a_worker_starts_r_once():
    pid = Method("pid", RFunction("function(X) diag(ncol(X)) * Sys.getpid()"))
    frame = bench_core.run(datasets=["hubs:p=4"], methods=[pid], replicates=4, jobs=1)
    assert frame.min_eigenvalue.nunique() == 1


@needs_r
def test_values_arrive_as_data():
    text = 'größe"); stop("run'
    echo = RFunction("""function(X, text, flag, nothing, W) {
        cat("noise\\n")
        stopifnot(isTRUE(flag), is.null(nothing))
        rbind(X, W, length(utf8ToInt(text)))
    }""")
    result = echo(X, text=text, flag=True, nothing=None, W=X[:2] * 2)
    np.testing.assert_array_equal(result, np.vstack([X, X[:2] * 2, [len(text)] * 6]))


@needs_r
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ('function(X) stop("no good")', "Error in R: no good"),
        ("function(X) list(1)", "numeric matrix, not a list"),
        ("function(X", "unexpected end of input"),
        ("1 + 1", "must end with a function"),
        ('function(X) quit("no")', "R ended"),
    ],
)
def test_r_recovers_from_each_failure(code, message):
    with pytest.raises(RuntimeError, match=message):
        RFunction(code)(X)
    with pytest.warns(UserWarning, match="R: careful"):
        np.testing.assert_array_equal(RFunction('function(X) {warning("careful"); X}')(X), X)


def test_an_r_file_is_part_of_its_plugin(here):
    code = """
        from pathlib import Path
        from bench_core import *
        f = RFunction(Path(__file__).with_name("f.R"))
        @hookimpl
        def covbench_methods(): return [Method("m", f)]
    """
    fingerprints = set()
    for body in ("cov", "cor"):
        write(here / "f.R", body)
        fingerprints.add(Registry([write(here / "p.py", code)]).methods.origins["m"].fingerprint)
    assert len(fingerprints) == 2


def test_without_r(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="Rscript is not on the PATH"):
        RFunction("cov")(X)
