"""The shipped results are today's. If not, docs/leaderboard.md says how to make them again."""

import pytest

from bench_core.running.job import Reply
from bench_core.running.runner import prepare
from bench_core.store.stored import RecordSnapshot
from tests.helpers import bench


def test_every_cell_of_the_leaderboard_is_shipped():
    prepared = prepare("leaderboard", {}, shipped=True)
    assert len(prepared.shipped_cells(print)) == prepared.plan.count_cells()


def test_every_cell_of_the_real_study_is_shipped(real_data):
    prepared = prepare("real", {}, shipped=True)
    assert len(prepared.plan.datasets) == 16
    assert len(prepared.shipped_cells(print)) == prepared.plan.count_cells()


@pytest.mark.parametrize(
    ("study", "dataset"),
    [("leaderboard", "hubs:p=30:shuffle=true"), ("real", "breast-cancer:n=100")],
)
@pytest.mark.usefixtures("no_report")
def test_every_method_still_gives_its_shipped_scores(here, monkeypatch, study, dataset):
    def run(flag, out):
        bench("run", study, "-d", dataset, "--replicates", 1, "-j", 1, flag, "--out", out)
        return RecordSnapshot.read(here / out)

    def replay(config, cells, jobs):
        return ((cell, Reply(fresh.cells[cell])) for cell in cells)

    fresh = run("--no-shipped", "fresh")
    # Before it takes the shipped cells, a run fits them to check them. Those fits were just made.
    monkeypatch.setattr("bench_core.running.runner.run_locally", replay)
    shipped = run("--shipped", "shipped")
    assert len(fresh.cells) > 20
    for cell, outcome in fresh.cells.items():
        stored = shipped.cells[cell]
        assert "shipped" in stored.machine
        label = fresh.plan.methods[cell.method].label
        assert (label, stored.scores) == (label, pytest.approx(outcome.scores, rel=1e-3, abs=1e-6))
