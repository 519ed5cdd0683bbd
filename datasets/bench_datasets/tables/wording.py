"""Names, and pieces of the sentences in notes and errors."""

import shlex
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from functools import partial
from typing import SupportsInt

from bench_core import shorten_list

_LONGEST_QUOTATION = 50
listed = partial(shorten_list, most=6)


def counted(number: SupportsInt, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def quoted(text: str) -> str:
    """Quote text from the file, cut short and with control characters escaped."""
    return repr(text if len(text) <= _LONGEST_QUOTATION else text[:_LONGEST_QUOTATION] + "...")


def numbered(noun: str, numbers: Collection[object]) -> str:
    """Spell 'line 3' or 'lines 3, 8'."""
    return f"{noun}{'' if len(numbers) == 1 else 's'} {listed(numbers)}"


def flag(option: str, value: str) -> str:
    """Spell an option so that it can be pasted into a shell."""
    return f"--{option} {shlex.quote(value)}"


def no_such(kind: str, name: str, known: Sequence[str]) -> str:
    by_folded_name = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded_name, n=1, cutoff=0.5)
    hint = f" Did you mean {quoted(by_folded_name[nearest[0]])}?" if nearest else ""
    return f"there is no {kind} {name!r}.{hint} The {kind}s are {listed(map(quoted, known))}."


def name_parts(columns: Iterable[Iterable[str]]) -> list[tuple[str, ...]]:
    """Return each column's labels, with a repeated one only once unless columns differ by that."""
    whole = [tuple(map(tidy_name, filter(None, labels))) for labels in columns]
    short = [tuple(dict.fromkeys(labels)) for labels in whole]
    return short if len(set(short)) == len(set(whole)) else whole


def tidy_name(name: str) -> str:
    """Make names that look the same be the same, on one line."""
    visible = name.replace("\ufeff", "").replace("\u200b", "")
    return unicodedata.normalize("NFC", " ".join(visible.split()))
