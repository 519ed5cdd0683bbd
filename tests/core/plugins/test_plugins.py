import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from bench_core.plugins.imports import FileBundle
from bench_core.plugins.registry import Registry
from bench_datasets.catalogue import CATALOGUE
from tests.helpers import ROOT, bench, read_rows, write

pytestmark = pytest.mark.fresh_imports

HEAD = "import numpy as np\nfrom bench_core import *\n"
SHRINKAGE = ROOT / "examples" / "shrinkage.py"


def plugin(path, item, hook="covbench_methods", before=""):
    return write(path, f"{HEAD}{before}\n@hookimpl\ndef {hook}():\n    return [{item}]\n")


def install(folder, site, monkeypatch):
    """Do what an editable install does: announce the entry points, and put the code on the path."""
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    (info := site / f"{project['name'].replace('-', '_')}-0.1.0.dist-info").mkdir(parents=True)
    write(info / "METADATA", f"Name: {project['name']}\nVersion: 0.1.0\n")
    points = "".join(f"{k} = {v}\n" for k, v in project["entry-points"]["covbench"].items())
    write(info / "entry_points.txt", f"[covbench]\n{points}")
    monkeypatch.syspath_prepend(site)
    monkeypatch.syspath_prepend(folder)


@pytest.mark.usefixtures("blank_figures")
def test_the_ten_line_plugin_is_listed_tuned_and_reported(here):
    assert "my-shrinkage weight (tuned)" in bench("list", "methods", "--plugin", SHRINKAGE).text
    study = ["-d", "cliques:p=10", "-m", "my-shrinkage", "--replicates", 2, "--out", "out"]
    assert bench("run", *study, "--plugin", SHRINKAGE).status == 0
    assert all('"weight"' in row["selected"] for row in read_rows("out"))
    assert "my-shrinkage" in (here / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("import no_such_module", "No module named 'no_such_module' (bad.py, line 1)"),
        ("def f(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        (
            HEAD + "@hookimpl\ndef covbench_methods(): return [Method('a b', len)]",
            "can't be a name",
        ),
        (
            HEAD + "@hookimpl\ndef covbench_metrics(): return [Metric('m', lambda truht: 0)]",
            "mean 'truth'",
        ),
    ],
)
def test_a_broken_plugin_is_listed_and_the_rest_work(here, code, reason):
    plugins = ["--plugin", write(here / "bad.py", code), "--plugin", SHRINKAGE]
    listing = bench("list", *plugins)
    assert listing.status == 0
    assert all(text in listing.text for text in (reason, "bad.py", "my-shrinkage", "cytometry"))
    assert reason in bench("run", "-m", "its-method", *plugins).text


def test_a_broken_entry_point_spares_the_others(here, monkeypatch):
    write(
        here / "pyproject.toml", '[project]\nname = "x"\nentry-points.covbench.x = "absent_module"'
    )
    install(here, here / "site", monkeypatch)
    registry = Registry()
    assert "No module named" in registry.broken["absent_module"]
    assert "sample" in registry.methods.items


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (
            "@hookimpl\ndef covbench_methods(): return [Method('sample', len)]",
            "comes from both bench_methods",
        ),
        ("@hookimpl\ndef covbench_method(): return []", "Did you mean 'covbench_methods'?"),
        ("def covbench_methods(): return []", "put @hookimpl above covbench_methods"),
        ("@hookimpl\ndef covbench_methods(X): return []", "is not valid"),
        ("@hookimpl\ndef covbench_methods(): return [len]", "must return a list of Method"),
        ("", "implements no hook"),
    ],
)
def test_breaking_the_contract_names_the_plugin(here, code, message):
    result = bench("list", "--plugin", write(here / "mine.py", HEAD + code))
    assert result.status == 2
    assert message in result.text
    assert "mine.py" in result.text


def test_a_neighbouring_module_counts_as_the_plugins_code_and_is_sent_with_it(here):
    (here / "folder").mkdir()
    file = plugin(here / "folder" / "p.py", "Method('m', f)", before="from neighbour import f")
    write(here / "folder" / "neighbour.py", "def f(X): return 1")
    first = Registry([file])
    write(here / "folder" / "neighbour.py", "def f(X): return 22")
    second, carried = Registry([file]), Registry([first.providers[-1].bundle.unpack(here)])
    assert [r.methods["m"].estimator(None) for r in (first, second, carried)] == [1, 22, 1]
    fingerprints = [r.methods.origins["m"].fingerprint for r in (first, second, carried)]
    assert fingerprints[0] == fingerprints[2] != fingerprints[1]
    assert FileBundle.pack(file).unpack(here) == file


