"""Notice a row that sums up the rows above it, which would otherwise be read as one more seller."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from bbopt.common.tables.cells import Cell, cell_at, clean_text, readings
from bbopt.common.thresholds import files as thresholds

#: What may label a total. It counts only if the numbers confirm it.
_LABEL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean)\b.{0,20}")
#: What can hardly be a name, and deserves a notice even if they do not.
_PLAIN_LABEL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt|average):?")


def summary_row(rows: Sequence[Sequence[Cell]], places: Sequence[int]) -> tuple[int, bool]:
    """A row near the end that may be a total, or -1; and whether its numbers at `places` confirm that."""
    suspect = -1
    first = max(len(rows) - thresholds.SUMMARY_ROWS, thresholds.LEAST_SUMMED_ROWS)
    for row in range(first, len(rows)):
        words = [clean_text(cell) for cell in rows[row] if clean_text(cell) and not readings(cell)]
        lacks_name = not words and not clean_text(rows[row][0]) and all(clean_text(above[0]) for above in rows[:row])
        may_be_total = lacks_name or any(map(_LABEL.fullmatch, words))
        if may_be_total and any(_sums_up(rows[: row + 1], place) for place in places):
            return row, True
        if any(map(_PLAIN_LABEL.fullmatch, words)):
            suspect = row
    return suspect, False


def _sums_up(rows: Sequence[Sequence[Cell]], place: int) -> bool:
    """Whether a column's last number is the sum or the mean of those above it, under either decimal mark."""
    column = [readings(cell_at(row, place)) for row in rows]
    for mark in column[-1]:
        *above, last = [float(by_mark[mark]) for by_mark in column if mark in by_mark]
        summaries = [sum(above)]
        if len(set(above)) > 1:  # among equal numbers, any row is the mean
            summaries.append(sum(above) / len(above))
        if last and any(math.isclose(last, summary, rel_tol=thresholds.SUMMARY_TOLERANCE) for summary in summaries):
            return True
    return False
