"""Read one sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from itertools import islice

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bench_core import InputError
from bench_datasets.tables.body import Skipped
from bench_datasets.tables.cells import is_number
from bench_datasets.tables.grid import Grid, name_columns, to_cells
from bench_datasets.tables.layout import find_layout
from bench_datasets.tables.limits import check_shape_early, check_size
from bench_datasets.tables.options import Options
from bench_datasets.tables.records import SAMPLE_ROWS, Record
from bench_datasets.tables.source import SAVE_AS
from bench_datasets.tables.wording import counted, flag, listed, no_such, quoted

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_LAST_CELL = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,7})"')
# Calamine stores the whole rectangle up to the last cell, and aborts if memory runs out.
_MAX_CELLS = 250_000_000
_SAMPLE_CELLS = 20_000
_FEWEST_NUMBERS = 4


def read_workbook(content: bytes, options: Options, notes: list[str]) -> Grid:
    try:
        if content.startswith(b"PK"):
            _check_archive(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        name = _choose_sheet(workbook, options.sheet, notes)
        sheet = workbook.get_sheet_by_name(name)
        check_shape_early(options, rows=sheet.height)
        rows = sheet.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(
            "the workbook is damaged or has a password. Open it and save it again without one."
        ) from error
    if options.skip:
        notes.append(f"Skipped the first {counted(options.skip, 'row')}.")
    left = sheet.start[1] if sheet.start else 0
    numbered_rows = islice(enumerate(rows, 1), options.skip, None)
    return _to_grid({number: row[left:] for number, row in numbered_rows}, options, notes)


def _to_grid(rows: Mapping[int, Sequence[object]], options: Options, notes: list[str]) -> Grid:
    filled = [number for number, row in rows.items() if any(str(cell).strip() for cell in row)]
    width = len(rows[filled[0]]) if filled else 1
    sample = filled[: min(SAMPLE_ROWS, 10 + _SAMPLE_CELLS // width)]
    layout = find_layout([_record(n, rows[n]) for n in sample], "row", options, notes)

    first = layout.body[0].line
    skipped = Skipped(empty=sorted(set(range(first, filled[-1])) - set(filled)))
    row_numbers = []
    for number in filled[filled.index(first) :]:
        row = rows[number]
        if (
            isinstance(row[0], str)
            and _record(number, row[:1]).is_comment(1)
            and (_record(number, row).is_comment(layout.fewest_cells))
        ):
            skipped.comments.append(number)
        else:
            row_numbers.append(number)
    if not row_numbers:
        raise InputError("the sheet has nothing but comments.")
    notes += skipped.describe("row", row_numbers[-1])
    all_cells = [to_cells(cells) for cells in zip(*map(rows.__getitem__, row_numbers), strict=True)]
    names = layout.names and (layout.names + [""] * width)[:width]
    return Grid(name_columns(names, all_cells), row_numbers, "row")


def _record(number: int, row: Sequence[object]) -> Record:
    cells = [f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in row]
    return Record(number, cells, ", ".join(filter(None, cells)))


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
        raise InputError(f"--sheet: {no_such('sheet', wanted, names)}")
    if len(names) == 1:
        return names[0]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    candidates = [name for name in visible if _has_numbers(workbook, name)]
    if len(candidates) == 1:
        notes.append(f"Read sheet {quoted(candidates[0])}, the only visible one with numbers.")
        return candidates[0]
    if not candidates:
        raise InputError("no visible sheet has a table of numbers. Name one with --sheet.")
    raise InputError(
        f"several sheets have numbers: {listed(map(quoted, candidates))}. "
        f"Choose one, as in {flag('sheet', candidates[0])}."
    )


def _has_numbers(workbook: CalamineWorkbook, name: str) -> bool:
    rows = workbook.get_sheet_by_name(name).to_python(nrows=SAMPLE_ROWS)
    return sum(is_number(str(cell).strip()) for row in rows for cell in row) >= _FEWEST_NUMBERS
