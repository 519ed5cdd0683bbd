"""Files of R packages, which are downloaded and checked because they may not be bundled."""

import hashlib
import os
import ssl
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import IO

from bench_core import InputError, UnavailableError
from bench_datasets.sampling import BUNDLED

BASE_URL = "https://raw.githubusercontent.com/cran/"
TIMEOUT_SECONDS = 10.0  # without an answer
DEADLINE_SECONDS = 120.0  # for a whole file; the largest has under 1 MB
BACK_OFF_SECONDS = (1.0, 2.0, 4.0)  # before each further attempt at a file
MAX_WAIT_SECONDS = 60.0  # the longest Retry-After that is waited for
PAUSE_SECONDS = 120.0  # so that a study waits once for a server, not once for each table
MAX_FAILED_FILES = 2  # in a row, after which the fault is taken to be the server's
TRANSIENT_STATUSES = (408, 429, 500, 502, 503, 504)
_DROPPED = (ConnectionResetError, ConnectionAbortedError, BrokenPipeError, ssl.SSLEOFError)

COMMITS = {
    "BDgraph": "f637e896db0c096998f9984fba510754f959f817",
    "BVAR": "aeb14b44b1ab037b3c00aa1d2b0b7035dead11dc",
    "cepiigeodist": "d66e4d69dbbd5dc15b79944b259250a57a657a8b",
    "fds": "8cbc459387710ea7fb9178c9af4e33ea2c38fcef",
    "huge": "3bff80f158fb1ff2069dbda50f532bd7ed730130",
    "mlbench": "a6ad5ce6cccb46dcaa5df2a6e184aaae97077817",
    "modeldata": "d1a5d0117ba56627461e94d71236c42f990126c1",
    "pls": "3b7a1cbfcf07a114676a7da9692f1f70606efb44",
    "plsgenomics": "8c770daf139b94f6dd073529a53863d6db902a98",
    "psych": "9e3254464723e8722c4a4f5b106919040efa876e",
    "psychTools": "79df5145fe5505cc14aaa7b46847b240c8556548",
    "SpatialExtremes": "9df4b8e6d8eb7042621d46fba6125dbf4f35787b",
    "wpp2012": "d041dbb7dd5cdb877825b41b3daa02f2e7fa6049",
}
# These name no file, so that a study can give one reason for all that it leaves out.
HOW_TO_GET = (
    "Put the files that docs/datasets.md lists into $COVBENCH_DATA/PACKAGE/, or run with a "
    "network and without COVBENCH_DATA to have them downloaded."
)


@dataclass
class _Server:
    """What this process has learnt about a server."""

    was_reached: bool = False
    failed_files: int = 0  # in a row, each after all its attempts
    paused_until: float = 0.0
    problem: str = ""  # the reason for the pause

    def pause(self, problem: str, seconds: float = PAUSE_SECONDS) -> UnavailableError:
        """Ask nothing of it for a while, and return the error that says why."""
        self.problem, self.paused_until = problem, time.monotonic() + seconds
        return _unavailable(problem)


class _TransientError(Exception):
    """An attempt failed, and another may succeed."""

    def __init__(self, problem: str, retry_after: float = 0.0) -> None:
        super().__init__(problem)
        self.retry_after = retry_after


_servers: dict[str, _Server] = defaultdict(_Server)


def locate(name: str) -> Path:
    """Return a verified copy of a file that data/checksums.txt lists as PACKAGE/FOLDER/FILE."""
    lines = map(str.split, (BUNDLED / "checksums.txt").read_text(encoding="utf-8").splitlines())
    checksums = {listed: sha256 for sha256, listed in lines}
    package, folder, file_name = name.split("/")
    return RemoteFile(package, file_name, checksums[name], folder).locate()


