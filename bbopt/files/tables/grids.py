"""From a file to rows of cells, with the header found among them."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from bbopt.common.errors import InputError
from bbopt.files.tables.cells import Cell, readings
from bbopt.files.tables.headers import Numbered, find_header
from bbopt.files.tables.workbooks import is_workbook, read_sheets
from bbopt.files.text import decode

_SEPARATORS = ",;\t|"


class Grid(NamedTuple):
    """The header, and the rows below it with their numbers in the file."""

    header: Sequence[Cell]
    rows: Iterable[Numbered]
    separator: str | None
    notices: list[str]
    has_rival_sheets: bool = False


def read_grid(data: bytes, wanted: Sequence[str], sheet: Any, encoding: str | None, expected: Sequence[str]) -> Grid:
    """The grid whose header best matches the `wanted` columns."""
    if is_workbook(data):
        return _of_workbook(read_sheets(data, sheet), wanted)
    text, guess = decode(data, encoding, [*wanted, *expected])
    header, separator = max(
        ((find_header(_first_rows(text, mark), wanted), mark) for mark in _SEPARATORS), key=lambda pair: pair[0]
    )
    if header.width == 1:  # one column: a comma below the header is part of a number
        separator = ";" if ";" in text else "\t"
    rows = itertools.dropwhile(lambda row: row[0] < header.number, _records(text, separator))
    notices = [f"it was read as {guess}. If names look wrong, set `encoding`."] if guess else []
    return Grid(next(rows, (0, []))[1], rows, separator if header.width > 1 else None, notices)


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
            if spans_lines and (
                row[-1].endswith("\x00") or any(_holds_rows(row, at, separator) for at in range(len(row)))
            ):
                number -= 1
                break
            yield number, row
    except csv.Error:
        pass
    raise InputError(
        "a quotation mark opens here and swallows the rows after it. Close it, or remove it.",
        f"row {number + 1}",
    )


def _holds_rows(row: Sequence[str], place: int, separator: str) -> bool:
    """Whether a cell that spans lines is really several rows, joined by stray quotation marks."""
    later = [line.split(separator) for line in (row[place] + " ").splitlines()[1:]]
    if len(row) > 1 and len(later) > 1 and all(len(line) == len(row) for line in later[:-1]):
        return True
    numeric = [bool(readings(cell)) for cell in row[:place]]
    return (
        bool(later)
        and any(numeric)
        and len(later[-1]) > place
        and [bool(readings(cell)) for cell in later[-1][:place]] == numeric
    )


def _of_workbook(sheets: dict[str, list[list[Cell]]], wanted: Sequence[str]) -> Grid:
    headers = {name: find_header(enumerate(rows, 1), wanted) for name, rows in sheets.items()}
    merits = {name: (header.matches, any(map(any, sheets[name][header.number :]))) for name, header in headers.items()}
    name, *rivals = (name for name in sheets if merits[name] == max(merits.values()))
    rows = itertools.islice(enumerate(sheets[name], 1), headers[name].number - 1, None)
    notices = (
        [f"several sheets fit, and {name!r} was read. Set `sheet` to choose."] if rivals and merits[name][1] else []
    )
    return Grid(next(rows, (0, []))[1], rows, None, notices, bool(notices))
