"""Reporting the guesses that change a number, and turning them off."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

HOW_TO_TURN_OFF = "To turn this off, give --no-guess (guess=False)."

_allowed = ContextVar("guesses_allowed", default=True)


class GuessWarning(UserWarning):
    """A guess about the data has changed a number."""


def guesses_allowed() -> bool:
    return _allowed.get()


@contextmanager
def guessing(allowed: bool) -> Iterator[None]:
    """With False, turn off the guesses of all code in the block, such as a method's own `Folds()`.

    True leaves them as they are outside the block.
    """
    token = _allowed.set(allowed and _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(token)


def report_guess(action: str) -> None:
    warnings.warn(f"{action} {HOW_TO_TURN_OFF}", GuessWarning, stacklevel=3)
