"""What the user asked for, checked once."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from bench_core import InputError
from bench_datasets.tables.wording import tidy_name

Format = Literal["text", "workbook", ".npy", "Parquet"]

# A space stands for any run of spaces and tabs.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}
_FORMATS_OF_OPTION = {
    "sheet": ("workbook",),
    "delimiter": ("text",),
    "encoding": ("text",),
    **dict.fromkeys(("skip", "last_line", "header_rows"), ("text", "workbook")),
    "decimal": ("text", "workbook", "Parquet"),
}


@dataclass(frozen=True)
class Options:
    """How to read a table. What is left at None is detected."""

    sheet: str | None = None
    transpose: bool = False
    columns: Sequence[str] = ()
    exclude: Sequence[str] = ()
    log: bool = False
    missing: str = "refuse"
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    group_by: str | None = None
    last_line: int | None = None
    header_rows: int | None = None
    missing_codes: Sequence[str | float] = ()
    difference: bool = False
    matrix: bool = False

    def __post_init__(self) -> None:
        for name in ("columns", "exclude", "missing_codes"):
            if isinstance(single := getattr(self, name), str | int | float):
                object.__setattr__(self, name, [single])
        if self.missing not in ("refuse", "drop", "mean", "em"):
            raise InputError(f"--missing takes refuse, drop, mean or em, not {self.missing!r}.")
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError(f"--decimal takes point or comma, not {self.decimal!r}.")
        for name, least in (("skip", 0), ("last_line", 1), ("header_rows", 1)):
            if (count := getattr(self, name)) is not None and count < least:
                raise InputError(f"{_flag(name)} takes a number, {least} or more, not {count}.")
        if self.header_rows and self.header is False:
            raise InputError("--header-rows contradicts --no-header. Leave one out.")
        for name in ("log", "difference", "group_by") if self.matrix else ():
            if getattr(self, name):
                raise InputError(f"{_flag(name)} needs rows of data, not --matrix. Leave it out.")
        character = self.delimiter_character
        if character is not None and (
            len(character) != 1 or character.isalnum() or character in '".+-\r\n\0'
        ):
            raise InputError(
                f"--delimiter takes {', '.join(DELIMITERS)} or one character that can't be "
                f"part of a number, not {self.delimiter!r}."
            )

    @property
    def delimiter_character(self) -> str | None:
        if self.delimiter is None:
            return None
        return DELIMITERS.get(self.delimiter.lower(), self.delimiter.replace(r"\t", "\t"))

    @property
    def decimal_mark(self) -> str | None:
        return DECIMAL_MARKS[self.decimal] if self.decimal else None

    def check_they_apply_to(self, file_format: Format) -> None:
        """Refuse an option that would do nothing, since the user expects it to do something."""
        flags = [
            _flag(option)
            for option, formats in _FORMATS_OF_OPTION.items()
            if getattr(self, option) is not None and file_format not in formats
        ]
        if self.header and file_format == ".npy":
            flags.append("--header")
        if flags:
            raise InputError(f"{flags[0]} doesn't apply to a {file_format} file. Leave it out.")


def split_names(items: Iterable[str], known: Container[str]) -> list[str]:
    """Split 'a,b' into names, unless it is one."""
    groups = ([item] if tidy_name(item) in known else item.split(",") for item in items)
    return list(dict.fromkeys(filter(None, (tidy_name(n) for group in groups for n in group))))


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")
