"""Downloads, against a server of the test's own on the loopback interface."""

import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pooch
import pytest

from bench_core import InputError, UnavailableError
from bench_core.running.runner import prepare
from bench_datasets import downloads

CONTENT = b"right" * 1000
FILE = downloads.RemoteFile("huge", "table.rda", hashlib.sha256(CONTENT).hexdigest())


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(self.server.body)


@pytest.fixture
def point_at(tmp_path, monkeypatch):
    def point(port):
        monkeypatch.setattr(downloads, "BASE_URL", f"http://127.0.0.1:{port}/")
        monkeypatch.setattr(downloads, "_unreachable_until", {})
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("COVBENCH_DATA")

    return point


@pytest.fixture
def server(point_at):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        http.status, http.body, http.asked = 200, CONTENT, []
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        point_at(http.server_port)
        yield http
        http.shutdown()


def cached(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_download_is_cached_and_a_damaged_copy_replaced(server):
    assert FILE.locate().read_bytes() == FILE.locate().read_bytes() == CONTENT
    assert server.asked == [f"/huge/{downloads.COMMITS['huge']}/data/table.rda"]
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


def test_a_download_ends_at_its_deadline(server, tmp_path, monkeypatch):
    monkeypatch.setattr(downloads, "DEADLINE_SECONDS", -1)
    with pytest.raises(UnavailableError, match="cut off"):
        FILE.locate()
    assert cached(tmp_path) == []


def test_a_cache_that_cannot_be_written_is_named(server, tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(UnavailableError, match="Can't write to the cache"):
        FILE.locate()


def test_with_the_server_stopped_a_study_says_once_what_it_left_out(server):
    server.shutdown()
    server.server_close()
    plan = prepare("real", {"methods": ["diagonal"]}).plan
    assert [case.name for case in plan.datasets] == ["digits", "breast-cancer"]
    (note,) = plan.notes
    assert "ionosphere. Could not reach http://127.0.0.1" in note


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
