"""The largest tables that are read."""

from bench_core import InputError, OptionError
from bench_datasets.tables.options import Options

MAX_BYTES = 2 * 1024**3
MAX_VARIABLES = 20_000
# Before the cells are read, the number of label columns is unknown.
_MAX_LABEL_COLUMNS = 100


def check_size(unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_BYTES:
        raise InputError(
            "the file holds more than 2 GB (unpacked), which is the limit. "
            "Save fewer rows or columns."
        )


def check_variable_count(count: int, options: Options) -> None:
    if count > MAX_VARIABLES:
        swap = (
            "If the variables are in columns, leave out --transpose"
            if options.transpose
            else "If the variables are in rows, give --transpose"
        )
        raise OptionError(
            f"the table has {count:,} variables, and the limit is {MAX_VARIABLES:,}. "
            f"{swap}; otherwise choose some with --columns."
        )


def check_shape_early(options: Options, *, rows: int = 0, columns: int = 0) -> None:
    """Refuse a table that is sure to have too many variables, before its cells are read."""
    count = rows if options.transpose else columns
    excluded = sum(item.count(",") + 1 for item in options.exclude)
    if not options.columns and count - excluded > MAX_VARIABLES + _MAX_LABEL_COLUMNS:
        check_variable_count(count, options)
