"""A method that misbehaves affects only its own row."""

import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import bench_core
from tests.helpers import bench, is_running, query, read_rows, wait_until

PLUGIN = Path(__file__).with_name("plugins.py")


def traced_pids():
    return [int(pid) for pid in Path("pids").read_text().split()]


@pytest.mark.parametrize(
    ("method", "status", "message", "detail"),
    [
        ("raises", "error", "ZeroDivisionError: =1/0 <b>", "in raises"),
        ("wrong-shape", "error", "shape (3, 3), not (6, 6)", "Traceback"),
        ("returns-nan", "error", "NaN", "Traceback"),
        ("returns-none", "error", "returned NoneType", "Traceback"),
        ("asymmetric", "error", "not symmetric", "Traceback"),
        ("changes-input", "error", "changed its input", "Traceback"),
        ("reads-input", "error", "EOFError", "Traceback"),
        ("exits", "error", "exit(0)", "SystemExit"),
        ("exits-hard", "error", "exited with status 3", ""),
        ("segfaults", "error", "signal 11", "plugins.py"),
        ("hangs", "timeout", "after 500 seconds", ""),
        ("hangs-in-lapack", "timeout", "after 500 seconds", ""),
    ],
)
def test_only_its_own_row_fails(here, monkeypatch, method, status, message, detail):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    # The limit passes when a method says that it has begun to hang, however slow the machine is.
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + (501 if traced_pids() else 0))
    monkeypatch.setattr("bench_core.running.worker.time", clock)
    (here / "pids").touch()
    result = bench(
        *("run", "-d", "hubs:p=6", "-m", "sample", "-m", method, "-m", "soft-threshold"),
        *("--replicates", 1, "-j", 1, "--timeout", 500, "--metric", "rmse"),
        *("--plugin", PLUGIN, "--out", "out"),
    )
    before, bad, after = read_rows("out")
    assert result.status == 1
    assert (before["status"], bad["status"], after["status"]) == ("ok", status, "ok")
    assert message in bad["message"]
    assert message in result.text
    assert bad["rmse"] == ""
    assert detail in query("out", "SELECT details FROM cells WHERE status != 'ok'")[0][0]
    wait_until(lambda: not any(map(is_running, traced_pids())))


@pytest.mark.usefixtures("no_report")
def test_printing_and_a_failing_metric_lose_nothing(here, capfd):
    frame = bench_core.run(
        datasets=["hubs:p=6"],
        methods=["prints", "sample"],
        replicates=1,
        plugins=[PLUGIN],
        out="out",
    ).set_index("method")
    assert list(frame.status) == ["ok", "ok"]
    assert "chatter" not in "".join(capfd.readouterr())
    assert (
        "raw chatter"
        in query("out", "SELECT details FROM cells WHERE method LIKE '%prints%'")[0][0]
    )
    assert "The metric fragile failed: ZeroDivisionError" in frame.message["prints"]
    assert frame.rmse.notna().all()
    assert list(frame.fragile.fillna(-1)) == [-1, 1]
