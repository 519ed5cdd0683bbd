"""Systems without POSIX calls or flock, containers, and clusters that grow."""

import errno
import itertools
import os
import re
import shutil
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

import bench_core
from bench_core.running.job import Reply
from bench_core.store.outcome import Outcome
from bench_core.studies import limits
from tests.helpers import ROOT, bench, is_running, query, start_bench, wait_until, write

POSIX_ONLY = (
    r"\b(fcntl|killpg|setsid|getpgrp|os\.fork|SIGKILL|SIGHUP|SIGALRM|strsignal|pass_fds|preexec_fn"
    r"|start_new_session|sched_getaffinity|getuid|import (resource|pwd|select))\b|/dev/|/sys/"
)
WITHOUT_POSIX = """
    import os, subprocess, sys, time

    del os.killpg, os.setsid, os.getpgrp, os.fork, os.sched_getaffinity
    sys.modules["fcntl"] = None
    start = subprocess.Popen.__init__

    def without_posix_options(self, *arguments, **options):
        assert not {"pass_fds", "start_new_session", "preexec_fn"} & set(options)
        start(self, *arguments, **options)

    subprocess.Popen.__init__ = without_posix_options
    # The time limit passes once: when the first cell that sleeps has written its pids.
    monotonic = time.monotonic
    time.monotonic = lambda: monotonic() + (501 if os.path.getsize("pids") else 0)
    print("noise while Python starts")
"""


def test_posix_calls_are_in_one_module():
    folders = ("bench_core", "methods", "datasets", "metrics")
    files = (
        f for folder in folders for end in ("py", "R") for f in (ROOT / folder).rglob(f"*.{end}")
    )
    assert [file.name for file in files if re.search(POSIX_ONLY, file.read_text())] == ["system.py"]


@pytest.mark.cold_start
def test_a_run_without_them_stops_cells_and_leaves_no_process(here):
    (here / "site").mkdir()
    write(here / "site" / "sitecustomize.py", WITHOUT_POSIX)
    path = os.pathsep.join([str(here / "site"), os.environ.get("PYTHONPATH", "")])
    code = """
        import os, subprocess, sys, time
        from bench_core import *

        def sleeps(X, call=1):
            assert not hasattr(os, "killpg")
            child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
            with open("pids", "a") as file:
                print(os.getpid(), child.pid, file=file)
            time.sleep(600)

        @hookimpl
        def covbench_methods():
            return [Method("sleeps", sleeps), Method("r", RFunction("cov"))]
    """
    (pids := here / "pids").touch()
    first = "r" if shutil.which("Rscript") else "sample"
    process = start_bench(
        *("run", "-d", "hubs:p=4", "-m", first, "-m", "sleeps:call=1,2", "--replicates", 1),
        *("-j", 1, "--timeout", 500, "--plugin", write(here / "p.py", code), "--out", "out"),
        env=os.environ | {"PYTHONPATH": path},
    )

    def running():
        return [is_running(int(pid)) for pid in pids.read_text().split()]

    def statuses():
        return query("out", "SELECT status FROM cells")

    def only_the_last_cell_runs():
        return running() == [False, False, True, True] and len(statuses()) == 2

    try:
        wait_until(lambda: only_the_last_cell_runs() or process.poll() is not None, 300)
        assert process.poll() is None, process.communicate()[0]
    finally:
        process.kill()
    assert statuses() == [("ok",), ("timeout",)], process.communicate()[0]
    wait_until(lambda: not any(running()))


def test_a_file_system_without_flock(here, monkeypatch):
    from filelock import FileLock

    def missing(*arguments):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr("fcntl.flock", missing)
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    study = ["run", "-d", "hubs:p=4", "-m", "sample", "--replicates", 1, "--out", "out"]
    assert bench(*study).status == 0
    with FileLock(here / "out" / ".lock"):
        assert "Another run is using out" in bench(*study).text
    # Version 3.14 raises NotImplementedError here.
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (least,) = re.findall(r"filelock>=([\d.]+)", " ".join(project["dependencies"]))
    assert tuple(map(int, least.split("."))) >= (4, 7)


def test_the_default_workers_keep_to_a_cpu_quota(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # joblib treats it as it does a container's quota
    assert limits.available_cores() == 1


@pytest.mark.parametrize(
    ("membership", "file", "unlimited"),
    [
        ("0::/slurm/job/step", "slurm/{}memory.max", "max"),
        ("4:memory:/slurm/job/step", "memory/slurm/{}memory.limit_in_bytes", str(2**63)),
    ],
)
def test_the_memory_limit_of_an_enclosing_group_counts(monkeypatch, membership, file, unlimited):
    files = {
        "/proc/self/cgroup": f"{membership}\n",
        "/sys/fs/cgroup/" + file.format("job/step/"): unlimited,
        "/sys/fs/cgroup/" + file.format("job/"): "1000\n",
        "/sys/fs/cgroup/" + file.format(""): "5000\n",
    }
    monkeypatch.setattr(Path, "read_text", lambda path: files.get(str(path), "max"))
    assert limits.available_memory() == 1000


class GrowingCluster:
    """Stands in for Dask's client. It has one thread, and eight after the first reply.

    Each cell is finished at once, so the runner never waits.
    """

    def __init__(self):
        self.threads, self.pending, self.most_pending = 1, 0, 0

    def nthreads(self):
        return {"worker": self.threads}

    def submit(self, function, *arguments, key):
        if "cell" in key:
            self.pending += 1
            self.most_pending = max(self.most_pending, self.pending)
        return FinishedFuture(self)

    def close(self, timeout):
        pass


class FinishedFuture:
    def __init__(self, cluster):
        self.cluster = cluster

    def add_done_callback(self, callback):
        callback(self)

    def result(self):
        self.cluster.threads = 8
        self.cluster.pending -= 1
        return Reply(Outcome("ok"))


def run_on_stand_in(cluster, monkeypatch):
    pytest.importorskip("distributed")
    clock = SimpleNamespace(monotonic=itertools.count(step=0.1).__next__)
    monkeypatch.setattr("bench_core.running.cluster.time", clock)
    monkeypatch.setattr("bench_core.running.cluster._connect", lambda address: cluster)
    study = {"datasets": ["hubs:p=4"], "methods": ["sample"], "replicates": 40}
    return bench_core.run(**study, scheduler="stand-in")


def test_workers_that_join_a_busy_run_get_cells(monkeypatch):
    run_on_stand_in(cluster := GrowingCluster(), monkeypatch)
    assert cluster.most_pending >= 8
