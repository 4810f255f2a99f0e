"""A table's cells by column name, with errors that name the row and the column."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

from bbopt.common.errors import InputError
from bbopt.common.tables.cells import Cell, Unreadable, answer, cell_at, clean_text, heading_key, quote
from bbopt.common.thresholds import common as thresholds


class FrameIndex(NamedTuple):
    """A frame's index: `label` words a row's label from its position, and `levels` has the cells that can name rows."""

    label: Callable[[int], str]
    levels: list[list[Cell]]


@dataclass(frozen=True, eq=False)
class Columns:
    """The `rows` below the header that are in use, and the `numbers` that they have in the file.

    `all_rows` has those that were filtered out too. `decimal` is the decimal mark, if the user named it.
    `notices` collects what the reader left out or had to assume. A frame has an `index`, its `numbers` are
    positions, and its `path` is only what messages call it.
    """

    path: str
    header: list[str]
    rows: list[Sequence[Cell]]
    numbers: list[int]
    separator: str | None
    decimal: str | None
    notices: list[str]
    all_rows: list[Sequence[Cell]]
    index: FrameIndex | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        """The file's name, for notices."""
        return Path(self.path).name

    def notify(self, notice: str) -> None:
        """Tell the user something about this file."""
        self.notices.append(f"{self.name}: {notice}")

    def row_name(self, row: int) -> str:
        """How a message names a row: by its number in a file, and by its label in a frame."""
        number = self.numbers[row]
        return f"row {number if self.index is None else self.index.label(number)}"

    def fault(self, row: int, column: str | None, problem: str) -> InputError:
        """The error for one row or cell."""
        where = self.row_name(row)
        if column:
            where += f", column {column!r}"
        return InputError(problem, where, self.path)

    def has(self, column: str) -> bool:
        """Whether there is such a column."""
        return heading_key(column) in map(heading_key, self.header)

    def place_of(self, column: str) -> int:
        """Where a column stands. Case and spaces count only if they are all that tells two apart."""
        alike = [place for place, name in enumerate(self.header) if heading_key(name) == heading_key(column)]
        identical = [place for place in alike if self.header[place] == column]
        places = identical or alike
        if not places:
            raise self._missing_column_error(column)
        if len(places) > 1:
            raise InputError("two columns have this name. Rename one.", f"column {column!r}", self.path)
        return places[0]

    def _missing_column_error(self, column: str) -> InputError:
        names = [name[: thresholds.QUOTED_CHARACTERS] for name in self.header if name][: thresholds.LISTED_NAMES]
        nearest = difflib.get_close_matches(column[: thresholds.COMPARED_CHARACTERS], names, n=1)
        hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
        listed = f"Its columns are: {', '.join(names)}." if names else "It is empty."
        return InputError(
            f"there is no column {column!r}. {hint}{listed} Correct the name, or add the column.", file=self.path
        )

    def take(self, rows: Iterable[int]) -> Self:
        """The table with only these rows."""
        kept = list(rows)
        return replace(self, rows=[self.rows[row] for row in kept], numbers=[self.numbers[row] for row in kept])

    def cells(self, column: str) -> list[Cell]:
        """A column as it was saved."""
        place = self.place_of(column)
        cells = [cell_at(row, place) for row in self.rows]
        if self.index is not None:
            self._require_readable(cells, column)
        return cells

    def _require_readable(self, cells: list[Cell], column: str) -> None:
        for row, cell in enumerate(cells):
            if isinstance(cell, Unreadable):
                raise self.fault(row, column, f"it holds {cell}. Give one number, or text.")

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
            raise self.fault(row, column, f"{quote(cells[row])} is no answer. Write yes or no.")
        return [bool(item) for item in answers]
