"""Classify one cell of text as a number, a missing value or a word."""

import re
from typing import NamedTuple

# The spellings that pandas' parser is told of, so that they don't slow it down.
COMMON_MISSING = ("", "NA", "N/A", "n/a", "na", "NaN", "nan", "#N/A", "NULL", "null", "?", ".", "-")
_MISSING = frozenset(
    {spelling.casefold() for spelling in COMMON_MISSING}
    | {"-nan", "<na>", "n.a.", "#na", "#n/a n/a", "none", "missing", "\\n", "--", "–", "—"}
    | {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv", "1.#qnan", "-1.#ind"}
)
_OTHER_MARK = {".": ",", ",": "."}

_MINUS_SIGNS = "-−–－"
_SIGN = f"[{_MINUS_SIGNS}+]"
_CURRENCY = "[$€£¥₹]"


def _numeral_pattern(mark: str) -> re.Pattern[str]:
    marks = ".．" if mark == "." else mark
    separator = rf"[{_OTHER_MARK[mark]} \u00a0\u2009\u202f'’]"
    # Groups of two before the last group are the Indian way: 12,34,567.
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<separator>{separator})"
        r"(?:(?:\d{3}(?P=separator))*|(?:\d{2}(?P=separator))+)\d{3}"
    )
    return re.compile(
        rf"(?P<bracket>\()?(?P<sign>{_SIGN})?"
        rf"(?:(?P<prefix>{_CURRENCY})\s*(?(sign)|(?P<late_sign>{_SIGN})?))?"
        rf"(?=[{marks}]?\d)(?P<whole>\d*|{grouped})(?:[{marks}](?P<fraction>\d*))?"
        rf"(?:(?:[eE]|[dD](?={_SIGN}))(?P<exponent>{_SIGN}?\d+))?"
        rf"(?:\s*(?P<suffix>%|{_CURRENCY}))?(?(bracket)\)|(?(sign)|(?P<last_sign>-)?))"
        rf"|(?P<infinity>{_SIGN}?(?:(?i:inf|infinity)|∞))"
    )


_NUMERALS = {mark: _numeral_pattern(mark) for mark in _OTHER_MARK}
# A quick test that nearly all labels, dates and times fail.
_NUMERAL_START = re.compile(rf"(?!\d+[-/:]\d)[\d.,(∞]|{_SIGN}|{_CURRENCY}|(?i:inf)")
_NUMBER_LIKE = re.compile(
    r"""[<>≤≥~≈'="]+\s*-?[.,]?\d.*"""  # <0.01
    r"|[-+−]?\d+[.,]\d+[^\d.,/:_-].*"  # 1.5 kg
    r"|[-+\d.,eE]*\d(?:[\s;|]+[-+]?\d[-+\d.,eE]*)+"  # 1.5 2.5
)


class Numeral(NamedTuple):
    """A number, and how it was written."""

    value: float
    unit: str = ""
    is_grouped: bool = False
    is_bracketed: bool = False


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return bool(
        _NUMERAL_START.match(cell)
        and (_NUMERALS["."].fullmatch(cell) or _NUMERALS[","].fullmatch(cell))
    )


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def are_words(cells: list[str]) -> bool:
    """Whether the first cell is a word and no other a number, which is quick to tell."""
    return is_word(cells[0]) and not any(map(is_number, filter(_NUMERAL_START.match, cells)))


def is_number_like(cell: str) -> bool:
    """Whether a word is more likely a measurement with something attached than a label."""
    return bool(_NUMBER_LIKE.fullmatch(cell))


def marks_that_fit(cell: str) -> str:
    """The decimal marks with which the cell is a number: none, one or both."""
    return "".join(mark for mark, pattern in _NUMERALS.items() if pattern.fullmatch(cell))


def parse_numeral(cell: str, mark: str) -> Numeral | None:
    match = _NUMERALS[mark].fullmatch(cell)
    if not match:
        return None
    if match["infinity"]:
        return Numeral(float("-inf" if cell[0] in _MINUS_SIGNS else "inf"))
    sign = match["sign"] or match["late_sign"] or match["last_sign"]
    if sign and match["bracket"]:
        return None
    whole = match["whole"].replace(match["separator"] or " ", "")
    exponent = re.sub(f"[{_MINUS_SIGNS}]", "-", match["exponent"] or "0")
    size = float(f"{whole}.{match['fraction'] or 0}e{exponent}")
    if match["suffix"] == "%":
        size /= 100
    is_negative = match["bracket"] or sign not in (None, "+")
    unit = (match["prefix"] or "") + (match["suffix"] or "")
    return Numeral(
        -size if is_negative else size, unit, bool(match["separator"]), bool(match["bracket"])
    )


def guess_value(cell: str) -> float | None:
    """The cell's number with whichever decimal mark fits. Only the layout is judged by it."""
    numeral = parse_numeral(cell, ".") or parse_numeral(cell, ",")
    return numeral.value if numeral else None
