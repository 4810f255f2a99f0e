"""Notice a row that sums up the rows above it, which would otherwise be read as one more seller."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from bbopt.files.tables.cells import Cell, clean_text, readings

_LABEL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean)\b.{0,20}")
_PLAIN_LABEL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|average):?")
_LAST_ROWS = 3


def summary_row(rows: Sequence[Sequence[Cell]], places: Sequence[int]) -> tuple[int, bool]:
    """A row near the end that may be a total, or -1; and whether its numbers at `places` confirm that."""
    suspect = -1
    for row in range(max(len(rows) - _LAST_ROWS, 2), len(rows)):
        words = [clean_text(cell) for cell in rows[row] if clean_text(cell) and not readings(cell)]
        unlabelled = not words and not clean_text(rows[row][0]) and all(clean_text(above[0]) for above in rows[:row])
        if (unlabelled or any(map(_LABEL.fullmatch, words))) and any(_sums_up(rows[: row + 1], at) for at in places):
            return row, True
        suspect = row if any(map(_PLAIN_LABEL.fullmatch, words)) else suspect
    return suspect, False


def _sums_up(rows: Sequence[Sequence[Cell]], place: int) -> bool:
    options = [readings(row[place]) if place < len(row) else {} for row in rows]
    for mark in options[-1]:
        *above, last = (float(found[mark]) for found in options if mark in found)
        summaries = [sum(above), *([sum(above) / len(above)] if len(set(above)) > 1 else [])]
        if last and any(math.isclose(last, summary, rel_tol=1e-4) for summary in summaries):
            return True
    return False
