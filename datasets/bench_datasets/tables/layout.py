"""Find the table among the titles, comments and footnotes of a file or sheet."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median_high, mode

from bench_core import InputError
from bench_datasets.tables.cells import is_word
from bench_datasets.tables.header import is_header
from bench_datasets.tables.indexes import is_index_name
from bench_datasets.tables.limits import check_shape_early
from bench_datasets.tables.options import Options
from bench_datasets.tables.records import Record
from bench_datasets.tables.wording import counted, numbered, quoted

_UNIT = re.compile(r"\(.*\)|\[.*\]|[-:=]*")


@dataclass(frozen=True)
class Layout:
    names: list[str] | None
    top_line: int
    body: list[Record]  # the first rows of data
    width: int
    fewest_cells: int  # a row may leave out the empty columns at the end

    def ragged(self, record: Record, noun: str) -> InputError:
        cells = record.extent if record.extent > self.width else len(record.cells)
        return InputError(
            f"{noun} {record.line} ({quoted(record.text)}) has {counted(cells, 'cell')}, but the "
            f"table that starts on {noun} {self.top_line} has {counted(self.width, 'column')}. "
            "Mend the row, or give --delimiter or --skip if the table was misjudged."
        )


def find_layout(records: list[Record], noun: str, options: Options, notes: list[str]) -> Layout:
    """Work out the layout from the first rows that are not empty."""
    if not records:
        raise InputError(
            f"nothing is left after --skip {options.skip}." if options.skip else "it is empty."
        )
    check_shape_early(options, columns=median_high(record.extent for record in records))
    data = [record for record in records if record.numbers and not record.is_comment(0)]
    data = data or records
    # The last rows come first, so that the data wins a tie with a title.
    length = mode(len(record.cells) for record in reversed(data))
    extent = mode(record.extent for record in reversed(data))

    start = 0 if options.skip is not None else _find_top(records, data, length, extent, options)
    titles, top = records[:start], records[start]
    if top.is_comment(extent):
        top = _uncommented(top, extent)
        notes.append(f"Took the comment in {noun} {top.line} as the top of the table.")
    below = [record for record in records[start + 1 :] if not record.is_comment(extent)]
    is_short = len(top.cells) == extent - 1 and _starts_with_row_names(top, below)
    if is_short and options.header is not False:
        top = replace(top, cells=["", *top.cells])
    has_header = options.header
    if has_header is None:
        has_header = is_short or is_header(top, below, noun, notes)
    if titles:
        if options.header is None and not has_header:
            _check_is_no_header(titles[-1], top, noun)
        notes.append(
            f"Skipped {numbered(noun, [title.line for title in titles])} above the table "
            f"({quoted(titles[0].text)})."
        )

    if not has_header:
        body = [top, *below]
        return Layout(None, top.line, body, length, min(length, max(r.extent for r in body)))
    if is_short:
        notes.append("The header is one cell short, so the first column was taken as row names.")
    if below and _is_units_row(below[0]):
        notes.append(f"Skipped the units in {noun} {below[0].line} ({quoted(below[0].text)}).")
        below = below[1:]
    if not below:
        raise InputError(f"there is no data below the names in {noun} {top.line}.")
    fewest_cells = max(top.extent, min(extent, len(top.cells)))
    return Layout(top.cells, top.line, below, len(top.cells), fewest_cells)


def is_footnote(record: Record, layout: Layout) -> bool:
    """Whether a row is prose, if no data follows it."""
    if record.filled == 1:
        return record.words == 1 and layout.fewest_cells > 1
    is_misfit = not layout.fewest_cells <= len(record.cells) <= layout.width
    return is_misfit and record.words > 1 and record.words > 2 * record.numbers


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


def _starts_with_row_names(header: Record, below: list[Record]) -> bool:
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


def _is_units_row(record: Record) -> bool:
    return not record.numbers and all(_UNIT.fullmatch(cell) for cell in record.cells)
