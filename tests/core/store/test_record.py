import os
import resource
import shutil
import sqlite3
from pathlib import Path

import pytest

import bench_core
from bench_core.store.record import Record
from bench_core.summary.results import Results
from tests import warm_start
from tests.helpers import ROOT, bench, query, read_rows, start_bench

FORMAT_1 = ROOT / "tests" / "data" / "format-1"
STUDY = ["run", "-d", "hubs:p=6", "-m", "sample", "--out", "out"]


@pytest.fixture
def record(here):
    (here / "out").mkdir()
    return Path(shutil.copy(FORMAT_1 / "results.sqlite", here / "out"))


@pytest.mark.usefixtures("blank_figures")
def test_a_record_of_format_1_opens_whole(record):
    assert bench("report", "out").status == 0
    assert read_rows("out") == read_rows(FORMAT_1)
    with Record.for_reading(record.parent) as opened:
        results = Results(opened)
    assert (results.total("cells"), results.total("failed"), results.total("indefinite")) == (
        12,
        4,
        2,
    )
    assert results.truth(0).shape == results.estimate(0, 0).shape == (8, 8)
    assert len(results.paths[0, 0]) == 2
    assert results.machines[0]["covbench"] == "0.1.0"


@pytest.mark.parametrize("command", [STUDY, [*STUDY, "--dry-run"], ["report", "out"]])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: query("out", "PRAGMA user_version = 2"), "from a newer covbench"),
        (lambda file: query("out", "PRAGMA application_id = 0"), "not a covbench record"),
        (lambda file: query("out", "UPDATE runs SET plan = '{'"), "is damaged"),
        (lambda file: query("out", "DROP TABLE cells"), "is damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:9000]), "is damaged"),
        (lambda file: file.write_text("a,b\n1,2\n" * 50), "is damaged"),
    ],
)
def test_an_unusable_record_is_explained_and_left_alone(record, spoil, message, command):
    spoil(record)
    before = record.read_bytes()
    result = bench(*command)
    assert (result.status, message in result.text) == (2, True)
    assert record.read_bytes() == before


@pytest.mark.usefixtures("no_report")
def test_a_full_disk_keeps_what_was_stored(here):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    with warm_start.cold():
        quiet = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
        process = start_bench(
            *STUDY, "--replicates", 200, "-j", 1, preexec_fn=limit_file_size, env=quiet
        )
    output = process.communicate()[0]
    stored = len(query("out", "SELECT 1 FROM cells"))
    assert process.returncode == 2
    assert "the disk is full" in output
    assert "Traceback" not in output
    assert 0 < stored < 200
    assert f"{stored} are already done" in bench(*STUDY, "--replicates", 200).text
    assert len(read_rows("out")) == 200


@pytest.mark.usefixtures("no_report")
def test_a_read_only_record(here, monkeypatch):
    bench_core.run(
        datasets=["hubs:p=6"], methods=["sample"], metrics=["edges"], replicates=1, out="out"
    )
    connect = sqlite3.connect  # permissions would not stop root
    monkeypatch.setattr(
        sqlite3, "connect", lambda file, **_: connect(f"file:{file}?mode=ro", uri=True)
    )
    result = bench(*STUDY)
    assert (result.status, "read-only" in result.text) == (2, True)
    assert len(query("out", "SELECT 1 FROM cells")) == 1


def test_a_folder_that_cannot_be_made_or_holds_no_run(here):
    (here / "out").write_text("mine")
    assert "Can't write to the folder out" in bench(*STUDY).text
    assert "There is no run in" in bench("report", ".").text
    assert (here / "out").read_text() == "mine"


def test_the_export_never_overwrites_the_input(here):
    (here / "results.csv").write_text(table := "a,b\n1,2\n3,5\n2,1\n7,7\n")
    result = bench("run", "-d", "results.csv", "-m", "diagonal", "--out", ".")
    assert (result.status, "would overwrite the input" in result.text) == (2, True)
    assert (here / "results.csv").read_text() == table
