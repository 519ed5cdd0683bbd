"""Read one sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bench_core import InputError, OptionError
from bench_datasets.tables.bytes.source import SAVE_AS
from bench_datasets.tables.grid.cells import is_number
from bench_datasets.tables.grid.frame import Cells, Positions, to_cells
from bench_datasets.tables.grid.rows import COMMENT_MARKS, GridRow
from bench_datasets.tables.limits import check_shape_early, check_size
from bench_datasets.tables.options import Options
from bench_datasets.tables.wording import flag, listed, no_such, quoted

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_LAST_CELL = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,7})"')
# Calamine stores the whole rectangle up to the last cell, and aborts if memory runs out.
_MAX_CELLS = 250_000_000
_SAMPLE_ROWS = 200
_FEWEST_NUMBERS = 4


class SheetGrid:
    noun = "row"
    delimiter: str | None = None

    def __init__(self, content: bytes, options: Options, notes: list[str]) -> None:
        try:
            if content.startswith(b"PK"):
                _check_archive(content)
            workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
            sheet = workbook.get_sheet_by_name(_choose_sheet(workbook, options.sheet, notes))
            check_shape_early(options, rows=sheet.height)
            rows = sheet.to_python(skip_empty_area=False)
        except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
            raise InputError(
                "the workbook is damaged or has a password. Open it and save it again without one."
            ) from error
        wanted, left = slice(options.skip, options.last_line), sheet.start[1] if sheet.start else 0
        self._rows = [row[left:] for row in rows[wanted]]
        self.lines = np.arange(1, len(rows) + 1)[wanted]
        firsts = (next(filter(None, (str(c).strip() for c in row)), "#") for row in self._rows)
        is_plain = np.array([not first.startswith(COMMENT_MARKS) for first in firsts], dtype=bool)
        self.widths: Positions = np.where(is_plain, len(rows[0]) - left if rows else 0, 0)

    def row(self, position: int) -> GridRow:
        values = self._rows[position]
        cells = [f"{c:.15g}" if isinstance(c, float) else str(c).strip() for c in values]
        return GridRow(position, int(self.lines[position]), cells, ", ".join(filter(None, cells)))

    def columns(self, rows: Positions, width: int, head: list[GridRow]) -> tuple[list[Cells], None]:
        columns = zip(*(self._rows[row] for row in rows), strict=True)
        return list(map(to_cells, columns))[:width], None


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()))
        if _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
            raise InputError(f"the file is a zip or .npz archive, not a workbook. {SAVE_AS}")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                with archive.open(name) as part:
                    _check_area(part.read(4096))


def _check_area(start_of_sheet: bytes) -> None:
    if corner := _LAST_CELL.search(start_of_sheet):
        letters = reversed(corner[1])
        width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters))
        if width * int(corner[2]) > _MAX_CELLS:
            raise InputError(
                f"a sheet reaches cell {(corner[1] + corner[2]).decode()}, which is too far to "
                "read. Copy the table into a new workbook, or save it as CSV."
            )


def _choose_sheet(workbook: CalamineWorkbook, wanted: str | None, notes: list[str]) -> str:
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is not None:
        if wanted in names:
            return wanted
        if wanted in [str(number) for number in range(1, len(names) + 1)]:
            notes.append(f"Read sheet {wanted}, {quoted(names[int(wanted) - 1])}.")
            return names[int(wanted) - 1]
        raise OptionError(f"--sheet: {no_such('sheet', wanted, names)}")
    if len(names) == 1:
        return names[0]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    candidates = [name for name in visible if _has_numbers(workbook, name)]
    if len(candidates) == 1:
        notes.append(f"Read sheet {quoted(candidates[0])}, the only visible one with numbers.")
        return candidates[0]
    if not candidates:
        raise OptionError("no visible sheet has a table of numbers. Name one with --sheet.")
    raise OptionError(
        f"several sheets have numbers: {listed(map(quoted, candidates))}. "
        f"Choose one, as in {flag('sheet', candidates[0])}."
    )


def _has_numbers(workbook: CalamineWorkbook, name: str) -> bool:
    rows = workbook.get_sheet_by_name(name).to_python(nrows=_SAMPLE_ROWS)
    return sum(is_number(str(cell).strip()) for row in rows for cell in row) >= _FEWEST_NUMBERS
