"""Which prices each entry may be offered."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats, Ints
from bbopt.common.numbers import WHOLE_FLOATS

#: Up to this exponent, a float holds a power of ten exactly.
_EXACT_POWERS_OF_TEN = 22


@dataclass(frozen=True, eq=False)
class PriceRange:
    """Entry i may be offered multiples of `tick` from `low[i]` to `high[i]`, which are multiples too.

    Prices are floats here. Each is the float nearest to its exact amount, so floats compare as amounts do.
    """

    low: Floats
    high: Floats
    tick: Fraction | None = None

    @classmethod
    def between(cls, low: Floats, high: Floats, tick: Fraction | None) -> PriceRange:
        """The range with its ends moved inwards onto the tick."""
        loose = cls(low, high, tick)
        return cls(loose.round_up(low), loose.round_down(high), tick)

    def take(self, entries: Ints) -> PriceRange:
        """The ranges of the chosen entries."""
        return PriceRange(self.low[entries], self.high[entries], self.tick)

    def round_up(self, prices: ArrayLike) -> Floats:
        """The least multiple of the tick that is at least each price."""
        return self._round(np.asarray(prices, dtype=np.float64), 1)

    def round_down(self, prices: ArrayLike) -> Floats:
        """The greatest multiple of the tick that is at most each price."""
        return self._round(np.asarray(prices, dtype=np.float64), -1)

    def _round(self, prices: Floats, direction: int) -> Floats:
        """Take the nearest multiple, and step on in `direction`, 1 or -1, where that lies on the wrong side."""
        if self.tick is None:
            return prices
        ticks = np.rint(prices / float(self.tick))
        with np.errstate(invalid="ignore"):
            wrong_side = direction * (multiples(ticks, self.tick) - prices) < 0
        return multiples(ticks + direction * wrong_side, self.tick)


def multiples(counts: Floats | Ints, unit: Fraction) -> Floats:
    """The float nearest to each count times `unit`."""
    counts = np.asarray(counts, dtype=np.float64)
    finite = np.isfinite(counts)
    largest = np.abs(counts[finite]).max(initial=1)
    if unit.denominator < WHOLE_FLOATS and largest * unit.numerator < WHOLE_FLOATS:
        return counts * unit.numerator / unit.denominator  # exact operands, so one correct rounding
    distinct, places = np.unique(counts[finite], return_inverse=True)
    amounts = counts.copy()
    amounts[finite] = np.array([float(int(count) * unit) for count in distinct])[places]
    return amounts


def round_to_digits(prices: Floats, digits: int, rounding: np.ufunc = np.rint) -> Floats:
    """Each price as a decimal of `digits` significant digits. Zero and extreme prices stay as they are."""
    with np.errstate(all="ignore"):
        decimals = digits - 1 - np.floor(np.log10(prices))
        usable = np.abs(decimals) <= _EXACT_POWERS_OF_TEN
        power = 10.0 ** np.where(usable, np.abs(decimals), 0)
        rounded = np.where(decimals >= 0, rounding(prices * power) / power, rounding(prices / power) * power)
    return np.where(usable, rounded, prices)
