"""Read a user's table: find its rows, check them, and keep those that pass a filter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike
from bbopt.common.errors import InputError
from bbopt.common.tables.cells import DECIMAL_MARKS, Cell, clean_text
from bbopt.common.tables.columns import Columns
from bbopt.common.tables.number_columns import read_numbers
from bbopt.common.thresholds import files as thresholds
from bbopt.files.documents import reading
from bbopt.files.tables.filters import passing_rows, words_in
from bbopt.files.tables.grids import Grid, read_grid
from bbopt.files.tables.headers import NumberedRow
from bbopt.files.tables.totals import summary_row
from bbopt.files.text import read_bytes


class Table(Columns):
    """A user's table, whose columns are read as text, answers or numbers."""

    @classmethod
    def read(
        cls,
        path: PathLike,
        columns: Iterable[str | None],
        *,
        where: Mapping[str, Any] | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        is_log: bool = False,
        expected: Sequence[str] = (),
    ) -> Table:
        """Read a CSV, TSV or workbook that has these `columns`, and keep the rows that pass `where`.

        A table that `is_log` may have no rows below its header yet, and must be the only sheet that fits. Its
        caller checks each row's agent, so a seller named Total is not taken for a sum. The `expected` words
        help to guess an encoding.
        """
        where = where or {}
        wanted = [*filter(None, columns), *where]
        with reading(path):
            if decimal is not None and decimal not in DECIMAL_MARKS:
                raise InputError(f'{decimal!r} is no decimal mark. Give "." or ",".', "decimal")
            grid = read_grid(read_bytes(path), wanted, sheet, encoding, [*expected, *words_in(where)])
            if is_log:
                _require_log(grid, wanted)
            return cls._of_grid(grid, str(path), decimal)._checked(wanted, where, is_log)

    @classmethod
    def of_frame(
        cls, cells: Columns, columns: Iterable[str | None], where: Mapping[str, Any], decimal: str | None
    ) -> Table:
        """The same for the `cells` of a frame, where `decimal` is the mark of numbers that are held as text."""
        table = replace(cls(**vars(cells)), decimal=decimal)
        with reading(table.path):
            return table._checked([*filter(None, columns), *where], where, is_log=False)

    def _checked(self, wanted: Sequence[str], where: Mapping[str, Any], is_log: bool) -> Table:
        """The rows that pass `where`, refused if a column is missing or a row is a total."""
        places = [self.place_of(column) for column in wanted]
        if not self.rows and not is_log:
            raise InputError("it has no rows below its header. Add some.")
        table = self
        for column, test in where.items():
            table = table.take(passing_rows(table, column, test))
        if not is_log:
            table._require_no_total(places)
        return table

    @classmethod
    def _of_grid(cls, grid: Grid, path: str, decimal: str | None) -> Table:
        header = [clean_text(cell) for cell in grid.header]
        rows, numbers = _filled_rows(grid.rows, header, grid.separator)
        table = cls(path, header, rows, numbers, grid.separator, decimal, notices=[], all_rows=rows)
        for notice in grid.notices:
            table.notify(notice)
        return table

    def _require_no_total(self, places: Sequence[int]) -> None:
        row, is_certain = summary_row(self.rows, places)
        if is_certain:
            raise self.fault(row, None, "it looks like a sum of the rows above. Delete it.")
        if row >= 0:
            self.notify(f"{self.row_name(row)} was read as data. If it is a total, delete it.")

    def amounts(self, column: str, *, optional: bool = False, signed: bool = False, lenient: bool = False) -> list[Any]:
        """A column of numbers. Missing cells are None if `optional`; with `lenient`, so is any other text."""
        return read_numbers(self, column, optional=optional, signed=signed, lenient=lenient)


def _require_log(grid: Grid, wanted: Sequence[str]) -> None:
    """Refuse what could pass for a campaign with the whole budget left: the wrong sheet, or a failed save."""
    if grid.has_rival_sheets:
        raise InputError("several sheets have these columns and some rows. Choose one with --sheet.")
    if not "".join(map(clean_text, grid.header)).strip(",;|"):
        raise InputError(f"it is empty. Restore it if it held rows or, to start, give it the line: {','.join(wanted)}")


def _filled_rows(
    rows: Iterable[NumberedRow], header: list[str], separator: str | None
) -> tuple[list[Sequence[Cell]], list[int]]:
    """The rows that are not blank, and their numbers. One with more cells than the header is refused."""
    kept = []
    numbers = []
    cell_count = 0
    width = len(header)
    named_width = max((place + 1 for place, name in enumerate(header) if name), default=0)
    for number, row in rows:
        if separator is None and len(row) == 1 and isinstance(row[0], str):
            row = [row[0].rstrip(",")]
        if not any(map(clean_text, row)):
            continue
        # Digits under a trailing separator of the header are the end of a number such as 1,200.
        has_split_number = separator == "," and len(row) > named_width and clean_text(row[named_width]).isdigit()
        if has_split_number or any(map(clean_text, row[width:])):
            problem = "it has more cells than the header. Put quotation marks round a cell that holds the separator."
            raise InputError(problem, f"row {number}")
        cell_count += max(len(row), thresholds.LEAST_CELLS_A_ROW)
        if cell_count > limits.TABLE_CELLS:
            limits.require_within(cell_count, limits.TABLE_CELLS, "cells in a table", "Keep only the columns in use.")
        kept.append(row)
        numbers.append(number)
    return kept, numbers
