"""Exact money: from the floats that arrays hold to amounts, and from amounts to whole units."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints
from bbopt.common.numbers import WHOLE_FLOATS, as_json, fits_float, to_fraction
from bbopt.common.thresholds import market as thresholds
from bbopt.market.price_range import multiples
from bbopt.market.rules.fees import Fees


@dataclass(frozen=True, eq=False)
class ExactPrices:
    """Says what amount a float price stands for: a multiple of `tick`, one of `unrounded`, or its decimal."""

    tick: Fraction | None = None
    unrounded: Mapping[float, Fraction] = field(default_factory=dict)

    @classmethod
    def of(cls, amounts: Iterable[Fraction], tick: Fraction | None = None) -> ExactPrices:
        """The exact prices that give back these amounts."""
        return cls(tick, {float(amount): amount for amount in sorted(amounts) if not fits_float(amount)})

    def __call__(self, price: float) -> Fraction:
        if self.tick is not None:
            on_tick = round(Fraction(price) / self.tick) * self.tick
            if float(on_tick) == price:
                return on_tick
        return self.unrounded.get(price) or to_fraction(float(price))

    def to_json(self, prices: Floats) -> list[int | float | str]:
        """Each price as a plain number where one holds it, and otherwise as a fraction."""
        listed = prices.tolist()
        if self.tick is None and not self.unrounded:
            return [int(price) if price.is_integer() and price <= WHOLE_FLOATS else price for price in listed]
        texts = {price: as_json(self(price)) for price in set(listed)}
        return [texts[price] for price in listed]


@dataclass(frozen=True, eq=False)
class IntegerPrices:
    """A budget and prices as whole numbers of `unit`. A price above the budget is the budget plus one.

    Where no unit fits 64 bits, prices are rounded up by about 1e-18 of the budget, which never overspends;
    `wide` then has the same amounts exactly, in Python's integers, if the prices are few.
    """

    unit: Fraction
    budget: int
    prices: Any
    is_exact: bool = True
    wide: IntegerPrices | None = None

    @classmethod
    def of(cls, prices: Floats, exact_prices: ExactPrices, budget: Fraction) -> IntegerPrices:
        """In the coarsest unit that measures every affordable price."""
        distinct, places = np.unique(prices, return_inverse=True)
        if len(distinct) > thresholds.MOST_CONVERTED_PRICES and budget > 0:
            return cls._of_many(prices, exact_prices, budget)
        amounts = [exact_prices(price) for price in distinct.tolist()]
        affordable = [amount for amount in amounts if amount <= budget]
        unit = common_unit(affordable) or budget or Fraction(1)
        if budget / unit < thresholds.WIDEST_BUDGET:
            return cls._in_units(amounts, places, unit, budget, np.int64)
        wide = cls._in_units(amounts, places, unit, budget, object)
        rounded = cls._in_units(amounts, places, _rounding_unit(unit, budget), budget, np.int64)
        return replace(rounded, is_exact=False, wide=wide)

    def measuring(self, fees: Fees, budget: Fraction) -> IntegerPrices:
        """The same amounts in a unit of which the fees on them are whole numbers too, where 64 bits allow that."""
        if not fees:
            return self
        parts = _parts_for(fees, self.unit)
        if self.is_exact and (self.budget + 1) * parts < thresholds.WIDEST_BUDGET:
            return self._divided(parts, budget, np.int64)
        exact = self if self.is_exact else self.wide
        wide = None if exact is None else exact._divided(_parts_for(fees, exact.unit), budget, object)
        room = thresholds.WIDEST_BUDGET // (self.budget + 1)
        rounded = self._divided(10 ** max(len(str(int(room))) - 1, 0), budget, np.int64)
        return replace(rounded, is_exact=False, wide=wide)

    def _divided(self, parts: int, budget: Fraction, dtype: type) -> IntegerPrices:
        """With each unit cut into this many parts."""
        unit = self.unit / parts
        return IntegerPrices(unit, budget // unit, self.prices.astype(dtype) * parts)

    @classmethod
    def _in_units(
        cls, amounts: list[Fraction], places: Ints, unit: Fraction, budget: Fraction, dtype: type
    ) -> IntegerPrices:
        """The prices `amounts[places]`, rounded up to whole units."""
        budget_units = budget // unit
        units = [min(_whole_units(amount, unit), budget_units + 1) for amount in amounts]
        return cls(unit, budget_units, np.array(units, dtype=dtype)[places])

    @classmethod
    def _of_many(cls, prices: Floats, exact_prices: ExactPrices, budget: Fraction) -> IntegerPrices:
        """Without a fraction for each price: try the tick or a decimal grain, and round up if that fails."""
        fits = prices <= float(budget)
        affordable = np.where(fits, prices, 0.0)
        tick = exact_prices.tick
        if tick and budget / tick < thresholds.MOST_EXACT_TICKS:
            grain = tick
        else:
            grain = _power_of_ten(budget, thresholds.EXACT_DIGITS)
        grains = np.rint(affordable / float(grain))
        on_grain = bool(np.all(multiples(grains, grain) == affordable))
        is_exact = on_grain and (grain == tick or not exact_prices.unrounded)
        if not is_exact:
            grain = _power_of_ten(budget, thresholds.ROUNDED_DIGITS)
            grains = np.ceil(affordable / float(grain) * (1 + thresholds.DIVISION_ROUNDING))
        whole_grains = grains.astype(np.int64)
        grains_per_unit = int(np.gcd.reduce(whole_grains)) or 1
        unit = grain * grains_per_unit
        budget_units = budget // unit
        units = np.where(fits, np.minimum(whole_grains // grains_per_unit, budget_units), budget_units + 1)
        return cls(unit, budget_units, units, is_exact)


def common_unit(amounts: Iterable[Fraction]) -> Fraction:
    """The greatest amount that divides all of `amounts`; 0 if they are all 0."""
    listed = list(amounts)
    numerator = math.gcd(*(amount.numerator for amount in listed))
    denominator = math.lcm(*(amount.denominator for amount in listed))
    return Fraction(numerator, denominator)


def _parts_for(fees: Fees, unit: Fraction) -> int:
    """Into how many parts a unit of prices must be cut for the fees on them to be whole."""
    return int(unit / common_unit([unit, unit * fees.rate, fees.per_hire, fees.per_offer]))


def _whole_units(amount: Fraction, unit: Fraction) -> int:
    """`amount / unit`, rounded up, without the cost of reducing a fraction."""
    return -(-amount.numerator * unit.denominator // (amount.denominator * unit.numerator))


def _rounding_unit(exact_unit: Fraction, budget: Fraction) -> Fraction:
    """The finest decimal unit in which the budget fits 64 bits, divided so that thirds and the like stay exact."""
    decimal_part = math.gcd(exact_unit.denominator, 10**limits.NUMBER_DIGITS)
    divisor = exact_unit.denominator // decimal_part
    if divisor >= thresholds.LARGEST_KEPT_DENOMINATOR:
        divisor = 1
    return _power_of_ten(budget * divisor, thresholds.ROUNDED_DIGITS) / divisor


def _power_of_ten(amount: Fraction, digits: int) -> Fraction:
    """The power of ten that leaves `amount` with `digits` digits after its first."""
    return Fraction(10) ** (math.floor(math.log10(amount)) - digits)
