"""Recognise numeric columns that number or date the rows instead of measuring them."""

import re

import numpy as np

from bench_core.linalg import Matrix

_INDEX_NAME = re.compile(
    r"(?i:#|id|idx|index|row|row[ ._]?(names?|number)|no\.|nr\.?|obs|sample|subject|patient"
    r"|participant|case|.*[ ._-]id|id[ ._-].*|(sample|subject|patient)[ ._]?(id|no\.?|number))"
    r"|.*[a-z]I[Dd]"
)
# A pandas or R index that was read back as a column and saved again.
_SAVED_INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)?|\.\.\.1|__index_level_\d+__")
_DATE_NAME = re.compile(r"(?i)date|datetime|timestamp|datum|.*[ ._]date")
# Columns that describe each variable, in a table that has its variables in rows.
ANNOTATION = re.compile(
    r"(?i)(.*[ ._-])?(chr(om(osome)?)?|start|end|stop|strand|len(gth)?|width|pos(ition)?|gc"
    r"|entrez.*|m/?z|rt|mass|lat(itude)?|lon(gitude)?|basemean|log2?fc|p[ ._-]?(val(ue)?|adj)|fdr)"
)
# With fewer rows than this, measurements too often look regular by chance.
_MIN_ROWS_FOR_STEPS = 5


def is_index_name(name: str) -> bool:
    return bool(_INDEX_NAME.fullmatch(name) or _SAVED_INDEX_NAME.fullmatch(name))


def is_date_name(name: str) -> bool:
    return bool(_DATE_NAME.fullmatch(name))


def why_an_index(name: str, values: Matrix, is_first: bool) -> str | None:
    """The reason to set a column aside, if it is almost surely an index."""
    if is_date_name(name):
        return "its name marks it as dates"
    if _SAVED_INDEX_NAME.fullmatch(name) or (is_index_name(name) and are_whole(values)):
        return "its name marks it as an index"
    step = _even_step(values) if len(values) >= _MIN_ROWS_FOR_STEPS else None
    if step == 1 or (step and is_first):
        return f"it runs from {values[0]:.12g} in steps of {step:.6g}, like an index"
    return None


def are_whole(values: Matrix) -> bool:
    return bool(np.array_equal(values, np.round(values), equal_nan=True))


def _even_step(values: Matrix) -> float | None:
    # Most columns fail on their first rows, which saves a pass over the rest.
    for part in (values[:_MIN_ROWS_FOR_STEPS], values):
        if not np.isfinite(part).all():
            return None
        steps = np.diff(part)
        if np.abs(steps - steps[0]).max() > 1e-6 * abs(steps[0]):
            return None
    return float(steps[0])
