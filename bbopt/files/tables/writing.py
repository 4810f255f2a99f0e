"""CSV that a spreadsheet opens as it was written: names stay text, and never become formulas."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bbopt.files.tables.cells import Cell, cleaned
from bbopt.market.names import Names

_RISKY = re.compile(r"[=+\-@'\s＝＋－＠]")


def csv_text(columns: Sequence[str], records: Iterable[Mapping[str, Any]]) -> str:
    """The records under these columns. Text that would start a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    plain, quoting = csv.writer(buffer), csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    plain.writerow(columns)
    for record in records:
        row = [_inert(record.get(column)) for column in columns]
        # Where a spreadsheet splits on semicolons or tabs, an unquoted one would start a new cell.
        (quoting if any(isinstance(cell, str) and re.search(r"[;\t]", cell) for cell in row) else plain).writerow(row)
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel reads UTF-8 only after a mark


def _inert(item: Any) -> Any:
    return "'" + item if isinstance(item, str) and _RISKY.match(item) else item


class NameReader:
    """Matches cells to agents' names, undoing what writing or a spreadsheet did to them."""

    def __init__(self, names: Names) -> None:
        self._names, self._loose = names, dict[str, str]()

    def __call__(self, cell: Cell) -> str:
        raw = cell if isinstance(cell, str) else cleaned(cell)
        options = [raw[1:], raw] if raw.startswith("'") and _RISKY.match(raw[1:]) else [raw]
        options += [cleaned(option) for option in options]
        for option in options:
            entry, _, member = option.rpartition("#")
            if option in self._names or (entry in self._names and member.isdecimal()):
                return option
        self._loose = self._loose or {cleaned(name): name for name in self._names}
        if options[-1] not in self._loose and entry.strip() in self._loose:
            return f"{self._loose[entry.strip()]}#{member.strip()}"
        return self._loose.get(options[-1], options[-1])
