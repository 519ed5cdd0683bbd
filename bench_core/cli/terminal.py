"""Writing to the terminal. Users' text is never taken for markup or for control codes."""

import sys
from enum import IntEnum
from typing import TextIO

from bench_core.wording import wrap


class ExitStatus(IntEnum):
    OK = 0
    SOME_FAILED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def say(text: str = "", *, indent: int = 0, to: TextIO | None = None) -> None:
    """Print a paragraph. An error that goes to a file stays on one line, to be searchable."""
    stream = to or sys.stdout
    columns = None if stream is sys.stdout or stream.isatty() else sys.maxsize
    print(wrap(text, indent, columns), file=stream, flush=True)
