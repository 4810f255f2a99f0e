"""Find the header among a table's first rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bbopt.common.tables.cells import Cell, heading_key, readings
from bbopt.common.thresholds import files as thresholds

#: A row, after its number in the file.
NumberedRow = tuple[int, Sequence[Cell]]


class Header(NamedTuple):
    """A candidate row. Of two readings of one file, the greater is the better.

    It `matches` so many of the wanted names, has so many `filled` cells out of `width`, and is row `number`.
    """

    matches: int = 0
    filled: int = 0
    width: int = 0
    number: int = 1


def find_header(rows: Iterable[NumberedRow], wanted: Sequence[str]) -> Header:
    """The first row with the most `wanted` names. A later one replaces it only if it was a title."""
    keys = set(map(heading_key, wanted or ["name"]))
    best = Header()
    data_follows = False
    for number, row in itertools.islice(rows, thresholds.HEADER_ROWS):
        cells = row[: thresholds.HEADER_CELLS]
        names = [heading_key(cell) for cell in cells]
        candidate = Header(len(keys.intersection(names)), sum(map(bool, names)), len(row), number)
        has_numbers = any(map(readings, cells))
        if _replaces(candidate, best, may_follow_title=not data_follows and not has_numbers):
            best = candidate
            data_follows = False
        elif has_numbers or candidate.filled > 1:
            data_follows = True
    return best


def _replaces(candidate: Header, best: Header, may_follow_title: bool) -> bool:
    """Whether a later row is a better header than the best so far."""
    if not candidate.filled:
        return False
    if not best.filled or candidate.matches > best.matches:
        return True
    if candidate.matches < best.matches or not may_follow_title:
        return False
    # A title has one cell. It may have two, such as a date beside it, if it names no column.
    if best.matches:
        return best.filled == 1
    return best.filled <= 2 and candidate.filled > best.filled
