"""A user's table: its columns as text, numbers or answers, with every bad cell reported by row and column."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike
from bbopt.common.errors import InputError
from bbopt.common.numbers import to_fraction
from bbopt.files.documents import reading
from bbopt.files.tables.cells import Cell, answer, clean_text, currency_signs, heading_key, is_missing, readings
from bbopt.files.tables.grids import read_grid
from bbopt.files.tables.headers import Numbered
from bbopt.files.tables.totals import summary_row
from bbopt.files.text import read_bytes

Quantity = float | Fraction
_PLAIN = re.compile(r"[0-9]{1,15}|(?=.{3,16}$)[0-9]+\.[0-9]+")
_EITHER = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
_ROWS_CONSULTED = 2000


@dataclass(frozen=True, eq=False)
class Table:
    """The `rows` below the header that are in use, and each one's number in the file.

    `notices` collects what the reader left out or had to assume.
    """

    path: str
    header: list[str]
    rows: list[Sequence[Cell]]
    numbers: list[int]
    separator: str | None
    decimal: str | None
    notices: list[str]
    all_rows: list[Sequence[Cell]]

    @classmethod
    def read(
        cls,
        path: PathLike,
        columns: Iterable[str | None],
        *,
        where: Mapping[str, Any] | None = None,
        sheet: Any = None,
        encoding: str | None = None,
        decimal: str | None = None,
        is_log: bool = False,
        expected: Sequence[str] = (),
    ) -> Table:
        """Read a CSV, TSV or workbook that has these `columns`, and keep the rows that pass `where`.

        A table that `is_log` may have no rows below its header yet, and must be the only sheet that fits. Its
        caller checks each row's agent, so a seller named Total is not taken for a sum.
        """
        where = where or {}
        wanted = [*filter(None, columns), *where]
        with reading(path):
            if decimal not in (None, ".", ","):
                raise InputError(f'{decimal!r} is no decimal mark. Give "." or ",".', "decimal")
            words = [
                *expected,
                *(item for test in where.values() for item in _as_list(test) if isinstance(item, str)),
            ]
            grid = read_grid(read_bytes(path), wanted, sheet, encoding, words)
            if is_log and grid.has_rival_sheets:
                raise InputError("several sheets have these columns and some rows. Choose one with --sheet.")
            header = [clean_text(cell) for cell in grid.header]
            # A failed save must not look like a campaign with the whole budget left.
            if is_log and not "".join(header).strip(",;|"):
                raise InputError(
                    f"it is empty. Restore it if it held rows or, to start, give it the line: {','.join(wanted)}"
                )
            rows, numbers = _filled_rows(grid.rows, header, grid.separator)
            notices = [f"{Path(path).name}: {notice}" for notice in grid.notices]
            table = cls(str(path), header, rows, numbers, grid.separator, decimal, notices, rows)
            for column in wanted:
                table.place_of(column)
            if not rows and not is_log:
                raise InputError("it has no rows below its header. Add some.")
            for column, test in where.items():
                table = table._passing(column, test)
            if not is_log:
                table._require_no_total(wanted)
        return table

    def _require_no_total(self, wanted: Sequence[str]) -> None:
        row, is_certain = summary_row(self.rows, [self.place_of(column) for column in wanted])
        if is_certain:
            raise self.fault(row, None, "it looks like a sum of the rows above. Delete it.")
        if row >= 0:
            self.notices.append(f"{self.name}: row {self.numbers[row]} was read as data. If it is a total, delete it.")

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        """The file's name, for notices."""
        return Path(self.path).name

    def has(self, column: str) -> bool:
        """Whether there is such a column."""
        return heading_key(column) in map(heading_key, self.header)

    def place_of(self, column: str) -> int:
        """Where a column stands. Case and spaces count only if they are all that tells two apart."""
        places = [place for place, name in enumerate(self.header) if heading_key(name) == heading_key(column)]
        places = [place for place in places if self.header[place] == column] or places
        if len(places) == 1:
            return places[0]
        if places:
            raise InputError("two columns have this name. Rename one.", f"column {column!r}", self.path)
        names = [name[:60] for name in self.header if name][:40]
        hint = "".join(f"Did you mean {name!r}? " for name in difflib.get_close_matches(column[:200], names, 1))
        listed = f"Its columns are: {', '.join(names)}." if names else "It is empty."
        raise InputError(
            f"there is no column {column!r}. {hint}{listed} Correct the name, or add the column.",
            file=self.path,
        )

    def cells(self, column: str) -> list[Cell]:
        """A column as it was saved."""
        place = self.place_of(column)
        return [row[place] if place < len(row) else "" for row in self.rows]

    def fault(self, row: int, column: str | None, problem: str) -> InputError:
        """The error for one row or cell."""
        return InputError(problem, f"row {self.numbers[row]}" + (f", column {column!r}" if column else ""), self.path)

    def take(self, rows: Iterable[int]) -> Table:
        """The table with only these rows."""
        kept = list(rows)
        return replace(self, rows=[self.rows[row] for row in kept], numbers=[self.numbers[row] for row in kept])

    def texts(self, column: str, *, optional: bool = False) -> list[str]:
        """A column of names. They stay text, so 007 and NA are names like any other."""
        texts = [clean_text(cell) for cell in self.cells(column)]
        if not optional and "" in texts:
            raise self.fault(texts.index(""), column, "the cell is empty. Fill it in, or delete the row.")
        return texts

    def answers(self, column: str) -> list[bool]:
        """A column of yes and no."""
        cells = self.cells(column)
        answers = [answer(cell) for cell in cells]
        if None in answers:
            row = answers.index(None)
            raise self.fault(row, column, f"{clean_text(cells[row])[:60]!r} is no answer. Write yes or no.")
        return [bool(item) for item in answers]

    def amounts(self, column: str, *, optional: bool = False, signed: bool = False, lenient: bool = False) -> list[Any]:
        """A column of numbers. Missing cells are None if `optional`; with `lenient`, so is any other text."""
        cells = self.cells(column)
        known: dict[Cell, Quantity | None] = {}
        doubtful: dict[Cell, dict[str, Quantity]] = {}
        proofs: dict[str, Cell] = {}
        for cell in dict.fromkeys(cells):
            if isinstance(cell, str) and self.decimal != "," and _PLAIN.fullmatch(cell) and not _EITHER.fullmatch(cell):
                known[cell] = float(cell)
                if "." in cell:
                    proofs.setdefault(".", cell)
                continue
            options = {mark: number for mark, number in readings(cell).items() if self.decimal in (None, mark)}
            if not options and not lenient and not (optional and is_missing(cell)):
                what = "the number is missing" if is_missing(cell) else f"{clean_text(cell)[:60]!r} is not a number"
                raise self.fault(cells.index(cell), column, f"{what}. Correct the cell, or delete the row.")
            if len(set(options.values())) > 1:
                doubtful[cell] = options
                continue
            known[cell] = next(iter(options.values()), None)
            if len(options) == 1:
                proofs.setdefault(next(iter(options)), cell)
        if len(proofs) > 1 and not lenient:
            comma, point = (clean_text(proofs[mark]) for mark in ",.")
            problem = f"{comma!r} and {point!r} use different decimal marks. Write them alike."
            raise self.fault(max(map(cells.index, proofs.values())), column, problem)
        if len(signs := {sign for cell in dict.fromkeys([*known, *doubtful]) for sign in currency_signs(cell)}) > 1:
            raise InputError(
                f"it mixes {' and '.join(sorted(signs))}. Convert to one currency.", f"column {column!r}", self.path
            )
        if doubtful:
            mark = self._decimal_mark(column, proofs, next(iter(doubtful)))
            known |= {cell: options[mark] for cell, options in doubtful.items()}
        negative = next((cell for cell, number in known.items() if not signed and (number or 0) < 0), None)
        if negative is not None:
            raise self.fault(cells.index(negative), column, f"{clean_text(negative)} is negative. Give zero or more.")
        return [known[cell] for cell in cells]

    def _decimal_mark(self, column: str, proofs: dict[str, Cell], doubt: Cell) -> str:
        """Settle a cell such as 1,234 by its own column. For 1.234, the rest of the table may speak too."""
        marks = set(proofs) or self._marks_in([self.place_of(column)])
        if len(marks) == 1:
            return marks.pop()
        marks = self._marks_in(range(len(self.header))) or ({"."} if self.separator != ";" else set())
        if len(marks) == 1 and "," not in clean_text(doubt):
            mark = marks.pop()
            meaning = f"{clean_text(doubt)} in {column!r} was read as {float(readings(doubt)[mark]):g}"
            self.notices.append(f"{self.name}: {meaning}. If that is wrong, set `decimal`.")
            return mark
        options = readings(doubt)
        raise self.fault(
            self.cells(column).index(doubt),
            column,
            f"{clean_text(doubt)!r} is ambiguous: it may be {float(options['.']):g} or {float(options[',']):g}. "
            'Say which mark is the decimal one, with decimal = "." or decimal = "," (--decimal for a plan or sheet).',
        )

    def _marks_in(self, places: Iterable[int]) -> set[str]:
        """The decimal marks that wholly numeric columns prove. Codes with leading zeros prove nothing."""
        marks: set[str] = set()
        for place in places:
            cells = {
                row[place] for row in self.all_rows[:_ROWS_CONSULTED] if place < len(row) and not is_missing(row[place])
            }
            options = [readings(cell) for cell in cells]
            if all(options) and not any(re.match(r"0[0-9]", clean_text(cell)) for cell in cells):
                marks.update(mark for found in options if len(found) == 1 for mark in found)
        return marks

    def _passing(self, column: str, test: Any) -> Table:
        passes = self._in_range(column, test) if isinstance(test, Mapping) else self._among(column, _as_list(test))
        if not any(passes):
            seen = ", ".join(repr(text[:30]) for text in list(dict.fromkeys(self.texts(column, optional=True)))[:8])
            raise InputError(f"the filter leaves no rows. Loosen it; the column holds {seen}.", f"where.{column}")
        return self.take(row for row, passed in enumerate(passes) if passed)

    def _in_range(self, column: str, ends: Mapping[str, Any]) -> list[bool]:
        numbers = self.amounts(column, optional=True, signed=True)
        if None in numbers:
            self.notices.append(
                f"{self.name}: {numbers.count(None):,} row(s) with no {column!r} to filter on were left out."
            )
        low, high = (
            float(to_fraction(ends[end], f"where.{column}.{end}")) if end in ends else None for end in ("min", "max")
        )
        return [
            n is not None and (low is None or float(n) >= low) and (high is None or float(n) <= high) for n in numbers
        ]

    def _among(self, column: str, options: list[Any]) -> list[bool]:
        texts = self.texts(column, optional=True)
        words = {clean_text(option) for option in options if isinstance(option, str)}
        truths = {option for option in options if isinstance(option, bool)}
        wanted = {
            float(to_fraction(option, f"where.{column}")) for option in options if not isinstance(option, str | bool)
        }
        passes = [text in words or bool(truths and answer(text) in truths) for text in texts]
        if wanted:
            numbers = self.amounts(column, signed=True, lenient=True)
            passes = [
                passed or (n is not None and float(n) in wanted) for passed, n in zip(passes, numbers, strict=True)
            ]
            if unread := sum(n is None and not passed for passed, n in zip(passes, numbers, strict=True)):
                self.notices.append(
                    f"{self.name}: {unread:,} row(s) with no number in {column!r} to filter on were left out."
                )
        folded = {word.casefold() for word in words}
        if near := sum(text.casefold() in folded and text not in words for text in texts):
            self.notices.append(
                f"{self.name}: {near:,} row(s) match the filter on {column!r} except in case, and were left out."
            )
        return passes


def _as_list(test: Any) -> list[Any]:
    return list(test) if isinstance(test, list | tuple) else [test]


def _filled_rows(
    rows: Iterable[Numbered], header: list[str], separator: str | None
) -> tuple[list[Sequence[Cell]], list[int]]:
    kept, numbers, cells = [], [], 0
    width = len(header)
    named = max((place + 1 for place, name in enumerate(header) if name), default=0)
    for number, row in rows:
        if separator is None and len(row) == 1 and isinstance(row[0], str):
            row = [row[0].rstrip(",")]
        if not any(map(clean_text, row)):
            continue
        # Digits under a trailing separator of the header are the end of a number such as 1,200.
        split_number = separator == "," and len(row) > named and clean_text(row[named]).isdigit()
        if split_number or any(map(clean_text, row[width:])):
            problem = "it has more cells than the header. Put quotation marks round a cell that holds the separator."
            raise InputError(problem, f"row {number}")
        cells += max(len(row), 4)
        if cells > limits.TABLE_CELLS:
            limits.require_within(cells, limits.TABLE_CELLS, "cells in a table", "Keep only the columns in use.")
        kept.append(row)
        numbers.append(number)
    return kept, numbers
