import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bench_core
from bench_core import Dataset, Method, Sample
from bench_core.store.record import Record
from bench_core.store.stored import RecordSnapshot
from bench_core.summary.results import Results
from tests.helpers import ROOT, bench, query, read_rows, start_bench, wait_until, write

pytestmark = pytest.mark.usefixtures("here", "no_report")

DATASETS = ["hubs:p=8", "cliques:p=8"]


def mine(factor=1.0, fails=False):
    def estimate(X):
        if fails and X[0, 0] > 0:
            raise ValueError("no")
        return factor * np.cov(X, rowvar=False)

    return Method("mine", estimate)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    studies = {
        "good": {"methods": [mine(), "diagonal"]},
        "bad": {"methods": [mine(3.0), "diagonal"]},
        "failing": {"methods": [mine(fails=True), "diagonal"]},
        "others": {"methods": ["ledoit-wolf", "diagonal"], "replicates": 8},
        "seed": {"methods": ["diagonal"], "seed": 1},
        "scoring": {"methods": ["diagonal"], "scoring": "frobenius"},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
        for name, keys in studies.items():
            keys = {"datasets": DATASETS, "replicates": 6, "jobs": 1, **keys}
            bench_core.run(**keys, out=folder / name)
    return folder


@pytest.fixture(autouse=True)
def _copies(runs, here):
    shutil.copytree(runs, here, dirs_exist_ok=True)


def contents(*folders):
    return {file: file.read_bytes() for f in folders for file in f.rglob("*") if file.is_file()}


def move_to_another_machine(folder):
    query(folder, "UPDATE cells SET machine = json_set(machine, '$.cpu', 'other')")
    query(folder, "UPDATE runs SET machine = json_set(machine, '$.cpu', 'other')")


def test_load_gives_the_rows_of_the_csv_without_the_plugin():
    frame, exported = bench_core.load("good"), pd.read_csv("good/results.csv")
    assert list(frame.columns) == list(exported.columns)
    assert frame.method.tolist() == exported.method.tolist()
    np.testing.assert_allclose(frame.entropy_loss, exported.entropy_loss, rtol=1e-12)
    with pytest.raises(bench_core.InputError, match="There is no run"):
        bench_core.load("nowhere")


def test_a_worse_score_fails_and_a_better_one_does_not(here):
    before = contents(here / "good", here / "bad")
    worse, better = bench("compare", "good", "bad"), bench("compare", "bad", "good")
    old, new = (
        bench_core.load(name).query("method == 'mine' and dataset == 'hubs'").entropy_loss.mean()
        for name in ("good", "bad")
    )
    assert (worse.status, better.status) == (1, 0)
    assert f"mine hubs:p=8 entropy_loss worse {old:.3f} {new:.2f}" in worse.text
    assert "Paired 24 cells: 2 worse, 0 better" in worse.text
    assert "0 worse, 2 better" in better.text
    assert "diagonal" not in worse.text
    assert contents(here / "good", here / "bad") == before


def test_only_the_chosen_metrics_count():
    assert bench("compare", "good", "bad", "--metric", "fp_rate").status == 0
    assert bench("compare", "good", "bad", "--metric", "*").status == 1
    assert "rmse" in bench("compare", "good", "bad", "--metric", "rsme").err


def test_one_more_failure_is_worse():
    failed = sum(row["status"] == "error" for row in read_rows("failing")[:6])
    result = bench("compare", "good", "failing")
    assert (result.status, failed > 0) == (1, True)
    assert f"mine hubs:p=8 failures worse 0 {failed}" in result.text


def test_noise_is_not_a_change():
    shutil.copytree("good", "noisy")
    nudge = "json_extract(scores, '$.entropy_loss') * (1 + 0.1 * (replicate % 3 - 0.9))"
    query("noisy", f"UPDATE cells SET scores = json_set(scores, '$.entropy_loss', {nudge})")
    result = bench("compare", "good", "noisy")
    assert (result.status, "0 worse, 0 better, and 4 changed" in result.text) == (0, True)


def test_time_counts_only_when_asked_and_only_on_one_machine():
    shutil.copytree("good", "slow")
    query("good", "UPDATE cells SET fit_seconds = 1 + replicate / 100.0")
    query("slow", "UPDATE cells SET fit_seconds = 2 + replicate / 100.0")
    shown = bench("compare", "good", "slow")
    assert (shown.status, "time (worse)" in shown.text) == (0, True)
    assert bench("compare", "good", "slow", "--time").status == 1
    move_to_another_machine("slow")
    apart = bench("compare", "good", "slow", "--time")
    assert (apart.status, "different machines" in apart.text) == (0, True)


def test_cells_without_a_partner_are_named():
    text = bench("compare", "good", "others").text
    assert "only in the old record: mine on hubs:p=8, cliques:p=8 (12 cells)" in text
    assert (
        "only in the new record: ledoit-wolf, diagonal on hubs:p=8, cliques:p=8 (20 cells)" in text
    )
    other_seed = bench("compare", "good", "seed")
    assert (other_seed.status, "seeds are 0 and 1" in other_seed.text) == (2, True)


def run_on_table(out, shift):
    rows = np.random.default_rng(0).normal(size=(30, 3))
    rows[7, 1] += shift
    table = Dataset("table", lambda: Sample(rows))
    bench_core.run(datasets=[table], methods=["diagonal"], replicates=2, jobs=1, out=out)


def test_other_data_under_the_same_name_is_neither_paired_nor_merged():
    run_on_table("first", 0)
    run_on_table("second", 0.001)
    compared = bench("compare", "first", "second")
    assert (compared.status, "the data differ: diagonal on table" in compared.text) == (2, True)
    merged = bench("merge", "first", "second", "--out", "all")
    assert (merged.status, "The data of table in first and in second differ" in merged.text) == (
        2,
        True,
    )


def test_merging_keeps_every_cell_once_and_marks_another_machine(here):
    move_to_another_machine("others")
    before = contents(here / "good", here / "others")
    result = bench("merge", "good", "others", "--out", "all", "--tables")
    key = ["dataset", "method", "replicate"]
    expected = pd.concat(map(bench_core.load, ["good", "others"])).drop_duplicates(key)
    merged = bench_core.load("all").set_index(key).sort_index()
    elsewhere = merged.pop("computed elsewhere").str.contains("other")
    pd.testing.assert_frame_equal(merged, expected.set_index(key).sort_index())
    assert elsewhere.groupby("method").sum().to_dict() == {
        "diagonal": 4,
        "ledoit-wolf": 16,
        "mine": 0,
    }
    timed = [line for line in result.out.splitlines() if line.startswith(("mine ", "ledoit-wolf "))]
    assert {line.split()[0] for line in timed if "†" in line} == {"ledoit-wolf"}
    assert contents(here / "good", here / "others") == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("good seed --out all", "seed is 0 in good and 1 in seed"),
        ("good scoring --out all", "scoring is likelihood in good and frobenius in scoring"),
        ("good bad --out all", "Cells conflict: replicate 0 of mine on hubs:p=8 has aic 14"),
        ("good failing --out all", "has the status ok in good and error in failing"),
        ("good good/ --out all", "two or more different folders"),
        ("good others --out good/all", "would change one of the inputs"),
        ("good others --out bad", "bad exists already"),
        ("good nowhere --out all", "There is no run in"),
    ],
)
def test_merging_refuses_with_the_cause(here, arguments, cause):
    before = contents(here)
    result = bench("merge", *arguments.split())
    assert (result.status, cause in result.text) == (2, True), result.text
    assert contents(here) == before
    assert not (here / "all").exists()


