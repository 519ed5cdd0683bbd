"""The options for reading a table, each declared once.

A field here becomes a flag of `bench fit`, a keyword of `bench_core.fit` and `read_table`, and a
parameter of the dataset `file`, as in `bench run -d table.csv:log=true`. To make it act, use it in
the right stage of `bench_datasets.tables.pipeline`. Options that contradict each other are refused
in `bench_datasets.tables.options`.

This module imports nothing numerical, so `--help` stays quick.
"""

from collections.abc import Sequence
from dataclasses import Field, dataclass, field, fields
from inspect import cleandoc
from numbers import Integral
from typing import Annotated, Any, Literal, TypeVar, cast, get_args, get_origin

from annotated_types import Ge

from bench_core.errors import OptionError

Value = TypeVar("Value")


def option(default: Value, help: str, metavar: str | None = None, **metadata: Any) -> Value:
    """Declare a field with its line in `--help`.

    `metavar` stands for the value there, as N does in `--skip N`. The keyword `formats` lists the
    kinds of table that take the option; by default all do.
    """
    return field(default=default, metadata={"help": help, "metavar": metavar, **metadata})


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


_FORMATS_WITH_LINES = ("text", "workbook")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a table, with one field for each flag of `bench fit` that concerns the file.

    What is left at None is detected.

    Parameters
    ----------
    {parameters}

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
        None, "Lines above the table.", "N", formats=_FORMATS_WITH_LINES
    )
    last_line: Annotated[int, Ge(1)] | None = option(
        None, "The line on which the table ends.", "N", formats=_FORMATS_WITH_LINES
    )
    header_rows: Annotated[int, Ge(1)] | None = option(
        None, "How many rows hold names.", "N", formats=_FORMATS_WITH_LINES
    )
    delimiter: str | None = option(
        None, "A character, or comma, semicolon, tab, space or pipe.", "CHAR", formats=("text",)
    )
    decimal: Literal["point", "comma"] | None = option(
        None, "The decimal mark.", formats=("text", "workbook", "Parquet", "DataFrame")
    )
    encoding: str | None = option(None, "Such as cp1252.", "NAME", formats=("text",))

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if get_origin(declared.type) is Sequence and isinstance(value, str | int | float):
                object.__setattr__(self, declared.name, [value])
            elif value is not declared.default and (wanted := _unmet(declared.type, value)):
                raise OptionError(f"{flag_name(declared.name)} takes {wanted}, not {value!r}.")


def _unmet(annotation: Any, value: Any) -> str | None:
    """Say what the annotation asks for, if the value is outside its choices or below its bound."""
    if isinstance(annotation, Ge):
        is_valid = isinstance(value, Integral) and int(value) >= cast(int, annotation.ge)
        return None if is_valid else f"a number, {annotation.ge} or more"
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return None if value in parts else f"{', '.join(parts[:-1])} or {parts[-1]}"
    return next(filter(None, (_unmet(part, value) for part in parts)), None)


def _type_name(annotation: Any) -> str:
    """Spell a type as numpydoc does, leaving out None."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is None:
        return str(annotation.__name__)
    if origin is Annotated:
        return _type_name(parts[0])
    if origin is Literal:
        return "{" + ", ".join(map(repr, parts)) + "}"
    names = " or ".join(_type_name(part) for part in parts if part is not type(None))
    return f"sequence of {names}" if origin is Sequence else names


def _describe(declared: Field[Any]) -> str:
    heading = f"{declared.name} : {_type_name(declared.type)}, default={declared.default!r}"
    return f"{heading}\n    {declared.metadata['help']}"


ReadOptions.__doc__ = (cleandoc(ReadOptions.__doc__ or "") + "\n").format(
    parameters="\n".join(map(_describe, fields(ReadOptions)))
)
