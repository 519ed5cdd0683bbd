"""Follow the table down to its end, and cut it out of the grid."""

from collections import defaultdict
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bench_core import OptionError
from bench_datasets.tables.grid.cells import is_number, is_word
from bench_datasets.tables.grid.frame import Frame, Positions, name_columns
from bench_datasets.tables.grid.rows import Grid, GridRow, filled_rows
from bench_datasets.tables.layout.header import is_names_above, join_header
from bench_datasets.tables.layout.start import Layout, find_start
from bench_datasets.tables.limits import check_shape_early
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import counted, numbered, quoted

_LONGEST_FOOTER = 20


def extract_table(grid: Grid, options: Options, notes: list[str]) -> Frame:
    layout = find_start(grid, options, notes)
    names, parts = join_header(layout.header, layout.width, grid.noun, notes)
    head = [row for row in layout.head if layout.fits(row)]
    needs_check = grid.widths != layout.width
    rows, skipped = _data_rows(grid, layout, needs_check, options)
    check_shape_early(options, rows=len(rows))
    cells, mark = grid.columns(rows, layout.width, head or layout.head)
    # Names that have the table's width show only now, as words in columns of numbers.
    numeric = [n for n, cell in enumerate(layout.head[-1].cells[: layout.width]) if is_number(cell)]
    if numeric and cells[numeric[0]].dtype == object:
        needs_check[rows] |= [isinstance(c, str) and is_word(c) for c in cells[numeric[0]]]
        count, (rows, skipped) = len(rows), _data_rows(grid, layout, needs_check, options)
        if len(rows) < count:
            cells, mark = grid.columns(rows, layout.width, head or layout.head)
    notes += skipped
    columns = name_columns(names, cells, parts)
    return Frame(columns, grid.lines[rows], grid.noun, grid.delimiter, mark)


def _data_rows(
    grid: Grid, layout: Layout, needs_check: NDArray[np.bool_], options: Options
) -> tuple[Positions, list[str]]:
    """Return the rows that hold data, and notes on the others."""
    is_data = np.arange(len(grid.lines)) >= layout.head[0].position
    skipped: dict[str, list[int]] = defaultdict(list)
    ending: list[str] = []
    header = [row.cells for row in layout.header]
    for row in map(grid.row, np.flatnonzero(needs_check & is_data).tolist()):
        before = row.position - 1
        if not row.filled:
            kind = "empty"
        elif row.is_comment(layout.fewest_cells):
            kind = "comments in"
        elif row.cells in header and _follows_data(grid.row(before), header):
            kind = "the header again in"  # as where files were joined
        elif layout.fits(row) and not _interrupts(grid, layout, row, options):
            continue
        else:
            while before > layout.head[0].position and not grid.row(before).numbers:
                before -= 1
            end = before + 1 if _starts_table(grid, row) else row.position
            ending = [_describe_end(grid, layout, end, options)]
            is_data[end:] = False
            break
        skipped[kind].append(row.line)
        is_data[row.position] = False
    if not len(rows := np.flatnonzero(is_data)):
        raise _ragged(grid, layout, layout.head[0])
    skipped["empty"] = [line for line in skipped["empty"] if line < grid.lines[rows[-1]]]
    notes = [f"Skipped {kind} {numbered(grid.noun, at)}." for kind, at in skipped.items() if at]
    return rows, notes + ending


def _follows_data(previous: GridRow, header: list[list[str]]) -> bool:
    return bool(previous.numbers) or previous.cells in header


def _interrupts(grid: Grid, layout: Layout, row: GridRow, options: Options) -> bool:
    """Whether a row that has the table's width is the header of the next one."""
    if options.transpose:  # a row of words may be labels, so only its first cell is compared
        may_name = row.cells[0] == layout.top.cells[0]
    else:
        is_varied = 2 * len(set(row.cells)) > row.filled + 1
        may_name = is_varied or row.cells == layout.top.cells
    return may_name and row.position > layout.head[0].position and _starts_table(grid, row)


def _starts_table(grid: Grid, row: GridRow) -> bool:
    if any(map(is_number, row.cells)):
        return False
    following = islice(filled_rows(grid, row.position + 1), _LONGEST_FOOTER)
    data = next((other for other in following if other.numbers), None)
    return data is not None and is_names_above(row, data)


def _describe_end(grid: Grid, layout: Layout, end: int, options: Options) -> str:
    """Describe what is below the table: footnotes, or another table. Anything else is an error."""
    noun, top = grid.noun, layout.top
    rest = (row for row in filled_rows(grid, end) if not row.is_comment(layout.width))
    below = list(islice(rest, _LONGEST_FOOTER + 1))
    for row in below:
        if _starts_table(grid, row):
            other = f"another starts on {noun} {row.line} ({quoted(below[0].text)})"
            if options.skip is not None:
                return f"Read one table; {other}, which --skip {row.line - 1} reads."
            raise OptionError(
                f"there are several tables: one starts on {noun} {top.line}, and {other}. Give "
                f"--skip {top.line - 1} to read the first, or --skip {row.line - 1} the second."
            )
        if row.numbers and layout.fits(row):
            break
    if len(below) > _LONGEST_FOOTER or not all(_is_prose(row, layout) for row in below):
        raise _ragged(grid, layout, grid.row(end) if not below else below[0])
    lines = numbered(noun, [row.line for row in below])
    return f"Skipped {lines} below the table ({quoted(below[0].text)})."


def _is_prose(row: GridRow, layout: Layout) -> bool:
    if row.filled == 1:
        return row.words == 1
    return not layout.fits(row) and row.words > max(1, 2 * row.numbers)


def _ragged(grid: Grid, layout: Layout, row: GridRow) -> OptionError:
    noun, cells = grid.noun, row.extent if row.extent > layout.width else len(row.cells)
    advice = "--delimiter or --skip if the table was misjudged"
    if np.diff([len(first.cells) for first in layout.head[:3]]).tolist() == [1, 1]:
        advice = "--matrix --n-samples N if this is one triangle of a covariance matrix"
    elif row.position > layout.head[0].position:
        advice = f"--last-line {row.line - 1} if the table ends above it"
    return OptionError(
        f"{noun} {row.line} ({quoted(row.text)}) has {counted(cells, 'cell')}, but the table "
        f"that starts on {noun} {layout.top.line} has {counted(layout.width, 'column')}. "
        f"Correct the row, or give {advice}."
    )
