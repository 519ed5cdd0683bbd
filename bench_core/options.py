"""The options for reading and preparing a table, each declared once.

A field here becomes a flag of `bench fit`, a keyword of `bench_core.fit` and `read_table`, and a
parameter of the dataset `file`, as in `bench run -d table.csv:log=true`. One of `PrepareOptions` is
a parameter of every real table too, and acts in `bench_core.data.steps`. The others act in a stage
of `bench_datasets.tables.pipeline`, and `bench_datasets.tables.options` refuses those that
contradict each other.

This module imports nothing numerical, so `--help` stays quick.
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import Field, dataclass, field, fields
from enum import StrEnum
from inspect import cleandoc
from numbers import Integral
from typing import Annotated, Any, Literal, TypeVar, cast, get_args, get_origin

from annotated_types import Ge

from bench_core.errors import OptionError

Value = TypeVar("Value")

# For `adjust`, the logarithm of each row's sum, unless a column has the name.
LOG_TOTAL = "log-total"
TERM_KINDS = ("category", "number", "spline")


class Purpose(StrEnum):
    """The groups of options in `--help`, in their order."""

    COMPARE = "What to compare"
    FIT = "The method and its tuning"
    SAMPLES = "Replicates and tuning"
    OUTPUT = "Output"
    VALUES = "Columns and missing values"
    PREPARE = "Transformations and batches"
    ROWS = "Rows in time order or in groups"
    LAYOUT = "The shape of the table"
    FORMAT = "The file's format, if it is detected wrongly"
    RUNNING = "Workers and stored results"


def option(default: Value, help: str, metavar: str | None = None, **metadata: Any) -> Value:
    """Declare a field with its line in `--help`.

    `metavar` stands for the value there, as N does in `--skip N`. The keyword `formats` lists the
    kinds of table that take the option; by default all do. `purpose` is its group in `--help`.
    """
    return field(default=default, metadata={"help": help, "metavar": metavar, **metadata})


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


_FORMATS_WITH_LINES = ("text", "workbook")


@dataclass(frozen=True, kw_only=True)
class PrepareOptions:
    """The steps that any real table can take, in their order."""

    order_by: str | None = option(
        None,
        "Sort by this column. Default: by the dates, where the order matters.",
        "COLUMN",
        purpose=Purpose.ROWS,
    )
    keep_order: bool = option(False, "Never sort the rows by their dates.", purpose=Purpose.ROWS)
    dates: Literal["day-first", "month-first", "year-first"] | None = option(
        None, "How to read dates such as 01/02/03.", purpose=Purpose.ROWS
    )
    log: bool = option(False, "Take natural logarithms first.", purpose=Purpose.PREPARE)
    difference: bool = option(
        False, "Fit the changes from row to row; with --log, returns.", purpose=Purpose.PREPARE
    )
    transform: Literal["rank", "log1p", "clr"] | None = option(
        None, "Fit normal scores, log(1 + x) or centred log-ratios.", purpose=Purpose.PREPARE
    )
    adjust: Sequence[str] = option(
        (),
        "Remove the effects of batches, subjects or covariates. For codes: A:category. "
        "For a curved effect: A:spline.",
        "A,B",
        purpose=Purpose.PREPARE,
    )

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if get_origin(declared.type) is Sequence and isinstance(value, str | int | float):
                object.__setattr__(self, declared.name, [value])
            elif value is not declared.default and (wanted := _unmet(declared.type, value)):
                raise OptionError(f"{flag_name(declared.name)} takes {wanted}, not {value!r}.")
        if self.order_by and self.keep_order:
            raise OptionError("--order-by contradicts --keep-order. Leave one out.")
        if self.log and self.transform in ("log1p", "clr"):
            raise OptionError(f"--transform {self.transform} takes logarithms. Leave out --log.")
        if self.difference and self.transform == "clr":
            raise OptionError(
                "--transform clr needs parts of a total, which differences are not. Leave out "
                "--difference, or give --transform log1p."
            )


def preparation_of(options: PrepareOptions) -> dict[str, Any]:
    """Return the fields of `PrepareOptions` that are set."""
    values = {declared.name: getattr(options, declared.name) for declared in fields(PrepareOptions)}
    return {name: value for name, value in values.items() if value}


PREPARING = tuple(declared.name for declared in fields(PrepareOptions))


@dataclass(frozen=True, kw_only=True)
class ReadOptions(PrepareOptions):
    """How to read a table, with one field for each flag of `bench fit` that concerns the file.

    A detail of the layout that is left at None is detected.

    Parameters
    ----------
    {parameters}

    Examples
    --------
    >>> from bench_core import ReadOptions
    >>> ReadOptions(log=True).missing
    'refuse'
    """

    columns: Sequence[str] = option((), "Use only these variables.", "A,B", purpose=Purpose.VALUES)
    exclude: Sequence[str] = option((), "Leave out these variables.", "A,B", purpose=Purpose.VALUES)
    transpose: bool = option(False, "Variables are in rows.", purpose=Purpose.LAYOUT)
    pivot: Sequence[str] = option(
        (),
        "The table is long, with one value on each line.",
        "ROW,VARIABLE,VALUE",
        purpose=Purpose.LAYOUT,
    )
    booleans: bool = option(
        False, "Read columns of TRUE and FALSE as 1 and 0.", purpose=Purpose.VALUES
    )
    missing: Literal["refuse", "drop", "mean", "em"] = option(
        "refuse",
        "Missing values: stop (the default), drop their rows, fill in means, or use EM.",
        purpose=Purpose.VALUES,
    )
    missing_codes: Sequence[str | float] = option(
        (), "Values that mean missing, such as -99 or age:99.", "A,B", purpose=Purpose.VALUES
    )
    matrix: bool = option(
        False, "The file is a covariance or correlation matrix.", purpose=Purpose.LAYOUT
    )
    n_samples: Annotated[int, Ge(2)] | None = option(
        None, "With --matrix, the number of rows behind it.", "N", purpose=Purpose.LAYOUT
    )
    group_by: str | None = option(
        None,
        "Keep a subject's rows in one fold. See also --adjust.",
        "COLUMN",
        purpose=Purpose.ROWS,
    )
    sheet: str | None = option(
        None, "A workbook's sheet.", "NAME", formats=("workbook",), purpose=Purpose.FORMAT
    )
    header: bool | None = option(None, "Whether the first row holds names.", purpose=Purpose.FORMAT)
    skip: Annotated[int, Ge(0)] | None = option(
        None, "Lines above the table.", "N", formats=_FORMATS_WITH_LINES, purpose=Purpose.FORMAT
    )
    last_line: Annotated[int, Ge(1)] | None = option(
        None,
        "The line on which the table ends.",
        "N",
        formats=_FORMATS_WITH_LINES,
        purpose=Purpose.FORMAT,
    )
    header_rows: Annotated[int, Ge(1)] | None = option(
        None, "How many rows hold names.", "N", formats=_FORMATS_WITH_LINES, purpose=Purpose.FORMAT
    )
    delimiter: str | None = option(
        None,
        "A character, or comma, semicolon, tab, space or pipe.",
        "CHAR",
        formats=("text",),
        purpose=Purpose.FORMAT,
    )
    decimal: Literal["point", "comma"] | None = option(
        None,
        "The decimal mark.",
        formats=("text", "workbook", "Parquet", "DataFrame"),
        purpose=Purpose.FORMAT,
    )
    encoding: str | None = option(
        None, "Such as cp1252.", "NAME", formats=("text",), purpose=Purpose.FORMAT
    )

    def label_names(self, known: Container[str]) -> dict[str, str]:
        """Return the columns that the options name as labels of the rows.

        Parameters
        ----------
        known : container of str
            The table's names, so that one with a comma or a colon in it is matched whole.

        Returns
        -------
        dict of str to str
            For each name, the field that gives it; or "category" or "number", if `adjust` says so.
            A spline counts as a number.
        """
        terms = (split_term(item, known) for item in split_names(self.adjust, known))
        roles = {None: "adjust", "category": "category", "number": "number", "spline": "number"}
        return (
            {name: roles[kind] for name, kind in terms if name != LOG_TOTAL or name in known}
            | dict.fromkeys(split_names(self.pivot, known)[:2], "pivot")
            | {name: key for key in ("order_by", "group_by") if (name := getattr(self, key))}
        )


def split_names(items: Iterable[str], known: Container[str]) -> list[str]:
    """Split 'a,b' into names, unless it is one."""
    groups = ([item] if item in known else map(str.strip, item.split(",")) for item in items)
    return [name for group in groups for name in group if name]


def split_term(item: str, known: Container[str]) -> tuple[str, str | None]:
    """Split NAME:category, NAME:number or NAME:spline."""
    name, _, kind = item.rpartition(":")
    return (name, kind) if item not in known and kind in TERM_KINDS else (item, None)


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