@dataclass(frozen=True)
class RemoteFile:
    """A file in CRAN's mirror on GitHub, at the package's pinned commit."""

    package: str
    name: str
    sha256: str
    folder: str = "data"

    @property
    def url(self) -> str:
        return f"{BASE_URL}{self.package}/{COMMITS[self.package]}/{self.folder}/{self.name}"

    def locate(self) -> Path:
        """Return a verified copy: from $COVBENCH_DATA if it is set, or else the cache."""
        if folder := os.environ.get("COVBENCH_DATA"):
            path = Path(folder).expanduser() / self.package / self.name
            if not path.is_file():
                raise UnavailableError(f"Not found in COVBENCH_DATA={folder}. {HOW_TO_GET}")
            if not self._matches(path):
                raise InputError(f"{path} fails its checksum. Copy it again from {self.url}.")
            return path
        import pooch  # here, because it is slow to import and seldom needed

        path = Path(pooch.os_cache("covbench")) / self.package / self.name
        if not (path.is_file() and self._matches(path)):
            self._download(path)
        return path

    def _matches(self, path: Path) -> bool:
        return hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256

    def _download(self, path: Path) -> None:
        import pooch

        server = _servers[BASE_URL]
        if time.monotonic() < server.paused_until:
            raise _unavailable(server.problem)
        for back_off in (*BACK_OFF_SECONDS, None):
            try:
                self._attempt(path, server)
            except _TransientError as error:
                if error.retry_after > (0 if back_off is None else MAX_WAIT_SECONDS):
                    problem = f"{BASE_URL} asks to wait {error.retry_after:,.0f} seconds."
                    raise server.pause(problem, error.retry_after) from error
                if back_off is None:
                    server.failed_files += 1
                    if server.failed_files >= MAX_FAILED_FILES:
                        server.pause(f"Downloads from {BASE_URL} keep failing.")
                    raise _unavailable(str(error)) from error
                seconds = max(back_off, error.retry_after)
                pooch.get_logger().info(f"{error} Trying again in {seconds:.0f} s.")
                time.sleep(seconds)
            else:
                server.failed_files = 0
                return

    def _attempt(self, path: Path, server: _Server) -> None:
        import pooch

        answered = False

        def on_response(*_: object, **__: object) -> None:
            nonlocal answered
            answered = server.was_reached = True

        def download(url: str, temporary_path: str, _: object) -> None:
            with Path(temporary_path).open("wb") as file:
                fetch = pooch.HTTPDownloader(
                    timeout=TIMEOUT_SECONDS, hooks={"response": on_response}
                )
                fetch(url, _DeadlineWriter(file, time.monotonic() + DEADLINE_SECONDS), None)

        try:  # pooch moves a download into the cache only once its checksum is right
            pooch.retrieve(self.url, self.sha256, path.name, path.parent, downloader=download)
        except ValueError as error:
            problem = f"The download of {self.url} is damaged: wrong checksum. It was not kept."
            raise _unavailable(problem) from error
        except OSError as error:
            if (response := getattr(error, "response", None)) is not None:
                problem = f"The server answered {response.status_code} for {self.url}."
                if response.status_code not in TRANSIENT_STATUSES:
                    raise _unavailable(problem) from error
                retry_after = _seconds_to_wait(response.headers.get("Retry-After", ""))
                raise _TransientError(problem, retry_after) from error
            if error.strerror and not hasattr(error, "request"):
                problem = f"Can't write to the cache in {path.parents[1]}: {error.strerror}."
                raise _unavailable(problem) from error
            if answered or _was_dropped(error):
                problem = f"The download of {self.url} was cut off. It was not kept."
                if isinstance(error, TimeoutError):  # the deadline, which is too long to repeat
                    raise _unavailable(problem) from error
                raise _TransientError(problem) from error
            problem = f"Could not reach {BASE_URL}."
            if server.was_reached:
                raise _TransientError(problem) from error
            raise server.pause(problem) from error  # there is no network, so fail quickly


def _unavailable(problem: str) -> UnavailableError:
    return UnavailableError(f"{problem} {HOW_TO_GET}")


def _was_dropped(error: BaseException | None) -> bool:
    """Whether a connection was made and then lost. The HTTP libraries wrap that error in theirs."""
    while error is not None and not isinstance(error, _DROPPED):
        error = error.__cause__ or error.__context__
    return error is not None


def _seconds_to_wait(retry_after: str) -> float:
    """Read a Retry-After header, which has seconds or a date. One that is neither counts as 0."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        date = parsedate_to_datetime(retry_after)
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
    return 0.0


@dataclass(frozen=True)
class _DeadlineWriter:
    """A file that raises TimeoutError on a write after the deadline, to end a slow download."""

    file: IO[bytes]
    deadline: float

    def write(self, chunk: bytes) -> None:
        if time.monotonic() > self.deadline:
            raise TimeoutError
        self.file.write(chunk)

    def flush(self) -> None:
        self.file.flush()
