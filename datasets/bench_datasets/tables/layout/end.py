"""Follow the table down to its end, and cut it out of the grid."""

from collections import defaultdict
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bench_core import InputError
from bench_datasets.tables.grid.cells import is_number, is_word
from bench_datasets.tables.grid.frame import Frame, Rows, name_columns
from bench_datasets.tables.grid.rows import Grid, Record, filled_records
from bench_datasets.tables.layout.header import is_names_above, join_header
from bench_datasets.tables.layout.start import Layout, find_start
from bench_datasets.tables.limits import check_shape_early
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import counted, numbered, quoted

_LONGEST_FOOTER = 20


def cut_out_table(grid: Grid, options: Options, notes: list[str]) -> Frame:
    layout = find_start(grid, options, notes)
    names, parts = join_header(layout.header, layout.width, grid.noun, notes)
    head = [record for record in layout.head if layout.fits(record)]
    is_doubtful = grid.widths != layout.width
    rows, skipped = _data_rows(grid, layout, is_doubtful, options)
    check_shape_early(options, rows=len(rows))
    cells, mark = grid.columns(rows, layout.width, head or layout.head)
    # Names that have the table's width show only now, as words in columns of numbers.
    numeric = [n for n, cell in enumerate(layout.head[-1].cells[: layout.width]) if is_number(cell)]
    if numeric and cells[numeric[0]].dtype == object:
        is_doubtful[rows] |= [isinstance(c, str) and is_word(c) for c in cells[numeric[0]]]
        count, (rows, skipped) = len(rows), _data_rows(grid, layout, is_doubtful, options)
        if len(rows) < count:
            cells, mark = grid.columns(rows, layout.width, head or layout.head)
    notes += skipped
    columns = name_columns(names, cells, parts)
    return Frame(columns, grid.lines[rows], grid.noun, grid.delimiter, mark)


def _data_rows(
    grid: Grid, layout: Layout, is_doubtful: NDArray[np.bool_], options: Options
) -> tuple[Rows, list[str]]:
    """Return the rows that hold data, and notes on the others."""
    is_data = np.arange(len(grid.lines)) >= layout.head[0].row
    skipped: dict[str, list[int]] = defaultdict(list)
    ending: list[str] = []
    header = [record.cells for record in layout.header]
    for record in map(grid.record, np.flatnonzero(is_doubtful & is_data).tolist()):
        before = record.row - 1
        if not record.filled:
            kind = "empty"
        elif record.is_comment(layout.fewest_cells):
            kind = "comments in"
        elif record.cells in header and _follows_data(grid.record(before), header):
            kind = "the header again in"  # as where files were joined
        elif layout.fits(record) and not _interrupts(grid, layout, record, options):
            continue
        else:
            while before > layout.head[0].row and not grid.record(before).numbers:
                before -= 1
            end = before + 1 if _starts_table(grid, record) else record.row
            ending = [_describe_end(grid, layout, end, options)]
            is_data[end:] = False
            break
        skipped[kind].append(record.line)
        is_data[record.row] = False
    if not len(rows := np.flatnonzero(is_data)):
        raise _ragged(grid, layout, layout.head[0])
    skipped["empty"] = [line for line in skipped["empty"] if line < grid.lines[rows[-1]]]
    notes = [f"Skipped {kind} {numbered(grid.noun, at)}." for kind, at in skipped.items() if at]
    return rows, notes + ending


def _follows_data(previous: Record, header: list[list[str]]) -> bool:
    return bool(previous.numbers) or previous.cells in header


def _interrupts(grid: Grid, layout: Layout, record: Record, options: Options) -> bool:
    """Whether a row that has the table's width is the header of the next one."""
    if options.transpose:  # a row of words is a column of labels, so only its corner tells
        may_name = record.cells[0] == layout.top.cells[0]
    else:
        is_varied = 2 * len(set(record.cells)) > record.filled + 1
        may_name = is_varied or record.cells == layout.top.cells
    return may_name and record.row > layout.head[0].row and _starts_table(grid, record)


def _starts_table(grid: Grid, record: Record) -> bool:
    if any(map(is_number, record.cells)):
        return False
    following = islice(filled_records(grid, record.row + 1), _LONGEST_FOOTER)
    data = next((other for other in following if other.numbers), None)
    return data is not None and is_names_above(record, data)


def _describe_end(grid: Grid, layout: Layout, end: int, options: Options) -> str:
    """Tell what lies below the table: footnotes, or another table. Anything else is a fault."""
    noun, top = grid.noun, layout.top
    rest = (record for record in filled_records(grid, end) if not record.is_comment(layout.width))
    below = list(islice(rest, _LONGEST_FOOTER + 1))
    for record in below:
        if _starts_table(grid, record):
            other = f"another starts on {noun} {record.line} ({quoted(below[0].text)})"
            if options.skip is not None:
                return f"Read one table; {other}, which --skip {record.line - 1} reads."
            raise InputError(
                f"there are several tables: one starts on {noun} {top.line}, and {other}. Give "
                f"--skip {top.line - 1} to read the first, or --skip {record.line - 1} the second."
            )
        if record.numbers and layout.fits(record):
            break
    if len(below) > _LONGEST_FOOTER or not all(_is_prose(record, layout) for record in below):
        raise _ragged(grid, layout, grid.record(end) if not below else below[0])
    lines = numbered(noun, [record.line for record in below])
    return f"Skipped {lines} below the table ({quoted(below[0].text)})."


def _is_prose(record: Record, layout: Layout) -> bool:
    if record.filled == 1:
        return record.words == 1
    return not layout.fits(record) and record.words > max(1, 2 * record.numbers)


def _ragged(grid: Grid, layout: Layout, record: Record) -> InputError:
    noun, cells = grid.noun, record.extent if record.extent > layout.width else len(record.cells)
    advice = "--delimiter or --skip if the table was misjudged"
    if [len(row.cells) - n for n, row in enumerate(layout.head[:3])] == [
        len(layout.head[0].cells)
    ] * 3:
        advice = "--matrix --n-samples N if this is one triangle of a covariance matrix"
    elif record.row > layout.head[0].row:
        advice = f"--last-line {record.line - 1} if the table ends above it"
    return InputError(
        f"{noun} {record.line} ({quoted(record.text)}) has {counted(cells, 'cell')}, but the table "
        f"that starts on {noun} {layout.top.line} has {counted(layout.width, 'column')}. "
        f"Mend the row, or give {advice}."
    )
