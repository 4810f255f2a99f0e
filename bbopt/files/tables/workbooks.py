"""The sheets of a workbook, as rows of cells."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from typing import Any

from bbopt.common import limits
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.files.tables.cells import Cell, clean_text, heading_key

_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Z]+)(\d+)"[^<>]*(?<!/)>')


def is_workbook(data: bytes) -> bool:
    """Whether the bytes start as an xlsx or xls file does."""
    return data.startswith((_ZIP, _OLD_WORKBOOK))


def read_sheets(data: bytes, sheet: Any) -> dict[str, list[list[Cell]]]:
    """The sheet with this name or number; without one, every visible sheet."""
    import python_calamine

    if data.startswith(_ZIP):
        _require_modest(data)
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = list(book.sheet_names)
        visible = [
            each.name for each in book.sheets_metadata if each.visible == python_calamine.SheetVisibleEnum.Visible
        ]
        named = [name for name in names if heading_key(name) == heading_key(str(sheet))]
        numbered = [name for number, name in enumerate(names, 1) if str(number) == str(sheet)]
        sheets = {
            name: _rows(book.get_sheet_by_name(name))
            for name in (visible or names if sheet is None else named or numbered)
        }
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # the reader's panics are not Exceptions
        raise _damaged(error) from None
    if not sheets:
        raise unknown_name_error("sheet", sheet, names, "sheet")
    return sheets


def _rows(sheet: Any) -> list[list[Cell]]:
    rows = [[_cell(item) for item in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):  # a cell merged downwards holds for each row
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _cell(item: Any) -> Cell:
    if isinstance(item, bool) or not isinstance(item, int | float):
        return str(item)
    shown = float(f"{item:.15g}")  # a sum such as 0.1 + 0.2 means the 0.3 that the sheet shows
    return shown if len(clean_text(shown)) <= 12 else float(item)


def _require_modest(data: bytes) -> None:
    """Refuse a workbook that would unpack, or spread, to far more than its size."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            limits.require_within(
                unpacked, 2 * limits.FILE_BYTES, "bytes of unpacked workbook", "Save the table as CSV."
            )
            for name in (name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml")):
                height = width = 0
                for cell in _FILLED_CELL.finditer(archive.read(name)):
                    height, width = max(height, int(cell[2][:12])), max(width, _column_number(cell[1][:8]))
                limits.require_within(height * width, limits.TABLE_CELLS, "cells in a sheet", "Delete stray far cells.")
    except (
        zipfile.BadZipFile,
        zlib.error,
        RuntimeError,
        EOFError,
        OSError,
        ValueError,
        NotImplementedError,
    ) as error:
        raise (error if isinstance(error, InputError) else _damaged(error)) from None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _damaged(error: BaseException) -> InputError:
    return InputError(f"it is not a workbook that can be read ({str(error)[:80]}). Save it again as xlsx or CSV.")
