"""The options for reading a table, each declared once.

A field here becomes a flag of `bench fit`, a keyword of `bench_core.fit` and `read_table`, and a
parameter of the dataset `file`. This module imports nothing numerical, so `--help` stays quick.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

from annotated_types import Ge

Value = TypeVar("Value")


def option(default: Value, help: str, metavar: str | None = None, **metadata: Any) -> Value:
    """Declare a field with its line in `--help`. `formats` limits it to those file formats."""
    return field(default=default, metadata={"help": help, "metavar": metavar, **metadata})


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


_WITH_LINES = ("text", "workbook")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a table, with one field for each flag of `bench fit` that concerns the file.

    What is left at None is detected. `bench fit --help` describes the fields.

    Examples
    --------
    >>> from bench_core import ReadOptions
    >>> ReadOptions(log=True).missing
    'refuse'
    """

    columns: Sequence[str] = option((), "Use only these variables.", "A,B")
    exclude: Sequence[str] = option((), "Leave out these variables.", "A,B")
    transpose: bool = option(False, "Variables are in rows.")
    log: bool = option(False, "Take natural logarithms first.")
    missing: Literal["refuse", "drop", "mean", "em"] = option(
        "refuse", "Missing values: stop (the default), drop their rows, fill in means, or use EM."
    )
    missing_codes: Sequence[str | float] = option(
        (), "Values that mean missing, such as -99 or age:99.", "A,B"
    )
    difference: bool = option(False, "Fit the changes from row to row; with --log, returns.")
    matrix: bool = option(False, "The file is a covariance or correlation matrix.")
    n_samples: Annotated[int, Ge(2)] | None = option(
        None, "With --matrix, the number of rows behind it.", "N"
    )
    group_by: str | None = option(None, "Keep the rows of one subject together.", "COLUMN")
    sheet: str | None = option(None, "A workbook's sheet.", "NAME", formats=("workbook",))
    header: bool | None = option(None, "Whether the first row holds names.")
    skip: Annotated[int, Ge(0)] | None = option(
        None, "Lines above the table.", "N", formats=_WITH_LINES
    )
    last_line: Annotated[int, Ge(1)] | None = option(
        None, "The line on which the table ends.", "N", formats=_WITH_LINES
    )
    header_rows: Annotated[int, Ge(1)] | None = option(
        None, "How many rows hold names.", "N", formats=_WITH_LINES
    )
    delimiter: str | None = option(
        None, "A character, or comma, semicolon, tab, space or pipe.", "CHAR", formats=("text",)
    )
    decimal: Literal["point", "comma"] | None = option(
        None, "The decimal mark.", formats=("text", "workbook", "Parquet")
    )
    encoding: str | None = option(None, "Such as cp1252.", "NAME", formats=("text",))
