"""Find the header among a table's first rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bbopt.files.tables.cells import Cell, heading_key, readings

Numbered = tuple[int, Sequence[Cell]]
_ROWS_SEARCHED, _CELLS_SEARCHED = 100, 2000


class Header(NamedTuple):
    """A candidate row. Of two readings of one file, the greater is the better."""

    matches: int = 0
    filled: int = 0
    width: int = 0
    number: int = 1


def find_header(rows: Iterable[Numbered], wanted: Sequence[str]) -> Header:
    """The first row with the most `wanted` names. A later one replaces it only if it was a title."""
    keys, best, data_follows = set(map(heading_key, wanted or ["name"])), Header(), False
    for number, row in itertools.islice(rows, _ROWS_SEARCHED):
        names = [heading_key(cell) for cell in row[:_CELLS_SEARCHED]]
        found = Header(len(keys.intersection(names)), sum(map(bool, names)), len(row), number)
        has_numbers = any(map(readings, row[:_CELLS_SEARCHED]))
        was_title = not data_follows and not has_numbers and best.filled <= (1 if best.matches else 2)
        widens = found.filled > best.filled or (found.matches and found.filled == best.filled)
        if found.filled and (
            not best.filled or found.matches > best.matches or (found.matches == best.matches and was_title and widens)
        ):
            best, data_follows = found, False
        else:
            data_follows |= has_numbers or found.filled > 1
    return best
