"""The least, or the most, that each entry may be offered."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints, freeze
from bbopt.common.numbers import Number
from bbopt.market.amounts import Amounts, Scalar, SupportsArray

#: One limit for all entries, or one for each. None is no limit.
PriceLimits = Number | SupportsArray | Sequence[Scalar | None] | None


class PriceLimit:
    """A limit on each entry's price. In `floats`, `absent` stands where there is none."""

    def __init__(self, given: Any, size: int, field: str, absent: float) -> None:
        self._absent = absent
        if isinstance(given, PriceLimit):
            self._amounts: Amounts = given._amounts.broadcast((size,), field)
            self.floats: Floats = given.floats
            return
        items = np.asarray(given, dtype=None if isinstance(given, np.ndarray) else object)
        missing = np.equal(items, np.array(None)) | np.equal(items, absent)
        self._amounts = Amounts(np.where(missing, 0, items), field).broadcast((size,), field)
        self.floats = freeze(np.where(missing, absent, self._amounts.floats))

    def take(self, entries: Ints) -> PriceLimit:
        """The limits of the chosen entries."""
        taken = copy.copy(self)
        taken._amounts = self._amounts.take(entries)
        taken.floats = freeze(self.floats[entries])
        return taken

    def unrounded(self) -> list[Fraction]:
        """The limits that no float holds."""
        return list(self._amounts.unrounded.values())

    def to_json(self, entry: int) -> int | float | str | None:
        """One entry's limit as a market file holds it; None if it has none."""
        return None if self.floats[entry] == self._absent else self._amounts.to_json(entry)
