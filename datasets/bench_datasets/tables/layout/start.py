"""Find where the table starts, below titles, comments and blocks of settings."""

from dataclasses import dataclass, replace
from itertools import islice, pairwise
from statistics import median_high, mode

from bench_core import InputError, OptionError
from bench_datasets.tables.grid.cells import is_word
from bench_datasets.tables.grid.rows import Grid, GridRow, filled_rows
from bench_datasets.tables.layout.header import is_header, is_names_above, take_header
from bench_datasets.tables.layout.indexes import is_index_name
from bench_datasets.tables.limits import check_shape_early
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import counted, numbered, quoted

# The layout is judged from about this many cells of data: 200 narrow rows, or 8 wide ones.
_SAMPLE_CELLS, _NARROW, _WIDE = 7000, 35, 900
_MOST_ROWS_SAMPLED = 3000


@dataclass(frozen=True)
class Layout:
    header: list[GridRow]
    head: list[GridRow]  # the first rows of data
    width: int
    fewest_cells: int  # a row may leave out the empty columns at the end

    @property
    def top(self) -> GridRow:
        return (self.header or self.head)[0]

    def fits(self, row: GridRow) -> bool:
        return len(row.cells) >= self.fewest_cells and row.extent <= self.width


def find_start(grid: Grid, options: Options, notes: list[str]) -> Layout:
    noun, rows = grid.noun, _sample(grid)
    if options.skip:
        notes.append(f"Skipped the first {counted(options.skip, noun)}.")
    if not rows:
        if not (options.skip or options.last_line):
            raise InputError("it is empty.")
        cause = f"--skip {options.skip}" if options.skip else f"--last-line {options.last_line}"
        raise OptionError(f"nothing is left after {cause}.")
    first, last = _first_block(rows, len(grid.lines), options)
    block = rows[first:last]
    check_shape_early(options, columns=median_high(row.extent for row in block))
    data = [row for row in block if row.numbers and not row.is_comment(0)] or block
    # The last rows come first, so that a tie between data and a title goes to the data.
    usual = max if options.matrix else mode
    length = usual([len(row.cells) for row in reversed(data)])
    extent = usual([row.extent for row in reversed(data)])

    if options.skip is None:
        first += _find_top(block, data, length, extent, options)
    titles, top = rows[:first], rows[first]
    if top.is_comment(extent):
        top = _uncommented(top, extent)
        notes.append(f"Took the comment in {noun} {top.line} as the top of the table.")
    below = [row for row in rows[first + 1 : last] if not row.is_comment(extent)]
    has_header = True if options.header_rows else options.header
    if has_header is not False and len(top.cells) == extent - 1 and _has_row_names(top, below):
        top, has_header = replace(top, cells=["", *top.cells]), True
        notes.append("The header is one cell short, so the first column was taken as row names.")
    if has_header is None and not (has_header := is_header(top, below, noun, notes)) and titles:
        _check_is_no_header(titles[-1], top, noun)

    if has_header:
        header, head = take_header(titles, top, below, options)
        width = max(len(row.cells) for row in header if row.position <= top.position)
        fewest = max(top.extent, min(extent, len(top.cells)))
    else:
        header, head, width = [], [top, *below], length
        fewest = min(length, max(row.extent for row in head))
    if not head:
        raise InputError(f"there is no data below the names in {noun} {top.line}.")
    if skipped := [title.line for title in titles if title not in header]:
        notes.append(
            f"Skipped {numbered(noun, skipped)} above the table ({quoted(titles[0].text)})."
        )
    return Layout(header, head, width, 1 if options.matrix else fewest)


def _sample(grid: Grid) -> list[GridRow]:
    rows, cells = [], 0
    for row in islice(filled_rows(grid), _MOST_ROWS_SAMPLED):
        rows.append(row)
        if row.numbers and not (row.has_comment_mark and rows[0].has_comment_mark):
            cells += min(max(len(row.cells), _NARROW), _WIDE)
        if cells >= _SAMPLE_CELLS:
            break
    return rows


