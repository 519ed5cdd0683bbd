"""The program of a worker process: `python -m ... CHANNEL LIFELINE SCRATCH`."""

import faulthandler
import fcntl
import os
import pickle
import signal
import sys
import threading
from multiprocessing.connection import Connection
from pathlib import Path


def end_with_runner(lifeline: int) -> None:
    """Kill this process group when the pipe closes, which it does however the runner ends."""
    if sys.platform == "linux":
        # The kernel sends the signal, so it works even while a C call holds the GIL.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def serve(channel: Connection, scratch: Path) -> None:
    from bench_core.plugins import clock
    from bench_core.running.job import JobRunner  # slow, so only once the lifeline is watched

    search_path, job = channel.recv(), channel.recv_bytes()
    sys.path += [entry for entry in search_path if entry not in sys.path]
    clock.stop_for_imports()
    try:
        runner = JobRunner(pickle.loads(job), scratch)
    except Exception as error:
        channel.send(f"{type(error).__name__}: {error}")
        return
    del job
    channel.send(None)
    while True:
        outcome = runner.run(channel.recv())
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
        channel.send(outcome)


if __name__ == "__main__":
    faulthandler.enable()
    end_with_runner(int(sys.argv[2]))
    serve(Connection(int(sys.argv[1])), Path(sys.argv[3]))
