"""From a file to rows of cells, with the header found among them."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from bbopt.common.errors import InputError
from bbopt.common.tables.cells import Cell, readings
from bbopt.common.thresholds import files as thresholds
from bbopt.files.tables.headers import NumberedRow, find_header
from bbopt.files.tables.workbooks import is_workbook, read_sheets
from bbopt.files.text import decode

_SEPARATORS = ",;\t|"
#: A row that is put after the text. It is read as a row only if every quotation mark before it was closed.
_END_MARKER = "\x00"


class Grid(NamedTuple):
    """The header, and the rows below it with their numbers in the file."""

    header: Sequence[Cell]
    rows: Iterable[NumberedRow]
    separator: str | None
    notices: list[str]
    has_rival_sheets: bool = False


def read_grid(
    data: bytes, wanted: Sequence[str], sheet: str | int | None, encoding: str | None, expected: Sequence[str]
) -> Grid:
    """The grid whose header best matches the `wanted` columns."""
    if is_workbook(data):
        return _of_workbook(read_sheets(data, sheet), wanted)
    text, guess = decode(data, encoding, [*wanted, *expected])
    headers = {separator: find_header(_first_rows(text, separator), wanted) for separator in _SEPARATORS}
    separator = max(headers, key=headers.__getitem__)
    header = headers[separator]
    if header.width == 1:  # one column: a comma below the header is part of a number
        separator = ";" if ";" in text else "\t"
    rows = itertools.dropwhile(lambda row: row[0] < header.number, _records(text, separator))
    notices = [f"it was read as {guess}. If names look wrong, set `encoding`."] if guess else []
    return Grid(_take_header(rows), rows, separator if header.width > 1 else None, notices)


def _take_header(rows: Iterator[NumberedRow]) -> Sequence[Cell]:
    """The cells of the next row; none, if the table is empty."""
    _, cells = next(rows, (0, []))
    return cells


def _first_rows(text: str, separator: str) -> Iterator[NumberedRow]:
    head = io.StringIO(text[: thresholds.HEADER_CHARACTERS], newline="")
    try:
        yield from enumerate(csv.reader(head, delimiter=separator, skipinitialspace=True), 1)
    except csv.Error:
        return


def _records(text: str, separator: str) -> Iterator[NumberedRow]:
    """Every row of the text, refused if a stray quotation mark joins several."""
    lines = io.StringIO(f"{text}\n{_END_MARKER}", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows_read = 0
    lines_read = 0
    with suppress(csv.Error):
        for row in reader:
            if row == [_END_MARKER]:
                return
            spans_lines = reader.line_num > lines_read + 1
            if spans_lines and _swallows_rows(row, separator):
                break
            rows_read += 1
            lines_read = reader.line_num
            yield rows_read, row
    raise InputError(
        "a quotation mark opens here and swallows the rows after it. Close it, or remove it.", f"row {rows_read + 1}"
    )


def _swallows_rows(row: Sequence[str], separator: str) -> bool:
    return row[-1].endswith(_END_MARKER) or any(_holds_rows(row, place, separator) for place in range(len(row)))


def _holds_rows(row: Sequence[str], place: int, separator: str) -> bool:
    """Whether a cell that spans lines is really several rows, joined by stray quotation marks."""
    _, *later_lines = (row[place] + " ").splitlines()
    if not later_lines:
        return False
    *middle, last = [line.split(separator) for line in later_lines]
    if len(row) > 1 and middle and all(len(cells) == len(row) for cells in middle):
        return True
    # Or its last line starts as this row does, with numbers in the same places.
    is_number = [bool(readings(cell)) for cell in row[:place]]
    return any(is_number) and len(last) > place and [bool(readings(cell)) for cell in last[:place]] == is_number


class _SheetFit(NamedTuple):
    """Of two sheets, the greater is the likelier to be meant."""

    matches: int
    has_rows: bool


def _of_workbook(sheets: dict[str, list[list[Cell]]], wanted: Sequence[str]) -> Grid:
    headers = {name: find_header(enumerate(rows, 1), wanted) for name, rows in sheets.items()}
    fits = {}
    for name, header in headers.items():
        below_header = sheets[name][header.number :]
        fits[name] = _SheetFit(header.matches, any(map(any, below_header)))
    best_fit = max(fits.values())
    fitting = [name for name in sheets if fits[name] == best_fit]
    chosen = fitting[0]
    has_rivals = len(fitting) > 1 and best_fit.has_rows
    notices = [f"several sheets fit, and {chosen!r} was read. Set `sheet` to choose."] if has_rivals else []
    rows = itertools.islice(enumerate(sheets[chosen], 1), headers[chosen].number - 1, None)
    return Grid(_take_header(rows), rows, None, notices, has_rivals)
