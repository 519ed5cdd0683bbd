"""Errors that the command line shows as one message, without a traceback."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave is wrong. The message names the cause and the remedy."""


class UnavailableError(InputError):
    """A dataset is valid but is not available here, as when a download fails."""


class OptionError(InputError):
    """Bad input whose message names a flag of `bench fit` as the remedy.

    A study adds how to write that flag as a dataset's parameter.
    """


class MemoryLimitError(InputError):
    """The work needs more memory than is available."""


def describe(error: BaseException) -> str:
    """Put an error that a plugin's code raised into one sentence."""
    if isinstance(error, SystemExit):
        return f"It called exit({error.code!r})."
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is not a known `kind`, with the nearest name and the valid ones."""
    choices = sorted(known)
    if not choices:
        return f"Unknown {kind} {name!r}: there are none."
    spellings = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(name.lower(), spellings, n=1, cutoff=0.5)
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}."


def check_known(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first of the names that is not a known `kind`."""
    for name in names:
        if name not in known:
            raise InputError(unknown(kind, name, known))