def test_a_killed_merge_leaves_nothing(here, tmp_path_factory, monkeypatch):
    scratch, before = tmp_path_factory.mktemp("scratch"), sorted(here.iterdir())
    monkeypatch.setenv("TMPDIR", str(scratch))
    process = start_bench("merge", "good", "others", "--out", "all")
    wait_until(lambda: any(scratch.rglob("results.csv")))
    process.kill()
    process.communicate()
    assert process.returncode == -signal.SIGKILL
    assert sorted(here.iterdir()) == before


def test_a_record_of_format_1_is_loaded_compared_and_merged_with_a_new_one():
    shutil.copytree(ROOT / "tests" / "data" / "format-1", "old")
    settings = json.loads(query("old", "SELECT plan FROM runs")[0][0])["settings"]
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    lines += ['datasets = ["cliques:n=6:p=8", "cytometry"]', 'methods = ["sample", "diagonal"]']
    write(Path("study.toml"), "\n".join([*lines, "replicates = 2"]))
    assert bench("run", "study.toml", "-j", 1, "--out", "new").status == 0
    assert len(bench_core.load("old")) == 12
    assert "Paired 4 cells: 0 worse, 0 better, and 0 changed" in bench("compare", "old", "new").text
    assert bench("merge", "old", "new", "--out", "all").status == 0
    assert bench_core.load("all").method.value_counts().to_dict() == {
        "sample": 8,
        "soft-threshold": 4,
        "diagonal": 4,
    }


