"""The `bench` command. Nothing numerical is imported until a command needs it."""

import gc
import os
import signal
import sys

from bench_core.cli.app import app
from bench_core.cli.terminal import ExitStatus, say
from bench_core.errors import InputError

__all__ = ["main"]


def main() -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    gc.set_threshold(10_000)  # imports and figures make many objects, and little garbage
    os.environ.setdefault("MPLBACKEND", "agg")
    try:
        app(prog_name="bench")
    except InputError as error:
        say(f"Error: {error}", to=sys.stderr)
    except MemoryError:
        say("Error: out of memory. Use fewer variables or rows.", to=sys.stderr)
    except OSError as error:
        say(f"Error: {error.strerror or error}: {error.filename or 'while writing'}", to=sys.stderr)
    sys.exit(ExitStatus.BAD_INPUT)
