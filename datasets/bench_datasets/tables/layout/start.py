"""Find where the table starts, below titles, comments and blocks of settings."""

from dataclasses import dataclass, replace
from itertools import islice, pairwise
from statistics import median_high, mode

from bench_core import InputError
from bench_datasets.tables.grid.cells import is_word
from bench_datasets.tables.grid.rows import Grid, Record, filled_records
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
    header: list[Record]
    head: list[Record]  # the first rows of data
    width: int
    fewest_cells: int  # a row may leave out the empty columns at the end

    @property
    def top(self) -> Record:
        return (self.header or self.head)[0]

    def fits(self, record: Record) -> bool:
        return len(record.cells) >= self.fewest_cells and record.extent <= self.width


def find_start(grid: Grid, options: Options, notes: list[str]) -> Layout:
    noun, records = grid.noun, _sample(grid)
    if options.skip:
        notes.append(f"Skipped the first {counted(options.skip, noun)}.")
    if not records:
        is_cut = options.skip or options.last_line
        advice = f"--skip {options.skip}" if options.skip else f"--last-line {options.last_line}"
        raise InputError(f"nothing is left after {advice}." if is_cut else "it is empty.")
    first, last = _first_block(records, len(grid.lines), options)
    block = records[first:last]
    check_shape_early(options, columns=median_high(record.extent for record in block))
    data = [record for record in block if record.numbers and not record.is_comment(0)] or block
    # The last rows come first, so that the data wins a tie with a title.
    usual = max if options.matrix else mode
    length = usual([len(record.cells) for record in reversed(data)])
    extent = usual([record.extent for record in reversed(data)])

    if options.skip is None:
        first += _find_top(block, data, length, extent, options)
    titles, top = records[:first], records[first]
    if top.is_comment(extent):
        top = _uncommented(top, extent)
        notes.append(f"Took the comment in {noun} {top.line} as the top of the table.")
    below = [record for record in records[first + 1 : last] if not record.is_comment(extent)]
    has_header = True if options.header_rows else options.header
    if has_header is not False and len(top.cells) == extent - 1 and _has_row_names(top, below):
        top, has_header = replace(top, cells=["", *top.cells]), True
        notes.append("The header is one cell short, so the first column was taken as row names.")
    if has_header is None and not (has_header := is_header(top, below, noun, notes)) and titles:
        _check_is_no_header(titles[-1], top, noun)

    if has_header:
        header, head = take_header(titles, top, below, options)
        width = max(len(record.cells) for record in header if record.row <= top.row)
        fewest = max(top.extent, min(extent, len(top.cells)))
    else:
        header, head, width = [], [top, *below], length
        fewest = min(length, max(record.extent for record in head))
    if not head:
        raise InputError(f"there is no data below the names in {noun} {top.line}.")
    if skipped := [title.line for title in titles if title not in header]:
        notes.append(
            f"Skipped {numbered(noun, skipped)} above the table ({quoted(titles[0].text)})."
        )
    return Layout(header, head, width, 1 if options.matrix else fewest)


def _sample(grid: Grid) -> list[Record]:
    records, cells = [], 0
    for record in islice(filled_records(grid), _MOST_ROWS_SAMPLED):
        records.append(record)
        if record.numbers and not (record.is_marked and records[0].is_marked):
            cells += min(max(len(record.cells), _NARROW), _WIDE)
        if cells >= _SAMPLE_CELLS:
            break
    return records


def _first_block(records: list[Record], rows: int, options: Options) -> tuple[int, int]:
    """The span of the first table. Names below numbers end either it or a preamble."""
    first = 0
    numeric = [n for n, record in enumerate(records) if record.numbers]
    for earlier, later in pairwise(numeric):
        if any(is_names_above(record, records[later]) for record in records[earlier + 1 : later]):
            above = [r for r in records[first : earlier + 1] if r.numbers and not r.is_marked]
            is_narrow = all(record.extent < records[later].extent - 1 for record in above)
            is_slight = len(above) <= max(2, rows / 5) or all(r.numbers < 2 for r in above)
            if is_narrow and is_slight and options.skip is None:
                first = earlier + 1
            elif not options.transpose and sum(r.numbers > r.words for r in above) > 1:
                return first, earlier + 1
    return first, len(records)


def _find_top(
    records: list[Record], data: list[Record], length: int, extent: int, options: Options
) -> int:
    """The position of the header or, if there is none, of the first row of data."""
    usual_numbers = median_high(record.numbers for record in data)

    def is_data(record: Record) -> bool:
        is_full = 2 * record.numbers >= usual_numbers and record.extent >= extent - 1
        is_prose = record.words > 1 and len(record.cells) != length
        return not record.is_comment(extent) and (not record.words or (is_full and not is_prose))

    first_data = next((n for n, record in enumerate(records) if is_data(record)), 0)
    above = records[:first_data]
    # An empty line parts a title from the header, even if they have as many cells.
    gaps = [
        n + 1 for n, (a, b) in enumerate(pairwise(above)) if b.line > a.line + 1 and not b.numbers
    ]
    for first in (*gaps[-1:], 0):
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
    return first_data - is_names


def _uncommented(record: Record, extent: int) -> Record:
    first = record.cells[0].removeprefix("#").strip()
    if first:
        return replace(record, cells=[first, *record.cells[1:]])
    # Where spaces part the cells, the mark is a cell of its own. Otherwise '#' is a name.
    is_spaced = record.text.split() == record.cells or record.extent > extent
    return replace(record, cells=record.cells[1:]) if is_spaced else record


def _has_row_names(header: Record, below: list[Record]) -> bool:
    """Whether a header that is one cell short is R's, rather than one that lost a name."""
    names = [record.cells[0] for record in below if record.numbers]
    if not names or len(set(names)) < len(names) or is_index_name(header.cells[0]):
        return False
    if not header.words and not header.text.startswith('"'):
        return False
    if all(record.text.startswith('"') for record in below) or all(map(is_word, names)):
        return True
    return all(name.isdecimal() for name in names) and names == sorted(names, key=float)


def _check_is_no_header(title: Record, top: Record, noun: str) -> None:
    """Refuse to skip what may be a header with the wrong number of names."""
    if title.filled > 1 and title.line == top.line - 1 and not title.is_comment(top.extent):
        raise InputError(
            f"{noun} {title.line} ({quoted(title.text)}) has {counted(title.filled, 'cell')}, but "
            f"{noun} {top.line} has {top.extent}. If it is a title, give --skip {title.line}; "
            "if it is the header, give it one name for each column, or check --delimiter."
        )
