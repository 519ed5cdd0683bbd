"""The checks and conversions that the reader adds to `bench_core.ReadOptions`."""

from collections.abc import Container, Iterable
from dataclasses import fields
from typing import Literal

from bench_core import OptionError, ReadOptions
from bench_datasets.tables.wording import tidy_name

Format = Literal["text", "workbook", ".npy", "Parquet", "Matrix Market", "array", "DataFrame"]

# A space stands for any run of spaces and tabs.
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}
# Formats that always have names, or never do, and so leave nothing for --header to decide.
_HAS_NAMES = {
    ".npy": False,
    "Matrix Market": False,
    "array": False,
    "Parquet": True,
    "DataFrame": True,
}
_IN_MEMORY = {"array": "an array", "DataFrame": "a DataFrame"}


class Options(ReadOptions):
    """Options that don't contradict each other."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_samples and not self.matrix:
            raise OptionError("--n-samples applies only with --matrix. Give both, or neither.")
        if self.header_rows and self.header is False:
            raise OptionError("--header-rows contradicts --no-header. Leave one out.")
        for name in ("log", "difference", "group_by", "pivot", "order_by", "transform", "adjust"):
            if self.matrix and getattr(self, name):
                raise OptionError(f"{_flag(name)} needs rows of data, not --matrix. Leave it out.")
        if self.pivot and self.transpose:
            raise OptionError(
                "--pivot says which column holds the variables. Leave out --transpose, and "
                "exchange its first two names."
            )
        character = self.delimiter_character
        if character is not None and (
            len(character) != 1 or character.isalnum() or character in '".+-\r\n\0'
        ):
            raise OptionError(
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

    def check_they_apply_to(self, table_format: Format) -> None:
        """Refuse an option that would do nothing, since the user expects it to do something."""
        flags = [
            _flag(option.name)
            for option in fields(self)
            if table_format not in option.metadata.get("formats", [table_format])
            and getattr(self, option.name) != option.default
        ]
        if self.header is not None and self.header != _HAS_NAMES.get(table_format, self.header):
            flags.append("--header" if self.header else "--no-header")
        if flags:
            kind = _IN_MEMORY.get(table_format, f"a {table_format} file")
            raise OptionError(f"{flags[0]} doesn't apply to {kind}. Leave it out.")


def split_names(items: Iterable[str], known: Container[str]) -> list[str]:
    """Split 'a,b' into names, unless it is one."""
    groups = ([item] if tidy_name(item) in known else item.split(",") for item in items)
    return list(dict.fromkeys(filter(None, (tidy_name(n) for group in groups for n in group))))


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")
