"""The clock that times a method. It stands still while code is being loaded."""

import builtins
import importlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

_lost_seconds = 0.0


def now() -> float:
    return time.perf_counter() - _lost_seconds


@contextmanager
def stopped() -> Iterator[None]:
    started = now()
    try:
        yield
    finally:
        _set_back(started)


def stop_for_imports() -> None:
    """Leave first imports off the clock, or whichever cell came first would pay for them."""
    builtins.__import__ = _untimed(builtins.__import__)
    importlib.import_module = _untimed(importlib.import_module)


def _untimed(load: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(load)
    def untimed(*args: Any, **kwargs: Any) -> Any:
        started, loaded = now(), len(sys.modules)
        try:
            return load(*args, **kwargs)
        finally:
            if len(sys.modules) > loaded:
                _set_back(started)

    return untimed


def _set_back(reading: float) -> None:
    global _lost_seconds
    if threading.current_thread() is threading.main_thread():  # the others work meanwhile
        _lost_seconds += now() - reading
