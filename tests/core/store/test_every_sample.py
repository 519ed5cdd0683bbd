"""Merging and comparing check the samples of every replicate."""

import os
import shutil

import numpy as np
import pytest

import bench_core
from bench_core import Dataset, Sample
from tests.helpers import ROOT, bench, query

pytestmark = pytest.mark.usefixtures("here", "no_report")

UNCHECKED = "Only the first replicate's data could be checked"


def run(out, methods, contaminated=0.0, **keys):
    def draw(rng):
        X = rng.normal(size=(30, 4))
        if rng.random() < contaminated:
            X[:3] *= 10
        return Sample(X, truth=np.eye(4))

    keys = {"datasets": [Dataset("design", draw)], "replicates": 10, "jobs": 1, **keys}
    return bench_core.run(methods=methods, metrics=["entropy_loss"], out=out, **keys)


def test_an_edit_that_spares_the_first_replicate_is_neither_merged_nor_compared():
    clean, edited = run("clean", ["sample"]), run("edited", ["sample"], 0.3)
    changed = np.flatnonzero(clean.entropy_loss != edited.entropy_loss)
    assert 0 < changed[0] <= changed[-1] < 10
    run("other", ["diagonal"], 0.3)
    merged = bench("merge", "clean", "other", "--out", "all")
    assert merged.status == 2
    named = ", ".join(map(str, changed))
    assert f"design in clean and in other differ in replicates {named}." in merged.text
    compared = bench("compare", "clean", "edited")
    assert (compared.status, "the data differ: sample on design" in compared.text) == (2, True)


def test_an_edit_that_changes_no_sample_is_merged_and_compared():
    run("clean", ["sample"])
    run("edited", ["sample", "diagonal"], 1e-9, replicates=12)
    for result in (
        bench("merge", "clean", "edited", "--out", "all"),
        bench("compare", "clean", "all"),
    ):
        assert (result.status, UNCHECKED in result.text) == (0, False)
    run("contaminated", ["ledoit-wolf"], 0.3)
    assert bench("merge", "all", "contaminated", "--out", "more").status == 2


def test_a_cell_over_the_time_limit_keeps_its_digest():
    run("clean", ["sample"])
    run("other", ["diagonal"], 0.3)
    query("other", "UPDATE runs SET plan = json_set(plan, '$.timeout', 1e-9)")
    assert set(bench_core.load("other").status) == {"timeout"}
    assert bench("merge", "clean", "other", "--out", "all").status == 2


@pytest.mark.parametrize(
    ("release", "dataset"),
    [("0.1.0", "cliques:p=8:n=30"), ("0.2.0", "factor:p=8:n=40:shuffle=true")],
)
def test_a_released_record_is_paired_with_a_note_and_left_as_it_is(here, release, dataset):
    shutil.copytree(ROOT / "tests" / "data" / f"release-{release}", here, dirs_exist_ok=True)
    stored = (here / "record" / "results.sqlite").read_bytes()
    arguments = ["-m", "diagonal", "-d", dataset, "-j", 1, "--out", "new"]
    assert bench("run", "study.toml", *arguments).status == 0
    merged = bench("merge", "record", "new", "--out", "all")
    assert (merged.status, UNCHECKED in merged.text) == (0, True), merged.text
    compared = bench("compare", "record", "all")
    assert (compared.status, UNCHECKED in compared.text) == (0, True), compared.text
    assert (here / "record" / "results.sqlite").read_bytes() == stored


def test_a_resumed_run_says_when_its_methods_got_different_samples(monkeypatch):
    def draw(rng):  # it depends on something that no fingerprint covers
        X = rng.normal(size=(30, 4))
        if rng.random() < float(os.environ["CONTAMINATED"]):
            X[:3] *= 10
        return Sample(X, truth=np.eye(4))

    studies = [(["sample"], "0", False), (["sample", "diagonal"], "0.3", True)]
    for methods, share, is_mixed in studies:
        monkeypatch.setenv("CONTAMINATED", share)
        run("out", methods, datasets=[Dataset("design", draw)])
        assert ("different samples" in bench("report", "out").text) == is_mixed
