"""Writing to the terminal. Users' text is never taken for markup or for control codes."""

import re
import shutil
import sys
import textwrap
from enum import IntEnum
from typing import TextIO


class ExitStatus(IntEnum):
    OK = 0
    SOME_FAILED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def width() -> int:
    return max(40, min(shutil.get_terminal_size().columns, 120))


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def say(text: str = "", *, indent: int = 0, to: TextIO | None = None) -> None:
    """Print a paragraph. An error that goes to a file stays on one line, to be searchable."""
    stream = to or sys.stdout
    columns = width() if stream is sys.stdout or stream.isatty() else sys.maxsize
    wrapper = textwrap.TextWrapper(columns, break_long_words=False, break_on_hyphens=False)
    wrapper.initial_indent = wrapper.subsequent_indent = " " * indent
    print(wrapper.fill(printable(text)), file=stream, flush=True)
