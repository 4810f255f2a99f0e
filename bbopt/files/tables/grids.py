"""From a file to rows of cells, with the header found among them."""

from __future__ import annotations

import csv
import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from bbopt.common import limits
from bbopt.common.errors import InputError, unknown
from bbopt.files.tables.cells import Cell, cleaned, heading_key
from bbopt.files.text import decode

_SEPARATORS = ",;\t|"
_ROWS_SEARCHED = 100
_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^<>]*?\br="([A-Z]+)(\d+)"[^<>]*(?<!/)>')

Numbered = tuple[int, Sequence[Cell]]


class Grid(NamedTuple):
    """The header, and the rows below it with their numbers in the file."""

    header: Sequence[Cell]
    rows: Iterable[Numbered]
    separator: str | None
    notices: list[str]


def read_grid(data: bytes, wanted: Sequence[str], sheet: Any, encoding: str | None, expected: Sequence[str]) -> Grid:
    """The grid whose header best matches the `wanted` columns."""
    if data.startswith((_ZIP, _OLD_WORKBOOK)):
        return _workbook(data, wanted, sheet)
    text, guess = decode(data, encoding, [*wanted, *expected])
    scored = [(_best_header(_first_rows(text, mark), wanted), mark) for mark in _SEPARATORS]
    (score, number), separator = max(scored, key=lambda pair: pair[0][0])
    if score[2] == 1:  # one column: a comma below the header is part of a number
        separator = ";" if ";" in text else "\t"
    rows = itertools.dropwhile(lambda row: row[0] < number, _records(text, separator))
    notices = [f"it was read as {guess}. If names look wrong, set `encoding`."] if guess else []
    return Grid(next(rows, (0, []))[1], rows, separator if score[2] > 1 else None, notices)


def _first_rows(text: str, separator: str) -> Iterator[Numbered]:
    head = io.StringIO(text[: 2**20], newline="")
    try:
        yield from enumerate(csv.reader(head, delimiter=separator, skipinitialspace=True), 1)
    except csv.Error:
        return


def _records(text: str, separator: str) -> Iterator[Numbered]:
    # A marker row at the end survives only if every quotation mark before it was closed.
    reader = csv.reader(io.StringIO(text + "\n\x00", newline=""), delimiter=separator, skipinitialspace=True)
    number, lines = 0, 0
    try:
        for number, row in enumerate(reader, 1):
            if row == ["\x00"]:
                return
            spans_lines, lines = reader.line_num > lines + 1, reader.line_num
            if spans_lines and any(cell.endswith("\x00") or _holds_rows(cell, separator, len(row)) for cell in row):
                number -= 1
                break
            yield number, row
    except csv.Error:
        pass
    raise InputError(
        "a quotation mark opens here and swallows the rows after it. Close it, or remove it.",
        f"row {number + 1}",
    )


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell that spans lines is really several rows, joined by a stray quotation mark."""
    inner = cell.splitlines()[1:-1]
    return width > 1 and bool(inner) and all(line.count(separator) == width - 1 for line in inner)


def _best_header(rows: Iterable[Numbered], wanted: Sequence[str]) -> tuple[tuple[int, int, int], int]:
    """The score and number of the row with most wanted names, then most text, then most cells."""
    keys = set(map(heading_key, wanted))
    best, best_number = (0, 0, 0), 1
    for number, row in itertools.islice(rows, _ROWS_SEARCHED):
        names = [heading_key(cell) for cell in row[:2000]]
        filled = sum(map(bool, names))
        score = (len(keys.intersection(names)), filled, len(row))
        if (
            filled
            and (score[:2] > best[:2])
            and (score[0] or not any(name[:1].isdigit() for name in names) or not best[1])
        ):
            best, best_number = score, number
    return best, best_number


def _workbook(data: bytes, wanted: Sequence[str], sheet: Any) -> Grid:
    import python_calamine

    if data.startswith(_ZIP):
        _require_modest(data)
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = list(book.sheet_names)
        if type(sheet) is int and str(sheet) not in names and 1 <= sheet <= len(names):
            sheet = names[sheet - 1]
        chosen = [name for name in names if sheet is None or heading_key(name) == heading_key(str(sheet))]
        tables = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in chosen}
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # the reader's panics are not Exceptions
        raise _damaged(error) from None
    if not tables:
        raise unknown("sheet", sheet, names, "sheet")

    def rows_of(name: str) -> Iterator[Numbered]:
        return ((number, [_cell(item) for item in row]) for number, row in enumerate(tables[name], 1))

    headers = {name: _best_header(rows_of(name), wanted) for name in tables}
    fitting = [name for name in tables if headers[name][0][0] == max(score[0] for score, _ in headers.values())]
    notices = [f"several sheets fit, and {fitting[0]!r} was read. Set `sheet` to choose."] if len(fitting) > 1 else []
    rows = itertools.islice(rows_of(fitting[0]), headers[fitting[0]][1] - 1, None)
    return Grid(next(rows, (0, []))[1], rows, None, notices)


def _cell(item: Any) -> Cell:
    if isinstance(item, bool) or not isinstance(item, int | float):
        return str(item)
    shown = float(f"{item:.15g}")  # a sum such as 0.1 + 0.2 means the 0.3 that the sheet shows
    return shown if len(cleaned(shown)) <= 12 else float(item)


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
