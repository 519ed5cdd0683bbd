"""A row is scored on the code that its author wrote."""

import importlib
import os
import shutil
import sys

import pytest

import bench_core
from bench_core import Method, RFunction
from tests.helpers import factors, write, write_method

pytestmark = pytest.mark.fresh_imports


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_two_r_functions_may_source_the_same_name(here):
    def method(name, factor):
        write(here / f"{name}.R", f"estimate <- function(X) {factor} * diag(ncol(X))")
        return Method(name, RFunction(f'source("{name}.R"); function(X) estimate(X)'))

    found = factors([method("a", 2), method("b", 3)], replicates=2)
    assert found == {"a": [2, 2], "b": [3, 3]}


def test_plugins_of_every_kind_keep_their_own_helpers(here):
    scorer = """
        from bench_core import *

        def score(estimate, X):
            import utils
            return 100 * estimate[0, 0] + 10 * X[0, 0] + utils.VALUE

        @hookimpl
        def covbench_metrics():
            return [Metric("mine", score)]
    """
    loader = """
        from bench_core import *

        def load(rng):
            import utils
            X = rng.random((9, 3))
            X[0, 0] = utils.VALUE
            return Sample(X, heldout=X)

        @hookimpl
        def covbench_datasets():
            return [Dataset("mine", load)]
    """
    late = "import utils\nreturn utils.VALUE"
    plugins = [write_method(here / name / "plugin.py", name, late) for name in "ab"]
    for name, code in {"c": loader, "d": scorer}.items():
        (here / name).mkdir()
        plugins.append(write(here / name / "plugin.py", code))
    for value, plugin in enumerate(plugins, start=1):
        write(plugin.with_name("utils.py"), f"VALUE = {value}")
    path = list(sys.path)
    frame = bench_core.run(
        methods=["a", "b"], datasets="mine", metrics="mine", replicates=2, jobs=1, plugins=plugins
    )
    assert list(frame.mine) == [134, 134, 234, 234]
    assert (sys.path, "utils" in sys.modules) == (path, False)


@pytest.mark.cold_start
def test_a_scripts_working_copy_beats_an_installed_one(here, monkeypatch):
    for folder, factor in {"installed": 1, "working": 2}.items():
        (here / folder).mkdir()
        for module in ("on_the_path", "off_the_path"):
            code = f"import numpy as np\ndef fit(X): return {factor} * np.eye(X.shape[1])"
            write(here / folder / f"{module}.py", code)
    others = os.environ.get("PYTHONPATH", "")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(here / "installed"), others]))
    with monkeypatch.context() as briefly:
        briefly.syspath_prepend(here / "working")
        imported = importlib.import_module("off_the_path").fit
    (here / "working" / "on_the_path.py").rename(here / "on_the_path.py")
    monkeypatch.syspath_prepend(here)

    def late(X):
        import on_the_path

        return on_the_path.fit(X)

    found = factors([Method("imported", imported), Method("late", late)])
    assert found == {"imported": [2], "late": [2]}


def test_a_script_and_a_plugin_may_both_have_a_helper(here, monkeypatch):
    plugin = write_method(here / "a" / "p.py", "a", "import shared\nreturn shared.score(0)")
    write(here / "a" / "shared.py", "def score(estimate): return 2")
    write(here / "shared.py", "def score(estimate): return 10 + estimate[0, 0]")
    monkeypatch.syspath_prepend(here)
    metric = bench_core.Metric("mine", importlib.import_module("shared").score)
    frame = bench_core.run(
        methods="a", datasets="hubs:p=4", metrics=metric, replicates=2, jobs=1, plugins=[plugin]
    )
    assert (list(frame.mine), sys.modules.pop("shared").score) == ([12, 12], metric.score)


@pytest.mark.cold_start
def test_a_plugins_function_runs_in_processes_of_its_own(here):
    body = "return sum(joblib.Parallel(2)(joblib.delayed(square)(i) for i in (2, 3)))"
    before = "import joblib\ndef square(i): return i * i"
    plugin = write_method(here / "a" / "parallel.py", "parallel", body, before)
    assert factors(["parallel"], plugins=[plugin]) == {"parallel": [13]}


@pytest.mark.cold_start
def test_a_worker_has_one_blas_thread_whatever_the_runner_has(here, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    body = "return max(library['num_threads'] for library in threadpool_info())"
    plugin = write_method(
        here / "t.py", "threads", body, "from threadpoolctl import threadpool_info"
    )
    assert factors(["threads"], plugins=[plugin]) == {"threads": [1]}
