import importlib
import shutil
import signal
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import bench_core
from tests.helpers import (
    bench,
    is_running,
    query,
    read_rows,
    start_bench,
    wait_until,
    without_times,
)

BASE = ["run", "--plugin", "plugins.py", "--metric", "rmse"]
STUDY = [*BASE, "-d", "hubs:p=6", "-m", "traced", "--replicates", "12", "-j", "2"]


@pytest.fixture(autouse=True)
def _plugin_and_no_report(here, monkeypatch):
    shutil.copy(Path(__file__).with_name("plugins.py"), here)
    (here / "calls").touch()
    (here / "pids").touch()
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)


def calls():
    return Path("calls").read_text().split()


def workers_left():
    return [pid for pid in Path("pids").read_text().split() if is_running(int(pid))]


def new_calls(*arguments):
    before = len(calls())
    result = bench(*BASE, "--out", "out", "-j", 1, *arguments)
    assert result.status == 0, result.text
    return len(calls()) - before


def test_killed_again_and_again_it_ends_as_an_unbroken_run():
    for allowed in (1, 4, 9):
        Path("gate").write_text(str(allowed))
        process = start_bench(*STUDY, "--out", "out")
        wait_until(lambda n=allowed: n <= len(calls()) == len(query("out", "SELECT 1 FROM cells")))
        process.kill()
        process.communicate()
        wait_until(lambda: not workers_left())
    assert bench("report", "out").status == 0
    assert 9 <= len(read_rows("out")) < 12
    Path("gate").unlink()
    assert bench(*STUDY, "--out", "out").status == 0
    assert sorted(Counter(calls()).values()) == [1] * 12
    assert bench(*STUDY, "--out", "unbroken").status == 0
    assert without_times(read_rows("out")) == without_times(read_rows("unbroken"))


@pytest.mark.parametrize(
    "stop",
    [signal.SIGINT, signal.SIGTERM, pytest.param(signal.SIGKILL, marks=pytest.mark.cold_start)],
)
def test_a_signal_leaves_no_process_behind(stop):
    process = start_bench(
        *BASE, "-d", "hubs:p=6", "-m", "sample", "-m", "hangs", "-j", 1, "--out", "out"
    )
    wait_until(lambda: len(workers_left()) == 2 and query("out", "SELECT 1 FROM cells"))
    second = bench(*BASE, "-d", "hubs:p=6", "-m", "sample", "--out", "out")
    process.send_signal(stop)
    output = process.communicate(timeout=600)[0]
    wait_until(lambda: not workers_left())
    assert (second.status, "Another run is using out" in second.text) == (2, True)
    assert query("out", "SELECT status FROM cells") == [("ok",)]
    if stop != signal.SIGKILL:
        assert process.returncode == 130
        assert "run the same command again" in output
        assert "Traceback" not in output


def test_only_new_cells_run():
    one, both = ["-m", "traced"], ["-m", "traced:scale=2", "-m", "traced"]
    assert new_calls("-d", "hubs:p=6", *one, "--replicates", 2) == 2
    assert new_calls("-d", "hubs:p=6:n=100", *one, "--replicates", 2) == 0
    assert new_calls("-d", "hubs:p=6", *both, "--replicates", 2) == 2
    preview = bench(
        *BASE, "--out", "out", "-d", "hubs:p=7,6", *both, "--replicates", 3, "--dry-run"
    )
    assert "8 cells would run; 4 are already done" in preview.text
    assert new_calls("-d", "hubs:p=7,6", *both, "--replicates", 3) == 8
    assert new_calls("-d", "hubs:p=7", *one, "--replicates", 1) == 0
    assert len(read_rows("out")) == 1
    assert new_calls("-d", "hubs:p=6,7", *both[2:], *both[:2], "--replicates", 3) == 0
    assert len(read_rows("out")) == 12


def test_cells_run_again_when_code_data_or_metrics_change():
    table = np.random.default_rng(0).random((20, 3))
    np.save("t.npy", table)
    study = ["-d", "t.npy", "-m", "traced", "--replicates", 1, "--metric", "heldout_nll"]
    assert new_calls(*study) == 1
    np.save("t.npy", table)
    assert new_calls(*study) == 0
    table[3, 1] += 1e-12
    np.save("t.npy", table)
    assert new_calls(*study) == 1
    Path("plugins.py").write_text(Path("plugins.py").read_text().replace("scale=1.0", "scale=3.0"))
    assert new_calls(*study) == 1
    assert new_calls(*study, "--metric", "edges") == 1
    assert new_calls(*study) == 0


def test_a_failed_cell_runs_again():
    study = [*BASE, "--out", "out", "-d", "hubs:p=6", "-m", "traced", "--replicates", 1]
    Path("gate").write_text("0")
    assert bench(*study, "--timeout", 0.3).status == 1
    Path("gate").unlink()
    assert bench(*study).status == 0
    assert [row["status"] for row in read_rows("out")] == ["ok"]


def test_other_settings_are_not_mixed_in():
    study = ["-d", "hubs:p=6", "-m", "traced", "--replicates", 1]
    new_calls(*study)
    stored = Path("out/results.sqlite").read_bytes()
    for flags, message in [
        (["--seed", 1], "seed = 0, not 1"),
        (["--scoring", "frobenius"], "scoring"),
    ]:
        result = bench(*BASE, "--out", "out", *study, *flags)
        assert (result.status, message in result.text) == (2, True)
    assert Path("out/results.sqlite").read_bytes() == stored


def test_a_cell_whose_metric_failed_runs_again():
    study = ["-d", "hubs:p=6", "-m", "traced", "--replicates", 1, "--metric", "fragile"]
    assert [new_calls(*study), new_calls(*study)] == [1, 1]


def test_a_scripts_method_runs_again_when_its_module_changes(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    for factor in (2, 30):
        code = f"import numpy as np\ndef fit(X): return {factor} * np.eye(len(X.T))"
        Path("my_module.py").write_text(code)
        method = bench_core.Method("mine", partial(importlib.import_module("my_module").fit))
        frame = bench_core.run(methods=[method], datasets=["hubs:p=4"], replicates=1, out="out")
        assert frame.min_eigenvalue[0] == pytest.approx(factor)
