"""All that differs between operating systems.

Where there are process groups, they end a worker together with what it started. Elsewhere, as on
Windows, psutil walks the tree of processes.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import psutil

HAS_GROUPS = hasattr(os, "killpg")
FORKS_SAFELY = HAS_GROUPS and sys.platform == "linux"  # macOS's system libraries don't survive it
PROCESS_CGROUPS = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


class ProcessTree:
    """A child and its descendants. The child passes its last argument to `tie_to_parent`."""

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self._lifeline: int | None = None
        if not HAS_GROUPS:
            apart = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # Ctrl-C is the parent's
            self.root = subprocess.Popen(
                [*command, str(os.getpid())], creationflags=apart, **options
            )
            return
        watched, self._lifeline = os.pipe()
        try:
            self.root = subprocess.Popen(
                [*command, str(watched)], pass_fds=[watched], start_new_session=True, **options
            )
        finally:
            os.close(watched)

    def kill(self) -> None:
        if HAS_GROUPS:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.root.pid, signal.SIGKILL)
        elif self.root.poll() is None:
            _kill_family(self.root.pid)

    def close(self) -> None:
        self.kill()
        self.root.wait()
        if self._lifeline is not None:
            os.close(self._lifeline)


def tie_to_parent(token: str) -> None:
    """End this process and its descendants when the parent ends, however it does."""
    if HAS_GROUPS and sys.platform == "linux":
        import fcntl

        # The kernel sends the signal, so it works even while a C call holds the GIL.
        fcntl.fcntl(int(token), fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(int(token), fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(int(token), fcntl.F_SETFL, os.O_ASYNC)
    watch = _watch_pipe if HAS_GROUPS else _watch_process
    threading.Thread(target=watch, args=[int(token)], daemon=True).start()


def _watch_pipe(lifeline: int) -> None:
    os.read(lifeline, 1)
    os.killpg(0, signal.SIGKILL)


def _watch_process(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    _kill_family(os.getpid())


def _kill_family(pid: int) -> None:
    with suppress(psutil.Error):
        head = psutil.Process(pid)
        for process in [*head.children(recursive=True), head]:
            with suppress(psutil.Error):
                process.kill()


def describe_exit(code: int) -> str:
    if code >= 0:  # always so on Windows
        return f"The process exited with status {code}."
    hint = " It may have run out of memory." if -code == signal.SIGKILL else ""
    return f"The process was ended by signal {-code} ({signal.strsignal(-code)}).{hint}"


def available_memory() -> int:
    """Return the free memory, within a container's limit if there is one."""
    return min([int(psutil.virtual_memory().available), *_memory_limits()])


def _memory_limits() -> Iterator[int]:
    """Yield the limit of each Linux control group that we are in, as under Docker or SLURM."""
    groups = [("", "/"), ("memory", "/")]
    with suppress(OSError):
        lines = (line.split(":", 2) for line in PROCESS_CGROUPS.read_text().splitlines())
        groups += [(controllers, path) for _, controllers, path in lines]
    for controllers, path in groups:
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((CGROUPS / controllers / folder / name).read_text())
