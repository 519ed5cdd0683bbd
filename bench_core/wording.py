"""Shortening and wrapping the text of messages."""

import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

# The spaces at which a line must not break: after a flag, inside its quoted value, and in "k = 3".
_UNBROKEN = re.compile(r"(?<![\w-])(?:-[a-z]|--[a-z][a-z-]*) (?:'[^']*'|(?!-[a-z-]))| [=<] ")
_NUMBERED = re.compile(r"(columns?) (\d+(?:, \d+)*)( and [\d,]+ more)? \(counting from 0\)")


class Line(NamedTuple):
    """A paragraph of a summary."""

    text: str
    indent: int = 0
    is_warning: bool = False
    hanging: int = 0  # the further indent of the lines after the first

    def __str__(self) -> str:
        return f"Warning: {self.text}" if self.is_warning else self.text

    def wrapped(self) -> str:
        return wrap(str(self), self.indent, hanging=2 if self.is_warning else self.hanging)


def shorten_list(
    items: Iterable[object], most: int = 4, *, separator: str = ", ", count: int | None = None
) -> str:
    """Join the first few items, and say how many are left out.

    Parameters
    ----------
    items : iterable
        What to list. Each is converted with `str`.
    most : int, default=4
        How many items to show.
    separator : str, default=", "
        The text between two items.
    count : int, optional
        The number of items. If it is given, only the first `most` are taken from `items`.

    Returns
    -------
    str
        The shortened list.

    Examples
    --------
    >>> from bench_core import shorten_list
    >>> shorten_list("abcde", most=2)
    'a, b and 3 more'
    """
    remaining = iter(items)
    shown = [str(item) for item in islice(remaining, most)]
    hidden = sum(1 for _ in remaining) if count is None else count - len(shown)
    return separator.join(shown) + (f" and {hidden:,} more" if hidden > 0 else "")


def name_columns(message: str, names: Sequence[str]) -> str:
    """Put names for the columns' positions in the message of a method, which gets only an array."""

    def named(match: re.Match[str]) -> str:
        positions = [int(position) for position in match[2].split(", ")]
        if max(positions) >= len(names):
            return match[0]
        return f"{match[1]} {', '.join(repr(names[j]) for j in positions)}{match[3] or ''}"

    return _NUMBERED.sub(named, message)


def width() -> int:
    return max(40, min(shutil.get_terminal_size().columns, 120))


def printable(text: str) -> str:
    """Blank the control codes, so that a user's text can't steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def wrap(text: str, indent: int = 0, columns: int | None = None, hanging: int = 0) -> str:
    """Break a paragraph into lines, by default of the terminal's width."""
    wrapper = textwrap.TextWrapper(
        columns or width(), break_long_words=False, break_on_hyphens=False
    )
    wrapper.initial_indent, wrapper.subsequent_indent = " " * indent, " " * (indent + hanging)
    joined = _UNBROKEN.sub(lambda match: match[0].replace(" ", "\0"), printable(text))
    return wrapper.fill(joined).replace("\0", " ")