def test_a_single_replicate_is_not_passed_off_as_noise():
    query("bad", "DELETE FROM cells WHERE replicate > 0")
    text = bench("compare", "good", "bad").text
    assert "Changes in a single replicate" in text
    assert "mine hubs:p=8 entropy_loss worse" in text
    assert "0 changed, but not significantly" in text


def test_a_metric_that_applies_nowhere_cannot_guard():
    query("good", "UPDATE cells SET scores = json_remove(scores, '$.rmse')")
    result = bench("compare", "good", "good", "--metric", "rmse")
    assert (result.status, "rmse applies to none" in result.text) == (2, True)


def test_a_merge_keeps_each_cells_own_limit_and_ranks_by_a_metric_that_all_have():
    chosen = "json_array(json_extract(plan, '$.metrics[#-1]'))"
    query("good", "UPDATE cells SET status = 'timeout', message = 'Stopped after 2.5 seconds.'"
          " WHERE method LIKE '%mine%' AND replicate = 0")  # fmt: skip
    query("good", f"UPDATE runs SET plan = json_set(plan, '$.metrics', {chosen}, "
          "'$.chose_metrics', json('true'), '$.timeout', 2.5)")  # fmt: skip
    query("others", "UPDATE runs SET plan = json_set(plan, '$.timeout', 900)")
    assert (
        "4 of the 48 cells are in no record"
        in bench("merge", "good", "others", "--out", "all").text
    )
    with Record.for_reading(Path("all")) as record:
        results = Results(record)
    assert results.seconds(0, 0).values[0] == 2.5
    assert results.main_metrics(0)[0] == RecordSnapshot.read(Path("good")).plan.metrics[0]


def test_two_metrics_of_one_name_are_neither_merged_nor_compared():
    query("bad", "UPDATE runs SET plan = json_set(plan, '$.metrics[0].description', 'Mine.')")
    for arguments in (["merge", "bad", "others", "--out", "all"], ["compare", "good", "bad"]):
        result = bench(*arguments)
        assert (result.status, "entropy_loss means something else" in result.text) == (2, True)
    chosen = bench("compare", "good", "bad", "--metric", "rmse")
    assert (chosen.status, "entropy_loss" in chosen.text) == (1, False)


def test_a_record_that_declares_no_scale_pairs_with_one_that_does():
    query("good", "UPDATE runs SET plan = json_set(plan, '$.metrics[0].scale', null)")
    assert RecordSnapshot.read(Path("good")).plan.metrics[0].scale is None
    assert bench("compare", "good", "others").status == 0
    assert bench("merge", "good", "others", "--out", "both").status == 0
    assert RecordSnapshot.read(Path("both")).plan.metrics[0].scale == "ratio"
