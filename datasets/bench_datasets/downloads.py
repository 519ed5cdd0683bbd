"""Files of R packages, which are downloaded and checked because they may not be bundled."""

import hashlib
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from bench_core import InputError, UnavailableError
from bench_datasets.sampling import BUNDLED

BASE_URL = "https://raw.githubusercontent.com/cran/"
TIMEOUT_SECONDS = 10.0  # without an answer
DEADLINE_SECONDS = 120.0  # for a whole file; the largest has under 1 MB
RETRY_SECONDS = 120.0  # so that a study waits once for a server, not once for each table

COMMITS = {
    "BDgraph": "f637e896db0c096998f9984fba510754f959f817",
    "BVAR": "aeb14b44b1ab037b3c00aa1d2b0b7035dead11dc",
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

_unreachable_until: dict[str, float] = {}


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

        offline = UnavailableError(f"Could not reach {BASE_URL}. {HOW_TO_GET}")
        if time.monotonic() < _unreachable_until.get(BASE_URL, 0):
            raise offline
        answered = False

        def on_response(*_: object, **__: object) -> None:
            nonlocal answered
            answered = True

        def download(url: str, temporary_path: str, _: object) -> None:
            with Path(temporary_path).open("wb") as file:
                fetch = pooch.HTTPDownloader(
                    timeout=TIMEOUT_SECONDS, hooks={"response": on_response}
                )
                fetch(url, _DeadlineWriter(file, time.monotonic() + DEADLINE_SECONDS), None)

        try:  # pooch moves a download into the cache only once its checksum is right
            pooch.retrieve(self.url, self.sha256, path.name, path.parent, downloader=download)
        except ValueError as error:
            problem = f"The download of {self.url} is damaged: wrong checksum."
            raise UnavailableError(f"{problem} It was not kept. {HOW_TO_GET}") from error
        except OSError as error:
            if (response := getattr(error, "response", None)) is not None:
                problem = f"The server answered {response.status_code} for {self.url}."
            elif error.strerror and not hasattr(error, "request"):
                problem = f"Can't write to the cache in {path.parents[1]}: {error.strerror}."
            elif answered:
                problem = f"The download of {self.url} was cut off. It was not kept."
            else:
                _unreachable_until[BASE_URL] = time.monotonic() + RETRY_SECONDS
                raise offline from error
            raise UnavailableError(f"{problem} {HOW_TO_GET}") from error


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
