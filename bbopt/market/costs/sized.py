"""Costs that are given per unit, times each seller's size."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints, gather_rows, item_rows
from bbopt.common.errors import InputError
from bbopt.common.numbers import fits_float, range_error
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts
from bbopt.market.costs.base import Cost, ExactSupport, FiniteCost
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.costs.discrete import Discrete
from bbopt.market.price_range import round_to_digits

#: A float holds every decimal of this many digits, and so the product of any two of the shorter kind.
_FLOAT_DIGITS = 15
_FACTOR_DIGITS = 7


def times_sizes(per_unit: CostTable, sizes: Amounts) -> CostTable:
    """Each entry's cost times its size."""
    parts: list[Cost] = []
    entries_in_turn = []
    for batch, entries, rows in per_unit.by_batch():
        discrete = batch.as_discrete()
        own = sizes.take(entries)
        parts.append(Sized(batch, rows, own) if discrete is None else _SizedDiscrete(discrete, rows, own))
        entries_in_turn.append(entries)
    return CostTable.from_parts(parts, np.argsort(np.concatenate(entries_in_turn)))


class Sized(Cost):
    """Row r is `sizes[r]` times row `rows[r]` of the cost `per_unit`."""

    kind = "sized"

    def __init__(self, per_unit: Cost, rows: Ints, sizes: Amounts) -> None:
        self.per_unit = per_unit
        self._rows = rows
        self._sizes = sizes.floats
        self.size = len(rows)

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        rates = prices / self._sizes[rows] * (1 + thresholds.PRODUCT_ROUNDING)  # 1.1 times 2.5 still accepts 2.75
        return self.per_unit.cdf(rates, self._rows[rows])

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        return self.per_unit.pdf(prices / self._sizes[rows], self._rows[rows]) / self._sizes[rows]

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        return self.per_unit.quantile(quantiles, self._rows[rows]) * self._sizes[rows]

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        return self.per_unit.price_grid(self._rows[rows], resolution) * self._sizes[rows][:, None]

    def price_at_virtual_cost(self, levels: Floats, rows: Ints) -> Floats | None:
        rates = self.per_unit.price_at_virtual_cost(levels / self._sizes[rows], self._rows[rows])
        return None if rates is None else rates * self._sizes[rows]

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        raise InputError("a cost times a size has no form in a market file. Give the market `size` instead.", "cost")


class _SizedDiscrete(Discrete):
    """The same for finitely many points, each of which is the float nearest to the exact product."""

    def __init__(self, per_unit: FiniteCost, rows: Ints, sizes: Amounts) -> None:
        self._per_unit = per_unit
        self._rows = rows
        self._sizes = sizes
        point_count = int(np.diff(per_unit.starts)[rows].sum())
        limits.require_within(point_count, limits.COST_POINTS, "cost points", "Round the costs.")
        starts, items = gather_rows(per_unit.starts, rows)
        owners = item_rows(starts)
        rates = per_unit.points[items]
        points = round_to_digits(rates * sizes.floats[owners], _FLOAT_DIGITS)
        if points.max(initial=0) > limits.LARGEST_NUMBER:
            raise range_error("size")

        self._unrounded: list[Fraction] = []
        is_long = ~_is_short(per_unit.points)[items] | ~_is_short(sizes.floats)[owners]
        exact_rates = {float(rate): rate for rate in per_unit.unrounded_points()}
        typed_rates = Amounts(rates, "cost")
        for item in np.flatnonzero(is_long).tolist():
            rate = exact_rates.get(float(rates[item])) or typed_rates.exact(item)
            product = rate * sizes.exact(int(owners[item]))
            points[item] = float(product)
            if not fits_float(product):
                self._unrounded.append(product)
        self._hold(starts, points, per_unit.accept[items])

    def exact_support(self, row: int = 0) -> ExactSupport:
        size = self._sizes.exact(row)
        return tuple((rate * size, mass) for rate, mass in self._per_unit.exact_support(int(self._rows[row])))

    def unrounded_points(self) -> list[Fraction]:
        return self._unrounded


def _is_short(numbers: Floats) -> Bools:
    """Whether each is a decimal of few digits, and of so ordinary a size that rounding to digits is exact."""
    is_ordinary = (numbers == 0) | ((numbers > 10.0 ** -(_FACTOR_DIGITS // 2)) & (numbers < 10.0**_FLOAT_DIGITS))
    return is_ordinary & (round_to_digits(numbers, _FACTOR_DIGITS) == numbers)
