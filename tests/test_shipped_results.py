"""The shipped results are today's. If not, docs/leaderboard.md says how to make them again."""

import pytest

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
def test_every_method_still_gives_its_shipped_scores(here, monkeypatch, study, dataset):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    for out, flag in [("fresh", "--no-shipped"), ("shipped", "--shipped")]:
        bench("run", study, "-d", dataset, "--replicates", 1, "-j", 1, flag, "--out", out)
    fresh, shipped = (RecordSnapshot.read(here / out) for out in ("fresh", "shipped"))
    assert len(fresh.cells) > 20
    for cell, outcome in fresh.cells.items():
        stored = shipped.cells[cell]
        assert "shipped" in stored.machine
        label = fresh.plan.methods[cell.method].label
        assert (label, stored.scores) == (label, pytest.approx(outcome.scores, rel=1e-3, abs=1e-6))
