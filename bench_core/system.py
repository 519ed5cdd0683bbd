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

HAS_PROCESS_GROUPS = hasattr(os, "killpg")
FORKS_SAFELY = HAS_PROCESS_GROUPS and sys.platform == "linux"  # macOS's libraries can crash
PROCESS_CGROUPS = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


class ProcessTree:
    """A child and its descendants. The child passes its last argument to `exit_with_parent`."""

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self._pipe_to_child: int | None = None  # the child ends when this end of a pipe closes
        if not HAS_PROCESS_GROUPS:
            flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)  # only we get Ctrl-C
            self.root = subprocess.Popen(
                [*command, str(os.getpid())], creationflags=flags, **options
            )
            return
        child_end, self._pipe_to_child = os.pipe()
        try:
            self.root = subprocess.Popen(
                [*command, str(child_end)], pass_fds=[child_end], start_new_session=True, **options
            )
        finally:
            os.close(child_end)

    def kill(self) -> None:
        if HAS_PROCESS_GROUPS:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.root.pid, signal.SIGKILL)
        elif self.root.poll() is None:
            _kill_tree(self.root.pid)

    def close(self) -> None:
        self.kill()
        self.root.wait()
        if self._pipe_to_child is not None:
            os.close(self._pipe_to_child)


def exit_with_parent(token: str) -> None:
    """End this process and its descendants when the parent ends, however it does."""
    if HAS_PROCESS_GROUPS and sys.platform == "linux":
        import fcntl

        # The kernel sends the signal, so it works even while a C call holds the GIL.
        fcntl.fcntl(int(token), fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(int(token), fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(int(token), fcntl.F_SETFL, os.O_ASYNC)
    monitor = _exit_when_closed if HAS_PROCESS_GROUPS else _exit_when_ended
    threading.Thread(target=monitor, args=[int(token)], daemon=True).start()


def _exit_when_closed(descriptor: int) -> None:
    os.read(descriptor, 1)
    os.killpg(0, signal.SIGKILL)


def _exit_when_ended(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    _kill_tree(os.getpid())


def _kill_tree(pid: int) -> None:
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [*root.children(recursive=True), root]:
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
