"""The program of a worker process. It exchanges pickles over its standard input and output.

It runs as a script, and imports covbench only once it has the runner's `sys.path`.
"""

import faulthandler
import gc
import os
import pickle
import sys
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

HANDSHAKE = b"covbench worker\n"  # whatever comes before it was printed while Python started


def take_streams() -> tuple[BinaryIO, BinaryIO]:
    """Move the two pipes off the standard streams, where a method could print to or read them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def serve(scratch: str, token: str) -> None:
    requests, replies = take_streams()

    def send(message: Any) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    replies.write(HANDSHAKE)
    search_path, plugin, job = pickle.load(requests)
    sys.path[:] = dict.fromkeys([*search_path, *sys.path])
    tempfile.tempdir = scratch  # the runner removes it, however this process ends
    gc.disable()  # imports leave no garbage, and looking for it takes a fifth of the start
    from bench_core import system

    system.exit_with_parent(token)
    from bench_core.plugins import clock
    from bench_core.running.job import JobRunner  # slow, so only after exit_with_parent

    clock.stop_for_imports()
    try:
        runner = JobRunner(pickle.loads(job), plugin, Path(scratch))
    except Exception as error:
        send(f"{type(error).__name__}: {error}")
        return
    del job
    gc.freeze()
    gc.enable()
    send(None)
    while True:
        reply = runner.run(pickle.load(requests))
        sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__
        send(reply)


if __name__ == "__main__":
    faulthandler.enable()
    serve(*sys.argv[1:])
