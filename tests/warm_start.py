"""Starting workers from a fork server, since importing scikit-learn anew takes two seconds each.

They are still processes of their own, which run the real program over the real pipes. Tests of
what a worker imports, or of how it is started, are marked `cold_start` and get a new interpreter.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
from multiprocessing.reduction import DupFd

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    ["bench_core.running.job", *(f"bench_{n}.plugin" for n in ("methods", "datasets", "metrics"))]
)


class Inherited:
    """A descriptor that arrives in the child as one of its own."""

    def __init__(self, descriptor):
        self.descriptor = descriptor

    def __reduce__(self):
        return _detach, (DupFd(self.descriptor),)


def _detach(duplicate):
    return duplicate.detach()


def _run(script, scratch, parent_pipe, streams, environment):
    os.setsid()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.stdout.reconfigure(write_through=True)
    os.environ.clear()
    os.environ.update(environment)
    os.write(1, b"\n")  # from now on, its process group can be killed
    sys.argv = [script, scratch, str(parent_pipe)]
    runpy.run_path(script, run_name="__main__")


class Popen:
    """As much of `subprocess.Popen` as a worker needs."""

    def __init__(self, command, *, stderr, env, **options):
        *_, script, scratch, parent_pipe = command
        (requests, to_worker), (from_worker, replies) = os.pipe(), os.pipe()
        streams = [Inherited(end) for end in (requests, replies, stderr.fileno())]
        arguments = script, scratch, Inherited(int(parent_pipe)), streams, env
        self._process = CONTEXT.Process(target=_run, args=arguments)
        self._process.start()
        os.close(requests)
        os.close(replies)
        self.pid = self._process.pid
        self.stdin, self.stdout = os.fdopen(to_worker, "wb"), os.fdopen(from_worker, "rb")
        self.stdout.readline()

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("worker", timeout)
        return self.poll()
