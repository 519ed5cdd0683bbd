"""A table of text, and how numbers are written in it. The terminal and the report share these."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bench_core.studies.plan import MetricCase
from bench_core.summary.comparison import Gap
from bench_core.summary.series import Mean, ScoreSeries, Status

MARKS = {"best": "*", "lead": "", "tie": "=", "unclear": "?", "": ""}
BOLD = ("best", "lead", "tie")
SCORE_KEY = (
    "± gives the standard error of a mean. [k] means that k replicates failed, timed out or scored "
    "infinity; a score's mean leaves them out."
)
LEGEND = (
    "* marks the best score, if all others are significantly worse (paired tests, 5%). The sign = "
    "marks one that is tied with the best, and ? one that is shown neither to be worse nor to be "
    f"tied. {SCORE_KEY}"
)


class TextCell(NamedTuple):
    text: str
    mark: str = ""  # a key of MARKS
    colour_index: int | None = None  # of the method that the cell names


@dataclass(frozen=True)
class TextTable:
    name: str
    title: str
    columns: list[str]
    rows: list[list[TextCell]] = field(default_factory=list)
    caption: str = ""
    text_columns: int = 1  # how many leading columns are words, not numbers


def heading(metric: MetricCase) -> str:
    return f"{metric.name} %" if metric.percent else metric.name


def display_factor(metric: MetricCase) -> int:
    return 100 if metric.percent else 1


def number(value: float | None, *, percent: bool = False) -> str:
    """Write three significant digits, or every digit before the point."""
    if value is None:
        return "–"
    value = value * 100 if percent else value
    if not math.isfinite(value):
        return str(value)
    if value == round(value) and abs(value) < 1e6:
        return str(round(value))
    return f"{value:.{_decimals(value, 3)}f}" if 1e-4 <= abs(value) < 1e6 else f"{value:.2e}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def assignments(params: Mapping[str, Any]) -> str:
    return ", ".join(f"{k} = {number(v) if isinstance(v, float) else v}" for k, v in params.items())


def mean_text(mean: Mean, *, percent: bool = False) -> str:
    text = _plus_minus(mean.value, mean.error, percent)
    return f"{text} [{mean.lost}]" if mean.lost else text


def time_text(seconds: ScoreSeries) -> str:
    """Write the mean time, which is a lower bound if some cells were stopped."""
    mean = seconds.mean
    text = duration(mean.value)
    if mean.value and seconds.count(Status.TIMED_OUT):
        text = f">{text}"
    return f"{text} [{mean.lost}]" if mean.lost else text


def duration(seconds: float | None) -> str:
    if seconds is None or seconds >= 10:
        return number(seconds)
    return f"{seconds:.2g}" if seconds >= 1e-4 else "<0.0001"


def gap_text(gap: Gap, metric: MetricCase) -> str:
    text = number(gap.mean, percent=metric.percent)
    if gap.margin is None:
        return text
    low, high = (number(gap.mean + s * gap.margin, percent=metric.percent) for s in (-1, 1))
    return f"{text} ({low} to {high})"


def _plus_minus(value: float | None, error: float | None, percent: bool) -> str:
    if value is None or not error:
        return number(value, percent=percent)
    if percent:
        return f"{100 * value:.1f}±{100 * error:.1f}"
    if not 1e-3 <= abs(value) < 1e6:
        return f"{value:.3g}±{error:.1g}"
    # Enough decimals to show the error, with 2 to 4 significant digits of the value.
    for_error = _decimals(error, 2) - 1 if error < 0.1 else _decimals(error, 2)
    decimals = min(max(_decimals(value, 2), for_error), _decimals(value, 4))
    return f"{value:.{decimals}f}±{error:.{decimals}f}"


def _decimals(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}")))))
