"""Columns that describe the rows, such as dates and batches, in the form that the core takes.

The core takes text as categories or dates, and numbers as a covariate. NaN is a missing value.
"""

from collections.abc import Container

import numpy as np
import pandas as pd

from bench_core import InputError, OptionError
from bench_datasets.tables.grid.cells import is_missing, is_word
from bench_datasets.tables.grid.frame import Cells, Column, Frame, as_names
from bench_datasets.tables.layout.indexes import are_whole, is_date_name, is_index_name
from bench_datasets.tables.numbers.conversion import Variable
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import flag, tidy_name

_TEXTS_INSPECTED = 100
_LARGEST_EXACT = 2**53  # larger whole numbers are rounded when they are read


def as_label(column: Column) -> Cells | None:
    """Return the cells of a column that is no variable, if it could date or group the rows."""
    if is_date_name(column.name) or any(map(is_word, column.texts[:_TEXTS_INSPECTED])):
        return column.cells
    if is_index_name(column.name):
        return _as_text(column)
    return column.cells if column.name.lower() == "year" else None


def as_groups(column: Column, frame: Frame) -> list[str]:
    if "" in (groups := as_names(column)):
        place = frame.cell_place(groups.index(""), column)
        raise InputError(f"{place}: the row has no group. Give it one, or delete it.")
    return groups


def as_named_label(column: Column, use: str, numbers: Variable | None, options: Options) -> Cells:
    """Return a column that an option names. `numbers` is its conversion, unless it holds codes."""
    if numbers is not None and numbers.label_example is None:
        if numbers.error and use != "order_by":
            categories = flag("adjust", f"{column.name}:category")
            raise OptionError(f"{numbers.error} If it holds categories, give {categories}.")
        # Whole numbers under a name such as subject or patient_id are labels, here as elsewhere.
        is_code = column.is_category or (is_index_name(column.name) and are_whole(numbers.values))
        if not numbers.error and not (use == "adjust" and is_code):
            return numbers.values
    if column.cells.dtype != object and (np.abs(column.cells) > _LARGEST_EXACT).any():
        raise InputError(
            f"{column.place} has numbers of 16 digits or more, which are rounded when they are "
            "read, so they can't serve as labels. Put a letter before each."
        )
    if use == "pivot":
        return _as_text(column)
    codes = (code for item in options.missing_codes for code in str(item).split(","))
    texts = {tidy_name(code).removeprefix(f"{column.name}:") for code in codes}
    # None is a usual name for a category, as of a treatment.
    texts |= {text for text in set(column.texts) if is_missing(text) and text.lower() != "none"}
    return _as_text(column, texts)


def _as_text(column: Column, missing: Container[str] = ()) -> Cells:
    positions, distinct = pd.factorize(column.cells)
    texts = (
        tidy_name(cell) if isinstance(cell, str) else repr(cell).removesuffix(".0")
        for cell in distinct.tolist()
    )
    levels = [np.nan if text in missing else text for text in texts]
    return np.array([*levels, np.nan], dtype=object)[positions]
