"""Writing to the terminal. Users' text is never taken for markup or for control codes."""

import sys
from collections.abc import Iterable
from enum import IntEnum
from typing import TextIO

from bench_core.wording import Line, printable, wrap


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


def say_lines(lines: Iterable[Line], to: TextIO | None = None) -> None:
    for line in lines:
        print(line.wrapped(), file=to, flush=True)


def say_unwrapped(text: str) -> None:
    """Print a path or a command, which must stay on one line to be copied."""
    print(printable(text), flush=True)
