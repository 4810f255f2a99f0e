"""The sheets of a workbook, as rows of cells."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from string import ascii_uppercase
from typing import Any

from bbopt.common import limits
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.tables.cells import Cell, clean_text, heading_key
from bbopt.common.thresholds import files as thresholds

_ZIP = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^<>]*?\br="(?P<column>[A-Z]+)(?P<row>\d+)"[^<>]*(?<!/)>')
_ARCHIVE_FAILURES = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError)


def is_workbook(data: bytes) -> bool:
    """Whether the bytes start as an xlsx or xls file does."""
    return data.startswith((_ZIP, _OLD_WORKBOOK))


def read_sheets(data: bytes, sheet: str | int | None) -> dict[str, list[list[Cell]]]:
    """The sheet with this name or number; without one, every visible sheet."""
    import python_calamine

    if data.startswith(_ZIP):
        _require_modest_size(data)
    try:
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = list(workbook.sheet_names)
        if sheet is None:
            shown = python_calamine.SheetVisibleEnum.Visible
            chosen = [each.name for each in workbook.sheets_metadata if each.visible == shown] or names
        else:
            chosen = _matching_names(names, str(sheet))
        sheets = {name: _rows(workbook.get_sheet_by_name(name)) for name in chosen}
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # the reader's panics are not Exceptions
        raise _damage_error(error) from None
    if not sheets:
        raise unknown_name_error("sheet", sheet, names, "sheet")
    return sheets


def _matching_names(names: list[str], sheet: str) -> list[str]:
    """The sheets with this name or, if there are none, the one with this number."""
    named = [name for name in names if heading_key(name) == heading_key(sheet)]
    numbered = [name for number, name in enumerate(names, 1) if str(number) == sheet]
    return named or numbered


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
    return shown if len(clean_text(shown)) <= thresholds.SHOWN_NUMBER_CHARACTERS else float(item)


def _require_modest_size(data: bytes) -> None:
    """Refuse a workbook that would unpack, or spread, to far more than its size."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            most_unpacked = thresholds.UNPACKED_FACTOR * limits.FILE_BYTES
            limits.require_within(unpacked, most_unpacked, "bytes of unpacked workbook", "Save the table as CSV.")
            for name in archive.namelist():
                if "worksheets/" in name and name.endswith(".xml"):
                    cells = _cells_spanned(archive.read(name))
                    limits.require_within(cells, limits.TABLE_CELLS, "cells in a sheet", "Delete stray far cells.")
    except InputError:
        raise
    except _ARCHIVE_FAILURES as error:
        raise _damage_error(error) from None


def _cells_spanned(sheet_xml: bytes) -> int:
    """The size of the least rectangle from A1 that holds every filled cell."""
    height = 0
    width = 0
    for cell in _FILLED_CELL.finditer(sheet_xml):
        height = max(height, int(cell["row"][: thresholds.ROW_DIGITS]))
        width = max(width, _column_number(cell["column"][: thresholds.COLUMN_LETTERS]))
    return height * width


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26, and AA is 27."""
    number = 0
    for letter in letters:
        number = number * len(ascii_uppercase) + letter - ord("A") + 1
    return number


def _damage_error(error: BaseException) -> InputError:
    reason = str(error)[: thresholds.QUOTED_ERROR_CHARACTERS]
    return InputError(f"it is not a workbook that can be read ({reason}). Save it again as xlsx or CSV.")
