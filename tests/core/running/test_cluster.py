"""A real Dask scheduler and two workers, all on the loopback interface.

No outcome depends on how fast the machine is. The limits only keep a failing test from hanging.
"""

import json
import shutil
import signal
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from tests import helpers, warm_start
from tests.helpers import bench, is_running, query, read_rows, without_times

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.fresh_imports

LONGEST_WAIT = 600  # without a fork server, four processes in turn import scikit-learn
wait_until = partial(helpers.wait_until, seconds=LONGEST_WAIT)


@pytest.fixture
def cluster(here, monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    monkeypatch.setenv(warm_start.NO_REPORT, "1")
    shutil.copy(Path(__file__).with_name("plugins.py"), here)
    (here / "calls").touch()
    (here / "pids").touch()
    processes = []

    def dask(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        processes.append(warm_start.popen(command, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file = here / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            dask("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(here))
        with distributed.Client(address, set_as_default=False, timeout=LONGEST_WAIT) as client:
            client.wait_for_workers(2, timeout=LONGEST_WAIT)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def start_bench():
    """Start runs that end with the test, even if it fails."""
    runs = []

    def start(*arguments):
        runs.append(helpers.start_bench(*arguments))
        return runs[-1]

    yield start
    for run in runs:
        run.kill()
        run.wait()


def wait_during(run, condition):
    """Wait for the condition, and fail with the run's output if the run ends first."""
    wait_until(lambda: condition() or run.poll() is not None)
    assert run.poll() is None, run.communicate()[0]


def live_pids():
    return {pid for pid in Path("pids").read_text().split() if is_running(int(pid))}


def test_gives_the_local_scores_though_a_worker_is_killed_and_the_files_are_gone(
    cluster, start_bench
):
    address, (_, *workers) = cluster
    np.save("table.npy", np.random.default_rng(0).random((30, 4)))
    np.save("truth.npy", np.eye(4) + 0.3)
    study = ["run", "--plugin", "plugins.py", "-m", "traced", "-m", "log-barrier"]
    study += ["--replicates", 4]
    study += ["-d", "table.npy", "-d", "matrix:path=truth.npy", "--metric", "heldout_nll"]
    with warm_start.cold():  # so that the two runs' hash seeds differ
        assert bench(*study, "--out", "local", "-j", 1).status == 0
    for trace in ("calls", "pids"):
        Path(trace).write_text("")
    Path("gate").write_text("3")
    for worker in workers:  # so that none can look at the files before they are gone
        worker.send_signal(signal.SIGSTOP)
    run = start_bench(*study, "--out", "remote", "--scheduler", address)
    # Once the run is noted, it has read its files. The workers must do without them.
    wait_during(run, lambda: query("remote", "SELECT 1 FROM runs"))
    for name in ("table.npy", "truth.npy", "plugins.py"):
        Path(name).rename(f"{name}.away")
    for worker in workers:
        worker.send_signal(signal.SIGCONT)
    wait_during(run, lambda: len(live_pids()) == 2 and len(Path("calls").read_text().split()) >= 3)
    workers[0].kill()
    wait_during(run, lambda: len(live_pids()) == 1)
    Path("gate").unlink()
    output = run.communicate(timeout=LONGEST_WAIT)[0]
    assert run.returncode == 0, output
    assert without_times(read_rows("remote")) == without_times(read_rows("local"))
    wait_until(lambda: not live_pids())
    for name in ("table.npy", "truth.npy", "plugins.py"):
        Path(f"{name}.away").rename(name)
    assert (
        "Running 0 cells; 16 are already done"
        in bench(*study, "--out", "remote", "--scheduler", address).text
    )


def test_timeouts_crashes_and_signals_spare_the_cluster(cluster, start_bench):
    address, (_, *workers) = cluster
    study = ["run", "--plugin", "plugins.py", "-d", "hubs:p=6", "--replicates", 1, "--out", "out"]
    study += ["--scheduler", address]
    # Only the cell that never ends has a limit, which any other might pass on a busy machine.
    assert bench(*study, "-m", "hangs", "--timeout", 2).status == 1
    assert [row["status"] for row in read_rows("out")] == ["timeout"]
    assert bench(*study, "-m", "segfaults", "-m", "sample").status == 1
    assert [row["status"] for row in read_rows("out")] == ["error", "ok"]
    for stop, status in [(signal.SIGINT, 130), (signal.SIGKILL, -9)]:
        wait_until(lambda: not live_pids())
        run = start_bench(*study, "-m", "hangs")
        wait_during(run, live_pids)
        run.send_signal(stop)
        run.communicate(timeout=LONGEST_WAIT)
        assert run.returncode == status
    wait_until(lambda: not live_pids())
    assert [worker.poll() for worker in workers] == [None, None]


def test_a_scheduler_that_dies_gives_one_message_and_keeps_the_finished_cells(cluster, start_bench):
    address, (scheduler, *_) = cluster
    study = ["run", "--plugin", "plugins.py", "-d", "hubs:p=6", "--replicates", 1, "--out", "out"]
    run = start_bench(*study, "-m", "sample", "-m", "hangs", "--scheduler", address)
    wait_during(run, lambda: live_pids() and query("out", "SELECT 1 FROM cells"))
    scheduler.kill()
    output = run.communicate(timeout=LONGEST_WAIT)[0]
    assert run.returncode == 2
    assert "Finished cells are stored" in " ".join(output.split())
    assert "Traceback" not in output
    assert len(query("out", "SELECT 1 FROM cells WHERE status = 'ok'")) == 1


def test_an_unreachable_scheduler(here, monkeypatch):
    monkeypatch.setattr("bench_core.running.cluster.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held but not listening, so that nothing else can answer
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        result = bench("run", "-d", "hubs", "-m", "sample", "--scheduler", address)
    assert result.status == 2
    assert f"No Dask scheduler answers at {address}" in result.text
