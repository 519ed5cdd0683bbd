"""One huge error is never taken for noise: in a comparison of runs, a ranking or a single fit."""

import re
from pathlib import Path

import numpy as np
import pytest

import bench_core
from bench_core import Dataset, Method, Sample
from tests.helpers import bench, write

pytestmark = pytest.mark.usefixtures("here", "no_report")

SIGNAL = 0.123456  # in a sample's first cell, it makes a fragile method go wrong
FRAGILE = """
    import numpy as np
    from bench_core import Method, hookimpl

    def estimate(X):
        S = np.cov(X, rowvar=False)
        result = np.diag(np.diag(S))
        result[0, -1] = result[-1, 0] = S[0, -1] * (1 - 1e-7)
        return result

    @hookimpl
    def covbench_methods():
        return [Method("fragile", estimate)]
"""


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    monkeypatch.setattr("bench_core.report.fit_page.fit_page", lambda fit: "")


def design(name, share):
    """Independent columns. About this share of the samples start with the signal."""

    def draw(rng):
        X = rng.normal(size=(60, 6))
        if rng.random() < share:
            X[0, 0] = SIGNAL
        return Sample(X, truth=np.eye(6))

    return Dataset(name, draw)


def method(name, usually=1.0, at_signal=1.0, seed=None):
    def estimate(X):
        if seed is not None:  # a bootstrap sample, so that the seed adds much noise
            rng = np.random.default_rng([seed, int(1e6 * abs(X[1, 1]))])
            return np.cov(rng.choice(X, len(X)), rowvar=False)
        return np.cov(X, rowvar=False) * (at_signal if X[0, 0] == SIGNAL else usually)

    return Method(name, estimate)


def run(out, methods, datasets, replicates=10):
    keys = {"metrics": ["entropy_loss"], "replicates": replicates, "jobs": 1}
    return bench_core.run(methods=methods, datasets=datasets, out=out, **keys)


def marked(out, title):
    """Return the methods that have a mark in the table with this title."""
    table = re.search(
        rf"^{title}.*?^method.*?(?:\n\n|\Z)", bench("report", out, "--tables").out, re.M | re.S
    )[0]
    return dict(re.findall(r"^(\w+) +[\d.e+]+(?:±[\d.e+]+)? ?([*=?])", table, re.M))


@pytest.mark.parametrize(("replicates", "share"), [(10, 0.3), (3, 0.6)])
def test_compare_fails_when_some_cells_blow_up(replicates, share):
    datasets = [design("design", share)]
    old = run("old", [method("mine")], datasets, replicates).entropy_loss
    new = run("new", [method("mine", at_signal=2000)], datasets, replicates).entropy_loss
    assert old.max() < 1
    assert 0 < (new > 10_000).sum() <= max(2, replicates / 3)
    worse, better = bench("compare", "old", "new"), bench("compare", "new", "old")
    assert (worse.status, better.status) == (1, 0)
    named = ", ".join(map(str, np.flatnonzero(new > 10_000)))
    assert re.search(rf"entropy_loss is huge in replicates? {named} of new\.", worse.text)
    assert "0 worse, 1 better" in better.text


def test_compare_passes_a_method_that_only_uses_a_new_seed():
    datasets = [design(name, 0) for name in "abc"]
    for seed in (1, 2):
        run(f"seed-{seed}", [method("mine", seed=seed)], datasets)
    result = bench("compare", "seed-1", "seed-2")
    assert not bench_core.load("seed-1").entropy_loss.equals(bench_core.load("seed-2").entropy_loss)
    assert (result.status, "0 worse, 0 better" in result.text) == (0, True)


@pytest.mark.parametrize("usually", [1.0, 1.3])
def test_a_method_that_blows_up_is_behind_on_its_dataset_and_in_the_standings(usually):
    methods = [method("steady"), method("fragile", usually, at_signal=2000)]
    frame = run("out", methods, [design("first", 0.1), design("second", 0.1)])
    assert (frame.entropy_loss > 10_000).groupby(frame.dataset).sum().tolist() == [1, 1]
    assert marked("out", "first") == {"steady": "*"}
    assert marked("out", "Over all datasets") == {"steady": "*"}
    assert (
        "fragile has a huge error in 1 of 10 replicates" in bench("report", "out", "--tables").text
    )


def test_a_fit_that_blows_up_on_a_few_rows_is_worse_than_the_baseline():
    X = np.random.default_rng(0).normal(size=(100, 12))
    X[:, -1] = X[:, 0]  # in all rows but one, which a fit to the others finds impossible
    X[7, -1] += 2
    np.savetxt("table.csv", X, delimiter=",")
    write(Path("fragile.py"), FRAGILE)
    text = bench("fit", "table.csv", "--plugin", "fragile.py", "-m", "fragile").text
    own, baseline = map(float, re.search(r"loss ([\d.]+) against ([\d.]+)", text).groups())
    assert own > 100 * baseline
    assert "Warning: It predicts held-out rows significantly worse" in text
