"""Find out, without a Python step for each line, how far a text table is perfectly regular."""

import re

import numpy as np
from numpy.typing import NDArray

# Small enough to stay in the processor's cache.
_BLOCK_BYTES = 1 << 18
_NEWLINE, _RETURN, _TAB, _SPACE, _QUOTE = b'\n\r\t "'
_STARTS_DATA = np.array([bytes([byte]).isalnum() or byte in b"+-." for byte in range(256)])


def empty_or_comment(delimiter: str) -> re.Pattern[bytes]:
    """Matches every line that may hold no data."""
    return re.compile(rb'[\s"\xc2\xa0%b]*+(?:$|[#%%!]|//)' % re.escape(delimiter.encode()))


def regular_lines(content: bytes, start: int, delimiter: str, width: int) -> tuple[int, int]:
    """Count the lines from `start` that surely are rows of `width` cells, and give their end."""
    may_hold_no_data = empty_or_comment(delimiter)
    count = 0
    while end := content.find(b"\n", start + _BLOCK_BYTES) + 1 or content.rfind(b"\n", start) + 1:
        block = np.frombuffer(content, np.uint8, end - start, start)
        line_ends, is_regular = _check_block(block, delimiter, width)
        starts = np.append(0, line_ends + 1)
        first_bytes = block[starts[:-1] + (block[starts[:-1]] == _QUOTE)]
        for line in np.flatnonzero(~_STARTS_DATA[first_bytes]).tolist():
            if may_hold_no_data.match(content, start + starts[line], start + starts[line + 1]):
                is_regular[line] = False
        if not is_regular.all():
            regular = int(is_regular.argmin())
            return count + regular, start + int(starts[regular])
        count, start = count + len(line_ends), end
    return count, start


def _check_block(
    block: NDArray[np.uint8], delimiter: str, width: int
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The end of each line, and whether it has `width` cells that quotes can't regroup."""
    is_line_end = block == _NEWLINE
    line_ends = np.flatnonzero(is_line_end)
    quotes = np.flatnonzero(block == _QUOTE)
    if delimiter == " ":
        is_blank = is_line_end | (block == _SPACE) | (block == _TAB) | (block == _RETURN)
        cell_ends = np.flatnonzero(is_blank[1:] > is_blank[:-1]) + 1
    else:
        is_cell_end = is_line_end | (block == ord(delimiter))
        if (counts := _quick_counts(is_cell_end, line_ends, quotes)) is not None:
            return line_ends, counts == width
        cell_ends = np.flatnonzero(is_cell_end)
    is_regular = np.diff(np.searchsorted(cell_ends, line_ends, "right"), prepend=0) == width
    # A quote can hide a delimiter or a line end only from a cell with an odd number of them.
    cells, quote_counts = np.unique(np.searchsorted(cell_ends, quotes), return_counts=True)
    is_regular[np.searchsorted(line_ends, cell_ends[cells[quote_counts % 2 == 1]])] = False
    return line_ends, is_regular


def _quick_counts(
    is_cell_end: NDArray[np.bool_], line_ends: NDArray[np.intp], quotes: NDArray[np.intp]
) -> NDArray[np.intp] | None:
    """The cells in each line, unless a line has 256 or more, or a quote hides a cell's end."""
    if len(quotes) % 2 or (len(quotes) and np.logical_or.reduceat(is_cell_end, quotes)[::2].any()):
        return None
    # Summing single bytes is several times quicker. The total shows if a sum wrapped around.
    starts = np.append(0, line_ends[:-1] + 1)
    counts = np.add.reduceat(is_cell_end.view(np.uint8), starts, dtype=np.uint8).astype(np.intp)
    return counts if counts.sum() == np.count_nonzero(is_cell_end) else None
