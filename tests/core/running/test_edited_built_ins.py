"""Shipped results serve only a method that still gives them."""

import os
import shutil
from pathlib import Path

import pytest

import bench_core
import bench_methods
from tests.helpers import start_bench
from tests.warm_start import NO_REPORT

EDITS = """

_diagonal, _ledoit_wolf = diagonal, ledoit_wolf


def diagonal(X, assume_centered=False):
    return 2 * _diagonal(X, assume_centered)


def ledoit_wolf(X, standardize=True, assume_centered=False):
    return _ledoit_wolf(X[::-1], standardize, assume_centered)  # the same but for rounding
"""
RUN = (
    "run leaderboard -d hubs:p=30:shuffle=true --replicates 2 --metric min_eigenvalue -j 1 "
    "-m diagonal -m ledoit-wolf -m sklearn.covariance.OAS"
)


@pytest.mark.fresh_imports
def test_an_edited_method_runs_here_and_a_harmless_edit_changes_nothing(here):
    copy = here / "edited" / "bench_methods"
    shutil.copytree(Path(bench_methods.__file__).parent, copy)
    with (copy / "baselines.py").open("a", encoding="utf-8") as file:
        file.write(EDITS)
    variables = {"PYTHONPATH": str(copy.parent), NO_REPORT: "1"}
    process = start_bench(*RUN.split(), "--out", "out", env=os.environ | variables)
    text = " ".join(process.communicate()[0].split())
    assert process.returncode == 0, text
    keys = {"datasets": ["hubs:p=30:shuffle=true"], "replicates": 2, "jobs": 1}
    unedited = bench_core.run(methods=["diagonal"], metrics=["min_eigenvalue"], **keys)
    frame = bench_core.load("out").set_index("method")
    assert list(frame.min_eigenvalue["diagonal"]) == pytest.approx(
        list(2 * unedited.min_eigenvalue)
    )
    assert "A new fit doesn't give the shipped scores of diagonal, so" in text
    assert frame["computed elsewhere"]["ledoit-wolf"].str.contains("shipped").all()
