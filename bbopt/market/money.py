"""Exact money: from the floats that arrays hold to amounts, and from amounts to whole units."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.numbers import as_json, fits_float, to_fraction
from bbopt.market.price_range import multiples

_WIDEST = 2**61
_MOST_CONVERTED = 5000


@dataclass(frozen=True, eq=False)
class ExactPrices:
    """Says what amount a float price stands for: a multiple of `tick`, one of `unrounded`, or its decimal."""

    tick: Fraction | None = None
    unrounded: Mapping[float, Fraction] = field(default_factory=dict)

    @classmethod
    def of(cls, amounts: Iterable[Fraction], tick: Fraction | None = None) -> ExactPrices:
        """The book that gives back these amounts."""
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
            return [int(price) if price.is_integer() and price <= 2**53 else price for price in listed]
        texts = {price: as_json(self(price)) for price in set(listed)}
        return [texts[price] for price in listed]


@dataclass(frozen=True, eq=False)
class IntegerPrices:
    """A budget and prices as whole numbers of `unit`. A price above the budget is the budget plus one.

    Where no unit fits 64 bits, prices are rounded up by about 1e-18 of the budget, which never overspends;
    `wide` then has the same integer_prices in Python's integers, if the prices are few.
    """

    unit: Fraction
    budget: int
    prices: Any
    is_exact: bool = True
    wide: IntegerPrices | None = None

    @classmethod
    def of(cls, prices: Floats, book: ExactPrices, budget: Fraction) -> IntegerPrices:
        """The coarsest unit that measures every affordable price."""
        distinct, places = np.unique(prices, return_inverse=True)
        if len(distinct) > _MOST_CONVERTED and budget > 0:
            return cls._of_many(prices, book, budget)
        amounts = [book(price) for price in distinct.tolist()]
        unit = common_unit(amount for amount in amounts if amount <= budget) or budget or Fraction(1)
        whole = cls._in_units(amounts, places, unit, budget, np.int64 if budget / unit < _WIDEST else object)
        if budget / unit < _WIDEST:
            return whole
        odd = unit.denominator // math.gcd(unit.denominator, 10**400)  # keeps thirds and the like exact
        odd = odd if odd < 10**6 else 1
        fine = cls._in_units(amounts, places, _decade(budget * odd, 17) / odd, budget, np.int64)
        return cls(fine.unit, fine.budget, fine.prices, False, whole)

    @classmethod
    def _in_units(
        cls, amounts: list[Fraction], places: Ints, unit: Fraction, budget: Fraction, kind: Any
    ) -> IntegerPrices:
        whole_budget = budget // unit
        counts = [min(math.ceil(amount / unit), whole_budget + 1) for amount in amounts]
        return cls(unit, whole_budget, np.array(counts, dtype=kind)[places])

    @classmethod
    def _of_many(cls, prices: Floats, book: ExactPrices, budget: Fraction) -> IntegerPrices:
        fits = prices <= float(budget)
        affordable = np.where(fits, prices, 0.0)
        grain = book.tick if book.tick and budget / book.tick < 2**50 else _decade(budget, 14)
        steps = np.rint(affordable / float(grain))
        is_exact = bool(np.all(multiples(steps, grain) == affordable)) and (grain == book.tick or not book.unrounded)
        if not is_exact:
            grain = _decade(budget, 17)
            steps = np.ceil(affordable / float(grain) * (1 + 2**-50))
        common = int(np.gcd.reduce(steps.astype(np.int64))) or 1
        whole_budget = budget // (grain * common)
        counts = np.where(fits, np.minimum(steps.astype(np.int64) // common, whole_budget), whole_budget + 1)
        return cls(grain * common, whole_budget, counts, is_exact)


def common_unit(amounts: Iterable[Fraction]) -> Fraction:
    """The greatest amount that divides all of `amounts`; 0 if they are all 0."""
    listed = list(amounts)
    return Fraction(math.gcd(*(a.numerator for a in listed)), math.lcm(*(a.denominator for a in listed)))


def _decade(amount: Fraction, digits: int) -> Fraction:
    """The power of ten that leaves `amount` with `digits` digits after its first."""
    return Fraction(10) ** (math.floor(math.log10(amount)) - digits)
