"""CSV that a spreadsheet opens as it was written: names stay text, and never become formulas."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from bbopt.common.errors import InputError
from bbopt.common.escapes import printable, unescape
from bbopt.common.tables.cells import Cell, clean_text
from bbopt.market.names import Names

#: How a formula may start, or the apostrophe that marks text.
_FORMULA_START = re.compile(r"[=+\-@'\s＝＋－＠]")


def csv_text(columns: Sequence[str], records: Iterable[Mapping[str, Any]]) -> str:
    """The records under these columns. Text that would start a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    plain = csv.writer(buffer)
    quoting = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    plain.writerow(columns)
    for record in records:
        row = [_escape_formula(record.get(column)) for column in columns]
        # Where a spreadsheet splits on semicolons or tabs, an unquoted one would start a new cell.
        needs_quotes = any(isinstance(cell, str) and re.search(r"[;\t]", cell) for cell in row)
        writer = quoting if needs_quotes else plain
        writer.writerow(row)
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel reads UTF-8 only after a mark


def _escape_formula(item: Any) -> Any:
    return "'" + item if isinstance(item, str) and _FORMULA_START.match(item) else item


class NameReader:
    """Matches cells to agents' names, undoing what printing, writing or a spreadsheet did to them."""

    def __init__(self, names: Names) -> None:
        self._names = names

    def __call__(self, cell: Cell) -> str:
        """The agent that a table's cell names; the cell's text, if it names none or could name several."""
        raw = cell if isinstance(cell, str) else clean_text(cell)
        if raw.startswith("'") and _FORMULA_START.match(raw[1:]):  # the apostrophe may be ours, or part of the name
            return self._match([raw[1:], raw])
        return self._match([raw])

    def typed(self, text: str) -> str:
        """The same for a name that was typed or pasted as an argument."""
        return self._match([text])

    def spelling(self, name: str) -> str:
        """`name` for a table's cell, with control characters spelled out. It is refused if that means another."""
        spelled = printable(name)
        if spelled != name and self(_escape_formula(spelled)) != name:
            raise InputError(f"a table cannot tell {name!r} from another agent's name. Save it as .json.")
        return spelled

    def _match(self, spellings: list[str]) -> str:
        """The first spelling that is a name or a member's name; failing that, the one name that looks like one."""
        for spelling in [*spellings, *map(unescape, spellings), *map(clean_text, spellings)]:
            entry, _, member = spelling.rpartition("#")
            if spelling in self._names or (entry in self._names and member.isdecimal()):
                return spelling
        for spelling in spellings:
            entry, _, member = spelling.rpartition("#")
            name = self._by_appearance.get(appearance(spelling))
            if name:
                return name
            if clean_text(member).isdecimal():
                entry_name = self._by_appearance.get(appearance(entry))
                if entry_name:
                    return f"{entry_name}#{clean_text(member)}"
        return clean_text(spellings[-1])

    @cached_property
    def _by_appearance(self) -> dict[str, str | None]:
        """Each name by its appearance, with None where several look alike."""
        found: dict[str, str | None] = {}
        for name in self._names:
            key = appearance(name)
            found[key] = None if key in found else name
        return found


def appearance(name: str) -> str:
    """What is left of a name once it is printed and copied: escapes, kinds of space and direction marks aside."""
    return " ".join(clean_text(unescape(name)).split())
