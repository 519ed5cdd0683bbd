"""Showing progress: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Iterable
from datetime import timedelta
from typing import Self

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from bench_core.cli.terminal import say


class _Bar(Progress):
    preface = ""

    def get_renderables(self) -> Iterable[RenderableType]:
        if self.preface:
            yield Text(self.preface)
        yield from super().get_renderables()


class Meter:
    """Counts finished steps, and estimates the time left from the mean time of a step.

    On a terminal, `preface` stands above the bar and is erased with it.
    """

    def __init__(self, unit: str, quiet_seconds: float = 0.0, preface: str = "") -> None:
        self._unit, self._quiet_seconds = unit, quiet_seconds
        self._started = self._last_line = time.monotonic()
        self._first_step: float | None = None
        console = Console(stderr=True)
        self._bar = _Bar(
            BarColumn(bar_width=None),
            TextColumn("{task.description}"),
            console=console,
            transient=True,
            expand=True,
            disable=not sys.stderr.isatty(),
        )
        self._bar.preface = preface
        self._task = self._bar.add_task("", total=None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, done: int, total: int, remark: str = "") -> None:
        now = time.monotonic()
        if not done:
            self._started = now
        elapsed = now - self._started
        text = f"{done:,}/{total:,} {self._unit}{remark}"
        if done and self._first_step is None:
            self._first_step = now  # its time includes start-up, so the estimate leaves it out
        if self._first_step is not None and done > 1 and now - self._first_step >= 1:
            left = (now - self._first_step) / (done - 1) * (total - done)
            text += f", {timedelta(seconds=round(left))} left"
        if elapsed < self._quiet_seconds:
            return
        if not self._bar.disable:
            self._bar.update(self._task, completed=done, total=total, description=text)
            self._bar.start()
        # Lines thin out as a run goes on, so that a long one doesn't flood its log.
        elif done == total or now - self._last_line >= min(60, max(2, elapsed / 10)):
            self._last_line = now
            say(text, to=sys.stderr)