def _first_block(rows: list[GridRow], row_count: int, options: Options) -> tuple[int, int]:
    """The span of the first table. Names below numbers end either it or a preamble."""
    first = 0
    numeric = [n for n, row in enumerate(rows) if row.numbers]
    for earlier, later in pairwise(numeric):
        if any(is_names_above(row, rows[later]) for row in rows[earlier + 1 : later]):
            above = [r for r in rows[first : earlier + 1] if r.numbers and not r.has_comment_mark]
            is_narrow = all(row.extent < rows[later].extent - 1 for row in above)
            is_short = len(above) <= max(2, row_count / 5) or all(r.numbers < 2 for r in above)
            if is_narrow and is_short and options.skip is None:
                first = earlier + 1
            elif not options.transpose and sum(r.numbers > r.words for r in above) > 1:
                return first, earlier + 1
    return first, len(rows)


def _find_top(
    rows: list[GridRow], data: list[GridRow], length: int, extent: int, options: Options
) -> int:
    """The position of the header or, if there is none, of the first row of data."""
    usual_numbers = median_high(row.numbers for row in data)

    def is_data(row: GridRow) -> bool:
        is_full = 2 * row.numbers >= usual_numbers and row.extent >= extent - 1
        is_prose = row.words > 1 and len(row.cells) != length
        return not row.is_comment(extent) and (not row.words or (is_full and not is_prose))

    first_data = next((n for n, row in enumerate(rows) if is_data(row)), 0)
    above = rows[:first_data]
    # An empty line separates a title from the header, even if they have as many cells.
    after_blanks = [
        n + 1 for n, (a, b) in enumerate(pairwise(above)) if b.line > a.line + 1 and not b.numbers
    ]
    for first in (*after_blanks[-1:], 0):
        plain = [n for n in range(first, first_data) if not above[n].is_comment(extent)]
        wide = [n for n in plain if above[n].filled > max(1, extent / 2) or extent == 1]
        if full := [n for n in wide if extent <= above[n].extent <= length]:
            return full[0]
        if short := [n for n in wide if above[n].extent == extent - 1]:
            return short[-1]
    if not above or options.header is False:
        return first_data
    last = above[-1]
    if last.is_comment(extent):
        # numpy.savetxt writes the names as a comment.
        names = _uncommented(last, extent)
        is_names = names.extent == extent and not names.numbers
    else:
        is_names = bool(options.header) and last.filled > 1
    return first_data - 1 if is_names else first_data


def _uncommented(row: GridRow, extent: int) -> GridRow:
    first = row.cells[0].removeprefix("#").strip()
    if first:
        return replace(row, cells=[first, *row.cells[1:]])
    # Where spaces separate the cells, the mark is a cell of its own. Otherwise '#' is a name.
    is_spaced = row.text.split() == row.cells or row.extent > extent
    return replace(row, cells=row.cells[1:]) if is_spaced else row


def _has_row_names(header: GridRow, below: list[GridRow]) -> bool:
    """Whether a header that is one cell short is R's, rather than one that lost a name."""
    names = [row.cells[0] for row in below if row.numbers]
    if not names or len(set(names)) < len(names) or is_index_name(header.cells[0]):
        return False
    if not header.words and not header.text.startswith('"'):
        return False
    if all(row.text.startswith('"') for row in below) or all(map(is_word, names)):
        return True
    return all(name.isdecimal() for name in names) and names == sorted(names, key=float)


def _check_is_no_header(title: GridRow, top: GridRow, noun: str) -> None:
    """Refuse to skip what may be a header with the wrong number of names."""
    if title.filled > 1 and title.line == top.line - 1 and not title.is_comment(top.extent):
        raise OptionError(
            f"{noun} {title.line} ({quoted(title.text)}) has {counted(title.filled, 'cell')}, but "
            f"{noun} {top.line} has {top.extent}. If it is a title, give --skip {title.line}; "
            "if it is the header, give it one name for each column, or check --delimiter."
        )
