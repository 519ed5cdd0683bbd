from dataclasses import replace
from types import SimpleNamespace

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
from tests.helpers import bench, query, write

STUDY = 'replicates = 2\nmethods = ["diagonal", "ledoit-wolf"]\ndatasets = ["hubs:p=6"]'
MINE = Method("mine", lambda X: np.cov(X, rowvar=False))
FAKE = 123.0


@pytest.fixture(scope="module")
def _small_leaderboard(tmp_path_factory):
    """Ship a small study in place of the leaderboard, with a time that no run would give."""
    folder = tmp_path_factory.mktemp("shipping")
    write(folder / "leaderboard.toml", STUDY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
        patch.setattr("bench_core.studies.study.BUILT_IN", folder)
        patch.setattr(shipped, "BUILT_IN", folder)
        bench_core.run("leaderboard", jobs=1, out=folder / "run")
        record, prepared = RecordSnapshot.read(folder / "run"), prepare("leaderboard", {})
        for outcome in record.cells.values():
            outcome.fit_seconds = FAKE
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
    return frame[frame.fit_seconds == FAKE].method.value_counts().to_dict()


@pytest.mark.usefixtures("_small_leaderboard", "here")
class TestUse:
    def run(self, **keys):
        keys = {"methods": ["diagonal", "ledoit-wolf", MINE], "jobs": 1, **keys}
        return bench_core.run("leaderboard", **keys)

    def test_they_serve_an_author_and_are_marked_but_never_pass_for_a_run(self):
        frame = self.run(replicates=3, rerun=["ledoit-wolf"], out="out")
        assert taken(frame) == {"diagonal": 2}
        marked = frame["computed elsewhere"].str.contains("shipped with covbench")
        assert marked.equals(frame.fit_seconds == FAKE)
        assert "† Computed elsewhere (shipped with covbench)" in bench("report", "out").text
        plain = bench("run", "leaderboard", "--out", "out", "--dry-run")
        assert "2 cells would run" in plain.text
        assert taken(self.run(methods=None, out="out")) == {}

    def test_their_problems_are_printed_only_with_all_tables(self):
        self.run(out="out")
        short, whole = bench("report", "out").text, bench("report", "out", "--tables").text
        assert "2 of 2 cells ok. Another 4 are shipped results." in short
        assert "5 of 6 cells ok; 1 timed out." in whole
        assert "Stopped after 900" not in short
        assert "Stopped after 900" in whole

    @pytest.mark.parametrize(("factor", "expected"), [(1 + 1e-5, {"diagonal": 2}), (1.001, {})])
    def test_rounding_is_allowed_for_and_no_more(self, monkeypatch, factor, expected):
        stored = shipped.ShippedResults.of("leaderboard")
        for methods in stored.cells.values():
            methods['["diagonal", {}]']["scores"]["rmse"] *= factor
        monkeypatch.setattr(shipped.ShippedResults, "of", lambda study: stored)
        assert taken(self.run()) == expected | {"ledoit-wolf": 1}

    def test_a_shipped_error_that_does_not_happen_here_is_not_taken(self, monkeypatch):
        stored = shipped.ShippedResults.of("leaderboard")
        next(iter(stored.cells.values()))['["diagonal", {}]'] = {"status": "error"}
        monkeypatch.setattr(shipped.ShippedResults, "of", lambda study: stored)
        frame = self.run()
        assert set(frame[frame.method == "diagonal"].status) == {"ok"}
        assert taken(frame) == {"ledoit-wolf": 1}

    def test_they_have_the_digests_of_their_samples(self):
        self.run(out="out")
        stored = query(
            "out", "SELECT count(*), count(sample) FROM cells GROUP BY replicate, sample"
        )
        assert stored == [(3, 3), (3, 3)]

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


def test_the_checks_are_a_cheap_cell_that_is_not_trivial_and_the_widest_cheap_one():
    plan = SimpleNamespace(datasets=[SimpleNamespace(p=p) for p in (5, 6, 7, 8)])
    cells = {}
    for d, (score, seconds) in enumerate([(1.0, 0.01), (2.0, 0.02), (3.0, 0.2), (4.0, 9.0)]):
        cells[Cell(d, 0, 0)] = Outcome("ok", scores={"rmse": 1.0}, fit_seconds=1.0 + d)
        cells[Cell(d, 1, 0)] = Outcome("ok", scores={"rmse": score}, fit_seconds=seconds)
    assert shipped.choose_checks(plan, cells) == [Cell(1, 0, 0), Cell(1, 1, 0), Cell(2, 1, 0)]
