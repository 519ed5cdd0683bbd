"""Downloads, against a server of the test's own on the loopback interface."""

import hashlib
import socket
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pooch
import pytest

from bench_core import InputError, UnavailableError
from bench_core.running.runner import prepare
from bench_datasets import downloads

CONTENT = b"right" * 1000
FILE = downloads.RemoteFile("huge", "table.rda", hashlib.sha256(CONTENT).hexdigest())
OTHER = downloads.RemoteFile("huge", "other.rda", FILE.sha256)
NOW = 1_800_000_000


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        # The first requests get the scripted faults, and later ones the usual answer.
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "drop":
            return
        status, retry_after = fault if isinstance(fault, tuple) else (self.server.status, None)
        self.send_response(status)
        if retry_after is not None:
            self.send_header("Retry-After", retry_after)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(CONTENT[:100] if fault == "cut" else self.server.body)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds of each wait, which moves a clock of the test's own and takes no time."""
    waits = []
    clock = SimpleNamespace(
        sleep=waits.append, monotonic=lambda: time.monotonic() + sum(waits), time=lambda: NOW
    )
    monkeypatch.setattr(downloads, "time", clock)
    return waits


@pytest.fixture
def point_at(tmp_path, monkeypatch):
    def point(port):
        # What is learnt about a server is kept under its address, so each test has its own.
        url = f"http://127.0.0.1:{port}/{tmp_path.name}/"
        monkeypatch.setattr(downloads, "BASE_URL", url)
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("COVBENCH_DATA")

    return point


@pytest.fixture
def server(point_at):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        http.status, http.body, http.asked, http.faults = 200, CONTENT, [], []
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        point_at(http.server_port)
        yield http
        http.shutdown()


def cached(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_download_is_cached_and_a_damaged_copy_replaced(server, tmp_path):
    assert FILE.locate().read_bytes() == FILE.locate().read_bytes() == CONTENT
    assert server.asked == [f"/{tmp_path.name}/huge/{downloads.COMMITS['huge']}/data/table.rda"]
    FILE.locate().write_text("rotten")
    assert FILE.locate().read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("status", "body", "problem"),
    [
        (200, b"wrong" * 1000, "table.rda is damaged"),
        (200, CONTENT[:2000], "table.rda was cut off"),
        (404, CONTENT, "answered 404 for .*table.rda"),
    ],
    ids=["damaged", "cut", "absent"],
)
def test_a_bad_download_is_named_and_never_cached(server, tmp_path, status, body, problem):
    server.status, server.body = status, body
    with pytest.raises(UnavailableError, match=problem):
        FILE.locate()
    assert cached(tmp_path) == []
    server.status, server.body = 200, CONTENT
    assert FILE.locate().read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ([(429, None)] * 3, [1, 2, 4]),
        ([(429, "30"), (503, "0")], [30, 2]),
        ([(429, formatdate(NOW + 20, usegmt=True))], [20]),
        ([(429, formatdate(NOW - 20, usegmt=True)), (429, "soon"), (429, "-5")], [1, 2, 4]),
        (["drop"], [1]),
        (["cut", (502, None), "drop"], [1, 2, 4]),
    ],
)
def test_a_passing_fault_is_tried_again(server, waits, faults, expected):
    server.faults = list(faults)
    assert FILE.locate().read_bytes() == OTHER.locate().read_bytes() == CONTENT
    assert waits == expected


def test_a_missing_file_is_asked_for_once(server, waits):
    server.faults = [(404, "1")]
    with pytest.raises(UnavailableError, match="answered 404"):
        FILE.locate()
    assert (len(server.asked), waits) == (1, [])


@pytest.mark.parametrize(("faults", "seconds"), [([(429, "600")], 600), ([(429, "9")] * 4, 9)])
def test_nothing_is_asked_of_a_server_before_the_time_that_it_gave(server, waits, faults, seconds):
    server.faults = list(faults)
    for file in (FILE, OTHER):
        with pytest.raises(UnavailableError, match=f"asks to wait {seconds} seconds"):
            file.locate()
    assert (len(server.asked), len(waits)) == (len(faults), len(faults) - 1)
    waits.append(seconds)
    assert OTHER.locate().read_bytes() == CONTENT


def test_one_file_that_keeps_failing_does_not_cost_the_next(server):
    for file in (FILE, OTHER):
        server.faults = ["drop"] * 4
        with pytest.raises(UnavailableError, match="cut off"):
            file.locate()
        assert file.locate().read_bytes() == CONTENT


def test_a_server_that_keeps_failing_is_not_tried_for_every_file(server):
    server.faults = ["drop"] * 100
    for problem in ("cut off", "cut off", "keep failing", "keep failing"):
        with pytest.raises(UnavailableError, match=problem):
            FILE.locate()
    assert len(server.asked) == 8


def test_a_server_that_answered_and_then_stopped_is_tried_again(server, waits):
    FILE.locate()
    server.shutdown()
    server.server_close()
    with pytest.raises(UnavailableError, match="Could not reach"):
        OTHER.locate()
    assert waits == [1, 2, 4]


def test_a_download_ends_at_its_deadline(server, tmp_path, monkeypatch):
    monkeypatch.setattr(downloads, "DEADLINE_SECONDS", -1)
    with pytest.raises(UnavailableError, match="cut off"):
        FILE.locate()
    assert (cached(tmp_path), len(server.asked)) == ([], 1)


def test_a_cache_that_cannot_be_written_is_named(server, tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(UnavailableError, match="Can't write to the cache"):
        FILE.locate()


def test_with_the_server_stopped_a_study_says_once_what_it_left_out(server, waits):
    server.shutdown()
    server.server_close()
    plan = prepare("real", {"methods": ["diagonal"]}).plan
    assert [case.name for case in plan.datasets] == ["digits", "breast-cancer"]
    (note,) = plan.notes
    assert "ionosphere. Could not reach http://127.0.0.1" in note
    assert waits == []


def test_a_silent_server_is_waited_for_once(point_at, monkeypatch):
    monkeypatch.setattr(downloads, "TIMEOUT_SECONDS", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        point_at(silent.getsockname()[1])
        for _ in range(3):
            with pytest.raises(UnavailableError, match="Could not reach"):
                FILE.locate()
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_a_local_copy_is_checked_and_nothing_is_downloaded(server, tmp_path, monkeypatch):
    monkeypatch.setenv("COVBENCH_DATA", str(tmp_path))
    with pytest.raises(UnavailableError, match="Not found in COVBENCH_DATA"):
        FILE.locate()
    (tmp_path / "huge").mkdir()
    (tmp_path / "huge" / "table.rda").write_text("wrong")
    with pytest.raises(InputError, match="fails its checksum"):
        FILE.locate()
    assert server.asked == []
