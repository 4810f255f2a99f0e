"""A column of numbers, whose cells must agree on one decimal mark and one currency.

A cell such as 1,5 can be read with one mark only, and so proves it. A cell such as 1,234 is ambiguous.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from bbopt.common.errors import InputError
from bbopt.common.tables.cells import Cell, Quantity, cell_at, clean_text, currency_signs, is_missing, quote, readings
from bbopt.common.tables.columns import Columns
from bbopt.common.thresholds import files as thresholds

#: Digits with at most a point, few enough for a float to hold them.
_PLAIN = re.compile(r"[0-9]{1,15}|(?=.{3,16}$)[0-9]+\.[0-9]+")
#: Those of them in which the point may separate thousands.
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
_LEADING_ZERO = re.compile(r"0[0-9]")


def read_numbers(
    table: Columns, column: str, *, optional: bool = False, signed: bool = False, lenient: bool = False
) -> list[Quantity | None]:
    """A column's numbers. Missing cells are None if `optional`; with `lenient`, so is any other text."""
    reader = _ColumnReader(table, column)
    reader.read_distinct_cells(optional, lenient)
    if not lenient:
        reader.require_one_mark()
    reader.require_one_currency()
    reader.settle_ambiguous_cells()
    if not signed:
        reader.require_non_negative()
    return [reader.numbers[cell] for cell in reader.cells]


class _ColumnReader:
    """Reads each distinct cell of a column once."""

    def __init__(self, table: Columns, column: str) -> None:
        self._table = table
        self._column = column
        self.cells = table.cells(column)
        self.numbers: dict[Cell, Quantity | None] = {}
        #: The cells whose number depends on the mark, with their number under each.
        self._ambiguous: dict[Cell, dict[str, Quantity]] = {}
        #: For each mark that some cell proves, the first such cell.
        self._evidence: dict[str, Cell] = {}

    def _fault(self, cell: Cell, problem: str) -> InputError:
        return self._table.fault(self.cells.index(cell), self._column, problem)

    def read_distinct_cells(self, optional: bool, lenient: bool) -> None:
        named_mark = self._table.decimal
        for cell in dict.fromkeys(self.cells):
            if isinstance(cell, str) and named_mark != "," and _is_plain(cell):  # the usual case, read quickly
                self.numbers[cell] = float(cell)
                if "." in cell:
                    self._evidence.setdefault(".", cell)
                continue
            by_mark = {mark: number for mark, number in readings(cell).items() if named_mark in (None, mark)}
            if by_mark:
                self._record(cell, by_mark)
            elif lenient or (optional and is_missing(cell)):
                self.numbers[cell] = None
            else:
                what = "the number is missing" if is_missing(cell) else f"{quote(cell)} is not a number"
                raise self._fault(cell, f"{what}. Correct the cell, or delete the row.")

    def _record(self, cell: Cell, by_mark: dict[str, Quantity]) -> None:
        if len(set(by_mark.values())) > 1:
            self._ambiguous[cell] = by_mark
            return
        mark = next(iter(by_mark))
        self.numbers[cell] = by_mark[mark]
        if len(by_mark) == 1:
            self._evidence.setdefault(mark, cell)

    def require_one_mark(self) -> None:
        if len(self._evidence) > 1:
            with_comma = clean_text(self._evidence[","])
            with_point = clean_text(self._evidence["."])
            later = max(self._evidence.values(), key=self.cells.index)
            raise self._fault(
                later, f"{with_comma!r} and {with_point!r} use different decimal marks. Write them alike."
            )

    def require_one_currency(self) -> None:
        signs = {sign for cell in [*self.numbers, *self._ambiguous] for sign in currency_signs(cell)}
        if len(signs) > 1:
            problem = f"it mixes {' and '.join(sorted(signs))}. Convert to one currency."
            raise InputError(problem, f"column {self._column!r}", self._table.path)

    def require_non_negative(self) -> None:
        for cell, number in self.numbers.items():
            if number is not None and number < 0:
                raise self._fault(cell, f"{clean_text(cell)} is negative. Give zero or more.")

    def settle_ambiguous_cells(self) -> None:
        if self._ambiguous:
            mark = self._decimal_mark()
            self.numbers |= {cell: by_mark[mark] for cell, by_mark in self._ambiguous.items()}

    def _decimal_mark(self) -> str:
        """Settle a cell such as 1,234 by its own column. For 1.234, the rest of the table may speak too."""
        table = self._table
        marks = set(self._evidence) or _proved_marks(table, [table.place_of(self._column)])
        if len(marks) == 1:
            return marks.pop()

        marks = _proved_marks(table, range(len(table.header)))
        if not marks and table.separator != ";":  # semicolons are a sign of decimal commas
            marks = {"."}
        cell, by_mark = next(iter(self._ambiguous.items()))
        text = clean_text(cell)
        if len(marks) == 1 and "," not in text:
            mark = marks.pop()
            meaning = f"{text} in {self._column!r} was read as {float(by_mark[mark]):g}"
            table.notify(f"{meaning}. If that is wrong, set `decimal`.")
            return mark
        raise self._fault(
            cell,
            f"{text!r} is ambiguous: it may be {float(by_mark['.']):g} or {float(by_mark[',']):g}. "
            'Say which mark is the decimal one, with decimal = "." or decimal = "," (--decimal for a plan or sheet).',
        )


def _is_plain(text: str) -> bool:
    return _PLAIN.fullmatch(text) is not None and _AMBIGUOUS.fullmatch(text) is None


def _proved_marks(table: Columns, places: Iterable[int]) -> set[str]:
    """The decimal marks that wholly numeric columns prove. Codes with leading zeros prove nothing."""
    marks: set[str] = set()
    rows = table.all_rows[: thresholds.DECIMAL_MARK_ROWS]
    for place in places:
        distinct = {cell_at(row, place) for row in rows}
        cells = [cell for cell in distinct if not is_missing(cell)]
        cell_readings = [readings(cell) for cell in cells]
        has_codes = any(_LEADING_ZERO.match(clean_text(cell)) for cell in cells)
        if all(cell_readings) and not has_codes:
            marks.update(mark for by_mark in cell_readings if len(by_mark) == 1 for mark in by_mark)
    return marks
