from dataclasses import replace

import numpy as np
import pytest

import bench_core
from bench_core import Method, Metric
from bench_core.running import shipped
from bench_core.running.runner import prepare
from bench_core.store.outcome import Outcome
from bench_core.store.stored import RecordSnapshot
from bench_core.studies.identity import digest_sample
from bench_core.studies.plan import Cell
from bench_datasets import hubs
from tests.helpers import bench, write

STUDY = 'replicates = 2\nmethods = ["diagonal", "ledoit-wolf"]\ndatasets = ["hubs:p=6"]'
MINE = Method("mine", lambda X: np.cov(X, rowvar=False))
FAKE = 123.0


@pytest.fixture(scope="module")
def _small_leaderboard(tmp_path_factory):
    """Ship a small study in place of the leaderboard, with a score that no run would give."""
    folder = tmp_path_factory.mktemp("shipping")
    write(folder / "leaderboard.toml", STUDY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
        patch.setattr("bench_core.studies.study.BUILT_IN", folder)
        patch.setattr(shipped, "BUILT_IN", folder)
        bench_core.run("leaderboard", jobs=1, out=folder / "run")
        record, prepared = RecordSnapshot.read(folder / "run"), prepare("leaderboard", {})
        for outcome in record.cells.values():
            outcome.scores["rmse"] = FAKE
        record.cells[Cell(0, 1, 1)] = Outcome("timeout", "Stopped after 900 seconds.")
        with prepared.samples() as samples:
            shipped.ship(record, prepared.plan, samples.part)
            edited = prepared.plan.model_copy(update={"core_fingerprint": "edited since"})
            with pytest.raises(bench_core.InputError, match="as it stands"):
                shipped.ship(record, edited, samples.part)
            record.cells.popitem()
            with pytest.raises(bench_core.InputError, match="a whole run"):
                shipped.ship(record, prepared.plan, samples.part)
        yield


def taken(frame):
    return frame[frame.rmse == FAKE].method.value_counts().to_dict()


@pytest.mark.usefixtures("_small_leaderboard", "here")
class TestUse:
    def run(self, **keys):
        keys = {"methods": ["diagonal", "ledoit-wolf", MINE], "jobs": 1, **keys}
        return bench_core.run("leaderboard", **keys)

    def test_they_serve_an_author_and_are_marked_but_never_pass_for_a_run(self):
        frame = self.run(replicates=3, rerun=["ledoit-wolf"], out="out")
        assert taken(frame) == {"diagonal": 2}
        marked = frame["computed elsewhere"].str.contains("shipped with covbench")
        assert marked.equals(frame.rmse == FAKE)
        assert "† Computed elsewhere (shipped with covbench)" in bench("report", "out").text
        plain = bench("run", "leaderboard", "--out", "out", "--dry-run")
        assert "2 cells would run" in plain.text
        assert taken(self.run(methods=None, out="out")) == {}

    def test_a_shipped_timeout_is_not_waited_for_again(self):
        assert self.run().status.tolist() == ["ok", "ok", "ok", "timeout", "ok", "ok"]

    @pytest.mark.parametrize(
        "keys",
        [
            {"seed": 1},
            {"scoring": "frobenius"},
            {"datasets": ["hubs:p=6:n=99"]},
            {"metrics": ["rmse", "trace"]},
        ],
    )
    def test_they_serve_no_other_sample_or_settings(self, keys):
        trace = Metric("trace", lambda estimate: np.trace(estimate))
        prepared = prepare(
            "leaderboard", {"metrics": ["rmse"], **keys}, inline=[trace], shipped=True
        )
        assert prepared.shipped_cells(print) == {}

    def test_the_flag_adds_the_built_in_methods(self):
        result = bench(
            "run", "leaderboard", "-m", "sklearn.covariance.OAS", "--shipped", "--dry-run"
        )
        assert "4 are already done" in result.text
        own = ["-m", "*", "-m", "sklearn.covariance.OAS", "--dry-run"]
        assert "4 are already done" in bench("run", "leaderboard", *own).text
        assert "0 are already done" in bench("run", "leaderboard", *own, "--no-shipped").text
        assert bench("run", "quick", "--shipped").status == 2


def test_a_digest_ignores_the_last_digits_and_nothing_else():
    sample = hubs(np.random.default_rng(0), p=6)
    nudged = sample.X.copy()
    nudged[3, 3] += 1e-4
    assert digest_sample(replace(sample, X=sample.X * (1 + 2e-16))) == digest_sample(sample)
    for X in (nudged, sample.X * 2, sample.X[::-1]):
        assert digest_sample(replace(sample, X=X)) != digest_sample(sample)
