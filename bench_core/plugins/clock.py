"""The clock that times a method. It leaves out the time spent loading code."""

import builtins
import importlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

_excluded_seconds = 0.0


def now() -> float:
    return time.perf_counter() - _excluded_seconds


@contextmanager
def stopped() -> Iterator[None]:
    started = now()
    try:
        yield
    finally:
        _exclude_since(started)


def stop_for_imports() -> None:
    """Don't time first imports, or they would count against whichever cell came first."""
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
                _exclude_since(started)

    return untimed


def _exclude_since(started: float) -> None:
    global _excluded_seconds
    if threading.current_thread() is threading.main_thread():  # other threads don't stop a fit
        _excluded_seconds += now() - started
