"""Find the lines of a text and count their cells, without a Python step for each."""

import re

import numpy as np
from numpy.typing import NDArray

from bench_datasets.tables.grid.frame import Positions

NEEDS_PARSER = -1  # the width of a line whose quotes need a real parser
_BLOCK_BYTES = 1 << 18  # small enough to stay in the processor's cache
_NEWLINE, _SPACE, _QUOTE = b'\n "'
_STARTS_DATA = np.array([bytes([byte]).isalnum() or byte in b"+-." for byte in range(256)])


def scan(content: bytes, delimiter: str) -> tuple[Positions, Positions]:
    """Return where each line starts, with the text's end, and the widths that `Grid` describes."""
    data = np.frombuffer(content, np.uint8)
    all_starts, all_widths, start = [np.zeros(1, np.intp)], [], 0
    while start < len(content):
        end = content.find(b"\n", start + _BLOCK_BYTES) + 1 or len(content)
        line_ends, widths = _count_cells(data[start:end], delimiter)
        all_starts.append(start + line_ends + 1)
        all_widths.append(widths)
        start = end
    starts, widths = np.concatenate(all_starts), np.concatenate(all_widths)
    no_data = re.compile(rb'[\s"\xc2\xa0%b]*+(?:$|[#%%!]|//)' % re.escape(delimiter.encode()))
    first_bytes = data[starts[:-1] + (data[starts[:-1]] == _QUOTE)]
    for line in np.flatnonzero(~_STARTS_DATA[first_bytes] & (widths > 0)).tolist():
        if no_data.match(content, starts[line], starts[line + 1]):
            widths[line] = 0
    return starts, widths


def _count_cells(block: NDArray[np.uint8], delimiter: str) -> tuple[Positions, Positions]:
    is_line_end = block == _NEWLINE
    line_ends, quotes = np.flatnonzero(is_line_end), np.flatnonzero(block == _QUOTE)
    if delimiter == " ":
        is_between = block <= _SPACE
        is_cell_end = np.append(False, is_between[1:] > is_between[:-1])
    else:
        is_between = is_cell_end = is_line_end | (block == ord(delimiter))
    widths = _count_from(np.append(0, line_ends[:-1] + 1), is_cell_end)
    line = np.searchsorted(line_ends, quotes)
    needs_parser = np.bincount(line, minlength=len(widths)) % 2 == 1
    quotes, line = quotes[~needs_parser[line]], line[~needs_parser[line]][::2]
    if len(quotes):
        hidden = _count_from(quotes, is_cell_end)[::2]
        np.subtract.at(widths, line, hidden)
        # A pair of quotes hides delimiters only if it opens a cell, unlike two marks for inches.
        before = quotes[::2] - 1
        needs_parser[line[(hidden > 0) & ~is_between[before] & (block[before] != _QUOTE)]] = True
    return line_ends, np.where(needs_parser, NEEDS_PARSER, widths)


def _count_from(starts: Positions, mask: NDArray[np.bool_]) -> Positions:
    # Summing single bytes is several times quicker. The total shows if a sum wrapped around.
    counts = np.add.reduceat(mask.view(np.uint8), starts, dtype=np.uint8).astype(np.intp)
    is_whole = counts.sum() == np.count_nonzero(mask[starts[0] :])
    return counts if is_whole else np.add.reduceat(mask, starts, dtype=np.intp)