def test_a_neighbour_may_be_imported_inside_a_function(here):
    write(here / "late.py", "VALUE = 7")
    file = plugin(
        here / "p.py", "Method('m', f)", before="def f(X):\n import late\n return late.VALUE"
    )
    registry = Registry([file])
    assert registry.methods["m"].estimator(None) == 7
    assert here / "late.py" in registry.providers[-1].bundle.contents


@pytest.mark.parametrize("kind", ["method", "dataset", "metric"])
def test_a_new_plugin_installs_and_passes_its_test_and_the_check(here, monkeypatch, kind):
    assert bench("new", kind, f"my-{kind}").status == 0
    install(here / f"my-{kind}", here / "site", monkeypatch)
    assert "All checks passed" in bench("check", f"my-{kind}").text
    tests = subprocess.run(
        [sys.executable, "-m", "pytest", f"my-{kind}"], capture_output=True, text=True
    )
    assert "1 passed" in tests.stdout


@pytest.mark.parametrize(
    ("name", "message"),
    [("../up", "can't name a package"), ("sample", "already a method"), ("mine", "exists")],
)
def test_new_refuses(here, name, message):
    (here / "mine").mkdir()
    result = bench("new", "method", name)
    assert (result.status, message in result.text) == (2, True)
    assert [path.name for path in here.rglob("*")] == ["mine"]


def registered_names():
    names = [name for catalog in Registry().catalogs for name in catalog.items]
    return [name for name in names if name not in ("file", "matrix")]  # these need a path


@pytest.mark.parametrize("name", registered_names())
def test_the_built_ins_keep_the_contract(name, request):
    if any(table.name == name and table.files for table in CATALOGUE):
        request.getfixturevalue("real_data")
    result = bench("check", name)
    assert result.status == 0, result.out


@pytest.mark.parametrize(
    ("item", "failure"),
    [
        ("Method('x', np.cov)", "FAILED returns a finite matrix of shape p × p"),
        ("Method('x', lambda X: np.triu(X.T @ X))", "FAILED returns a symmetric"),
        ("Method('x', lambda X: X.T @ X * np.random.random())", "FAILED is deterministic"),
        ("Method('x', lambda X: np.subtract(X, 1, out=X).T @ X)", "FAILED leaves its input"),
        (
            "Method('x', lambda X: X.T @ X + 0 * np.linalg.cholesky(X.T @ X)[0, 0])",
            "FAILED works with p > n",
        ),
        ("Method('x', lambda X, a: X.T @ X, {'b': [1]})", "FAILED has a valid grid"),
        (
            "Method('x', lambda X, a: X.T @ X * (1 / a), {'a': [0, 1, 2]})",
            "FAILED works along its whole grid At {'a': 0}",
        ),
        (
            "Method('x', lambda X, a: X.T @ X, {'a': [1]}, path=lambda X, c: [2 * X.T @ X])",
            "its path and a plain fit",
        ),
        ("Dataset('x', lambda: Sample(np.random.random((9, 3))))", "FAILED is deterministic"),
        ("Dataset('x', lambda rng: rng.random((9, 3)))", "not a bench_core.Sample"),
        ("Dataset('x', lambda rng: Sample(rng.random((9, 2)), -np.eye(2)))", "positive definite"),
        ("Metric('x', lambda estimate: estimate)", "FAILED returns a number"),
        (
            "Metric('x', lambda estimate: np.linalg.cholesky(estimate).sum())",
            "FAILED scores an indefinite",
        ),
    ],
)
def test_check_explains_each_failure(here, item, failure):
    file = plugin(here / "p.py", item, f"covbench_{item.partition('(')[0].lower()}s")
    result = bench("check", "x", "--plugin", file)
    assert result.status == 1
    assert failure in result.text


@pytest.mark.usefixtures("no_report")
def test_the_example_package_runs_from_its_entry_point(here, monkeypatch):
    install(ROOT / "examples" / "covbench-banding", here / "site", monkeypatch)
    study = [
        "-d",
        "autoregressive:p=20",
        "-m",
        "banding",
        "-m",
        "sample",
        "--metric",
        "spectral_error",
    ]
    assert bench("run", *study, "--replicates", 1, "--out", "out").status == 0
    banded, plain = (float(row["spectral_error"]) for row in read_rows(Path("out")))
    assert banded < plain
