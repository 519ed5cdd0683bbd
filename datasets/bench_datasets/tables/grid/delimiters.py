"""Split lines of text into cells, and find the delimiter that does so."""

import csv
import re
from collections.abc import Iterable
from itertools import islice

from bench_datasets.tables.grid.cells import is_missing, is_number
from bench_datasets.tables.options import DELIMITERS

_SNIFFED_LINES = 100
_SNIFFED_CHARACTERS = 400


def split_cells(texts: Iterable[str], delimiter: str) -> tuple[list[str], int]:
    """Return the first row's cells, or none if they are too long, and the lines that it takes."""
    if delimiter == " ":
        texts = (text.replace("\t", " ").strip() + "\n" for text in texts)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    try:
        return [cell.strip() for cell in next(reader)], reader.line_num
    except csv.Error:
        return [], 1


def detect_delimiter(lines: Iterable[bytes]) -> str:
    """The delimiter that splits the most lines into numbers."""
    informative = (
        text
        for text in map(bytes.decode, lines)
        if re.search(r"\d", text) and not text.startswith(("# ", "##", "% ", "!"))
    )
    texts = list(map(_ends_of, islice(informative, _SNIFFED_LINES)))
    rows = {
        delimiter: [split_cells([text], delimiter)[0] for text in texts]
        for delimiter in DELIMITERS.values()
    }
    if _commas_are_inside_numbers(rows[" "]):
        del rows[","]

    counts = {
        delimiter: [_numbers_up_to_two(cells) for cells in split if len(cells) > 1]
        for delimiter, split in rows.items()
    }

    for fewest in (2, 1, 0):
        support = {delimiter: sum(n >= fewest for n in counts[delimiter]) for delimiter in counts}
        best = max(support.values())
        if best > len(texts) / 4:
            # Commas and spaces also occur inside cells, so others win if their support is close.
            return next(delimiter for delimiter in support if support[delimiter] >= 0.6 * best)
    return ","


def _numbers_up_to_two(cells: list[str]) -> int:
    numbers = (cell for cell in cells if is_number(cell) or is_missing(cell))
    return len(list(islice(numbers, 2)))


def _ends_of(text: str) -> str:
    """Long labels may come first, so a long line is judged by both of its ends."""
    if len(text) <= 2 * _SNIFFED_CHARACTERS:
        return text
    unquoted = re.sub('"[^"]*"', lambda cell: cell[0][1:-1] if cell[0][-2].isdigit() else "x", text)
    return unquoted[:_SNIFFED_CHARACTERS] + "x" + unquoted[-_SNIFFED_CHARACTERS:]


def _commas_are_inside_numbers(rows_split_at_spaces: list[list[str]]) -> bool:
    """Whether lines look like '1,5 2,5', which commas would split too, but wrongly."""
    fitting = sum(
        sum(map(is_number, cells)) >= 2
        and all(is_number(cell) and not cell.endswith(",") for cell in cells if "," in cell)
        for cells in rows_split_at_spaces
    )
    return fitting > len(rows_split_at_spaces) / 2
