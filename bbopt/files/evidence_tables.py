"""A table of past costs or answers, from which each row of a roster takes the part that matches it."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from typing import Any

from bbopt.common.errors import InputError
from bbopt.common.thresholds import common as thresholds
from bbopt.files.tables.table import Table
from bbopt.market.costs import Cost

#: One row's cells, as text, in the columns by which evidence is matched.
Key = tuple[str, ...]


class EvidenceTable:
    """The `numbers` of a table, as columns, with its rows grouped by their cells in `key_columns`.

    Without key columns, all the rows are one group. `fits` keeps the cost that was fitted to each group.
    """

    def __init__(self, table: Table, key_columns: Sequence[str], numbers: Sequence[list[Any]]) -> None:
        self._table = table.take([])
        self._key_columns = key_columns
        self._numbers = numbers
        self._rows = rows_by_key(table, key_columns)
        self._unmatched = dict(self._rows)
        self.fits: dict[Key, Cost] = {}

    def matching(self, key: Key) -> list[list[Any]]:
        """The numbers of the rows that have this key, as columns."""
        if key not in self._rows:
            raise self._no_match_error(key)
        self._unmatched.pop(key, None)
        return [[column[row] for row in self._rows[key]] for column in self._numbers]

    def describe(self, key: Key) -> str:
        """A key for a message, as in `region = 'North'`."""
        cells = [cell[: thresholds.QUOTED_CHARACTERS] for cell in key]
        return " and ".join(f"{column} = {cell!r}" for column, cell in zip(self._key_columns, cells, strict=True))

    def _no_match_error(self, key: Key) -> InputError:
        known = {" ".join(other).casefold(): other for other in list(self._rows)[: thresholds.COMPARED_NAMES]}
        nearest = difflib.get_close_matches(" ".join(key).casefold()[: thresholds.COMPARED_CHARACTERS], known, n=1)
        hint = f" The nearest is {self.describe(known[nearest[0]])}." if nearest else ""
        return InputError(
            f"no row of {self._table.name} has {self.describe(key)}.{hint} "
            "Correct the cell, add evidence for it, or leave this row out."
        )

    def notify_of_unmatched(self) -> None:
        """Count the rows that no seller took, since a misspelt cell would otherwise lose evidence unseen."""
        if self._key_columns and self._unmatched:
            count = sum(map(len, self._unmatched.values()))
            example = self.describe(next(iter(self._unmatched)))
            self._table.notify(f"{count:,} row(s), such as those with {example}, match no seller and were left out.")


def rows_by_key(table: Table, columns: Sequence[str]) -> dict[Key, list[int]]:
    """The table's rows, grouped by their text in these columns."""
    if not columns:
        return {(): list(range(len(table)))}
    groups: dict[Key, list[int]] = {}
    for row, key in enumerate(zip(*(table.texts(column, optional=True) for column in columns), strict=True)):
        groups.setdefault(key, []).append(row)
    return groups
