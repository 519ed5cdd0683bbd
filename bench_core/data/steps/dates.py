"""Reading a column of dates, as far as is needed to sort by it."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bench_core.data.steps.labels import Categories
from bench_core.linalg import Matrix

UNAMBIGUOUS = ""  # the name of a reading that has no rival
# For dates as `_fields` spells them. The other names are the values of the option `dates`.
_FORMATS = {
    UNAMBIGUOUS: (
        "%Y %m %d",
        "%Y %m",
        "%m %Y",
        "%d %b %Y",
        "%b %d %Y",
        "%Y %b %d",
        "%b %Y",
        "%Y %b",
    ),
    "day-first": ("%d %m %Y", "%d %m %y", "%d %b %y", "%d %b"),
    "month-first": ("%m %d %Y", "%m %d %y", "%b %d %y", "%b %d"),
    "year-first": ("%y %m %d", "%y %b %d", "%y %b"),
    "year-last": ("%b %y",),
}
_DIGIT_FORMATS = {"day-first": "%d%m", "month-first": "%m%d"}
_DATE_NAME = re.compile(r"(?i)date|datetime|timestamp|datum|.*[ ._]date")
_TIME = re.compile(r"(?:[T ]+|(?<=\d{4}):)(\d{1,2}:\d\d.*)")
_WEEKDAY_OR_ORDINAL = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_QUARTER = re.compile(r"q ?([1-4])\b")
_ONE_NUMBER = re.compile(r"(\D*)(\d+)(\D*)")
_YEAR_AND_NUMBER = re.compile(r"(\d{4})(\D+)(\d+)")
_YEARS = (1700, 2200)  # other numbers of four digits are more likely codes
_SECONDS_PER_DAY = 86_400
_DAYS_PER_CENTURY = 36_525
_VALUES_TRIED = 20  # most columns of labels are ruled out by their first few values
MIN_DATE_SHARE = 0.8  # of the distinct values; the others are then reported as unreadable


def is_date_name(name: str) -> bool:
    return bool(_DATE_NAME.fullmatch(name))


def date_readings(name: str, column: Sequence[Any]) -> dict[str, Matrix]:
    """Return each way to read a column as dates, as numbers that sort like them.

    A cell that is no date gets NaN. There is no reading if the column doesn't hold dates.
    """
    categories = Categories.of(column)
    texts = categories.texts
    if (numbers := _numbers(texts)) is not None:
        is_years = name.lower() == "year" and len(texts) == len(column)
        readings = _read_numbers(numbers) if is_date_name(name) or is_years else {}
    else:
        readings = _read_texts(texts) if _read_texts(texts[:_VALUES_TRIED]) else {}
    return {kind: _for_rows(keys, categories) for kind, keys in readings.items()}


def counter_reading(column: Sequence[Any]) -> Matrix | None:
    """Return numbers that sort like a column of numbers, or of texts such as t9 or 2020-W09."""
    categories = Categories.of(column)
    texts = categories.texts
    if (numbers := _numbers(texts)) is not None:
        return _for_rows(numbers, categories)
    for pattern in (_ONE_NUMBER, _YEAR_AND_NUMBER):
        if len({re.sub(r"\d+", "0", text) for text in texts}) == 1 and all(
            pattern.fullmatch(text) for text in texts
        ):
            parts = np.array([re.findall(r"\d+", text) for text in texts], dtype=float)
            return _for_rows(parts[:, 0] + parts[:, -1] / (1 + parts.max()), categories)
    return None


def _for_rows(keys: Matrix, categories: Categories) -> Matrix:
    return np.append(keys, np.nan)[categories.codes]


def _numbers(texts: list[str]) -> Matrix | None:
    try:
        return np.array(texts, dtype=float) if texts else None
    except ValueError:
        return None


def _read_numbers(numbers: Matrix) -> dict[str, Matrix]:
    """Numbers such as 20210301 sort as they are, but 01032021 does not."""
    readings = {}
    digits = 8 if numbers.max() >= 1e6 else 6
    if not (numbers % 1).any() and numbers.min() >= 10_000 and numbers.max() < 1e8:
        texts = [f"{int(number):0{digits}}" for number in numbers]
        for kind, start in _DIGIT_FORMATS.items():
            days = _days(texts, start + ("%Y" if digits == 8 else "%y"))
            if not np.isnan(days).any():
                readings[kind] = days
    if not readings:
        return {UNAMBIGUOUS: numbers}
    return readings if digits == 8 else {**readings, "year-first": numbers}


def _read_texts(texts: list[str]) -> dict[str, Matrix]:
    pieces = [[*_TIME.split(text, maxsplit=1), ""] for text in texts]
    dates, times = (Categories.of([piece[n] for piece in pieces]) for n in (0, 1))
    fields = [_fields(date) for date in dates.levels]
    found: dict[str, Matrix] = {}
    most = MIN_DATE_SHARE * len(fields)
    for kind, formats in _FORMATS.items():
        for date_format in formats if any(re.search(r"\d", text) for text in fields) else ():
            if {text.count(" ") for text in fields[:_VALUES_TRIED]} >= {date_format.count(" ")}:
                days = _days(fields, date_format)
                if (count := int(np.sum(~np.isnan(days)))) >= most:
                    found = found if count == most else {}
                    found[kind], most = days, count
    if not found:
        return {}
    seconds = _seconds(times.levels)[times.codes]
    return {kind: days[dates.codes] * _SECONDS_PER_DAY + seconds for kind, days in found.items()}


def _fields(date: str) -> str:
    """Spell a date with single spaces between its fields, and three letters for a month."""
    text = _WEEKDAY_OR_ORDINAL.sub("", date.lower())
    text = _QUARTER.sub(lambda match: f" {3 * int(match[1])} ", text)
    fields = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d{4})[ -]?m(?=\d)|[年月日]", " ", text))
    return " ".join(field if field.isdigit() else field[:3] for field in fields)


def _days(texts: list[str], date_format: str) -> Matrix:
    import pandas as pd  # here, because a worker needs it only for a table with labels

    if "%y" not in date_format.lower():  # a leap year, so that every day exists
        texts, date_format = [f"{text} 2000" for text in texts], f"{date_format} %Y"
    dates = pd.to_datetime(texts, format=date_format, errors="coerce")
    days = np.array((dates - pd.Timestamp(0)) / pd.Timedelta(days=1), dtype=float)
    days[(dates.year < _YEARS[0]) | (dates.year > _YEARS[1])] = np.nan
    if "%y" in date_format and not np.isnan(days).all():
        # Years of two digits are put into the centuries that make their range shortest.
        known = np.sort(days[~np.isnan(days)])
        last = known[np.diff(known, append=known[0] + _DAYS_PER_CENTURY).argmax()]
        days[days > last] -= _DAYS_PER_CENTURY
    return days


def _seconds(times: list[str]) -> Matrix:
    """Return the seconds from midnight in UTC, for times such as 9:30 PM or 21:30:00+01:00."""
    import pandas as pd

    # The name of a zone is ambiguous, so the time is read without it.
    texts = ["2000-01-01 " + re.sub(r" (?![AP]M)[A-Z]{2,5}$", "", time) for time in times]
    parsed = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    return np.array((parsed - pd.Timestamp("2000-01-01", tz="UTC")).total_seconds(), dtype=float)
