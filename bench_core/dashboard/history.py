"""Running a repository's asv suite on its latest commits.

Each commit is installed by itself into a temporary folder, ahead of this environment. So all
commits are timed with the same libraries, and covbench need not be on any package index.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path

from bench_core import system
from bench_core.errors import InputError
from bench_core.running.worker import THREAD_VARIABLES

CONFIGURATION = "asv.conf.json"


class Dashboard:
    def __init__(self, repository: Path, say: Callable[[str], None], full: bool = False) -> None:
        if find_spec("asv") is None:
            raise InputError("bench dashboard needs asv. Install covbench's asv extra.")
        from asv.config import Config
        from asv.util import UserError

        if not (repository / CONFIGURATION).is_file():
            raise InputError(
                f"{repository} has no {CONFIGURATION}. Give a folder that bench new method wrote."
            )
        self.repository, self._say, self._full = repository.resolve(), say, full
        try:
            configuration = Config.load(str(repository / CONFIGURATION))
        except UserError as error:
            raise InputError(str(error)) from None
        self._branch: str = configuration.branches[0] or "HEAD"
        self._results: Path = self.repository / configuration.results_dir
        self.pages: Path = repository / configuration.html_dir

    def update(self, count: int) -> bool:
        """Time the latest commits without results, publish, and return whether all succeeded."""
        commits = self._latest(count)
        if not (Path.home() / ".asv-machine.json").exists():
            self._asv("machine", "--yes")
        # A commit that was run with the fast profile still lacks the full one's sizes.
        missing = [commit for commit in commits if self._full or not self._is_timed(commit)]
        succeeded = [self._run(commit) for commit in missing]
        if missing and missing[-1] != commits[-1]:  # the page lists the last run's benchmarks
            succeeded.append(self._run(commits[-1], "--bench", "just-discover"))
        return self._asv("publish") and all(succeeded)

    def serve(self, port: int) -> None:
        """Serve on the loopback interface. `asv preview` would listen on all of them."""
        handler = partial(SimpleHTTPRequestHandler, directory=self.pages)
        try:
            server = ThreadingHTTPServer(("127.0.0.1", port), handler)
        except OSError as error:
            raise InputError(f"Can't use port {port}: {error.strerror}. Give --port.") from None
        with server, suppress(KeyboardInterrupt):
            self._say(f"Serving at http://127.0.0.1:{server.server_port}/ until Ctrl-C.")
            server.serve_forever()

    def _latest(self, count: int) -> list[str]:
        listing = ["rev-list", "--first-parent", "--reverse", f"--max-count={count}", self._branch]
        found = subprocess.run(
            ["git", *listing, "--"], cwd=self.repository, capture_output=True, text=True
        )
        if found.returncode or not (self.repository / ".git").exists():
            raise InputError(
                f"{self.repository} must be a git repository of its own, with a commit on "
                f"{self._branch}. There, run git init, git add . and git commit."
            )
        return found.stdout.split()

    def _is_timed(self, commit: str) -> bool:
        return any(self._results.glob(f"*/{commit[:8]}-existing*.json"))

    def _run(self, commit: str, *options: str) -> bool:
        self._say(f"Commit {commit[:8]}")
        with tempfile.TemporaryDirectory(prefix="covbench-", ignore_cleanup_errors=True) as scratch:
            checkout, site = Path(scratch, "checkout"), Path(scratch, "site")
            try:
                _run_checked("git", "clone", "--shared", "--no-checkout", self.repository, checkout)
                _run_checked("git", "-C", checkout, "checkout", "--detach", commit)
                _install(checkout, site)
            except subprocess.CalledProcessError as error:
                self._say(f"It can't be installed, and is left out:\n{error.stderr[-2000:]}")
                return False
            path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
            run = ["run", "--python=same", "--set-commit-hash", commit, "--show-stderr", *options]
            # Most benchmarks take less time than a new process takes to import scikit-learn.
            launch = ["--launch-method", "forkserver" if system.FORKS_SAFELY else "spawn"]
            return self._asv(*run, *launch, ASV_PYTHONPATH=path)

    def _asv(self, *arguments: str, **variables: str) -> bool:
        profile = {"COVBENCH_PROFILE": "full"} if self._full else {}
        command = [sys.executable, "-P", "-m", "asv", *arguments]
        environment = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1"), **profile, **variables}
        return not subprocess.run(command, cwd=self.repository, env=environment).returncode


def _install(checkout: Path, site: Path) -> None:
    """Build with the backend that is here, if it is, which needs no network."""
    build = {}
    with suppress(OSError, ValueError):  # pip says what is wrong with it
        build = tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))
    requires = build.get("build-system", {}).get("requires", ["setuptools"])
    only_hatchling = all(re.fullmatch(r"hatchling\b[^-]*", it) for it in requires)
    is_installed = only_hatchling and find_spec("hatchling")
    isolation = ["--no-build-isolation", "--no-index"] if is_installed else []
    pip = [sys.executable, "-m", "pip", "install", "--disable-pip-version-check", "--no-deps"]
    _run_checked(*pip, *isolation, "--target", site, checkout)


def _run_checked(*command: str | Path) -> None:
    subprocess.run(command, check=True, capture_output=True, text=True, errors="replace")
