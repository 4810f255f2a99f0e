"""Costs that are given per unit, times each seller's size."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints, gather_rows, item_rows
from bbopt.common.errors import InputError
from bbopt.common.numbers import fits_float, range_error, to_fraction
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts
from bbopt.market.costs.base import Cost, ExactSupport, FiniteCost
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.costs.discrete import Discrete
from bbopt.market.price_range import round_to_digits

#: Two decimals of so many digits have a product that a float holds, with a digit to spare for its rounding.
_FACTOR_DIGITS = 7
_PRODUCT_DIGITS = 2 * _FACTOR_DIGITS
#: Factors between these have products that `round_to_digits` rounds exactly.
_LEAST_SHORT_FACTOR = 1e-4
_LARGEST_SHORT_FACTOR = 1e15


def times_sizes(per_unit: CostTable, sizes: Amounts) -> CostTable:
    """Each entry's cost times its size. Entries of one cost and one size share a distribution."""
    parts: list[Cost] = []
    distributions = np.empty(len(per_unit), dtype=np.int64)
    first_row = 0
    for batch, entries, rows in per_unit.by_batch():
        firsts, places = _distinct_pairs(rows, sizes.take(entries))
        discrete = batch.as_discrete()
        own = sizes.take(entries[firsts])
        part = Sized(batch, rows[firsts], own) if discrete is None else _SizedDiscrete(discrete, rows[firsts], own)
        parts.append(part)
        distributions[entries] = first_row + places
        first_row += part.size
    return CostTable.from_parts(parts, distributions)


def _distinct_pairs(rows: Ints, sizes: Amounts) -> tuple[Ints, Ints]:
    """Where each distinct pair of a row and a size first stands, and which of them each pair is."""
    distinct, size_numbers = np.unique(sizes.floats, return_inverse=True)
    numbers: dict[Fraction, int] = {}
    for place, size in sizes.unrounded.items():  # these may differ where their floats do not
        size_numbers[place] = len(distinct) + numbers.setdefault(size, len(numbers))
    pairs = rows * (len(distinct) + len(numbers)) + size_numbers
    _, firsts, places = np.unique(pairs, return_index=True, return_inverse=True)
    return firsts, places


class Sized(Cost):
    """Row r is `sizes[r]` times row `rows[r]` of the cost `per_unit`."""

    kind = "sized"

    def __init__(self, per_unit: Cost, rows: Ints, sizes: Amounts) -> None:
        self.per_unit = per_unit
        self._rows = rows
        self._sizes = sizes.floats
        self._may_have_atoms = not per_unit.has_log_concave_cdf
        self._is_uncertain = per_unit._is_uncertain
        self.size = len(rows)

    def _totals(self, rates: Floats, sizes: Floats) -> Floats:
        """Rates times sizes. A seller whose rate is exactly 1.1 asks 3.3 for 3 units, not 3.3000000000000003."""
        totals = rates * sizes
        if not self._may_have_atoms:
            return totals
        rounded = round_to_digits(totals, _PRODUCT_DIGITS)
        return np.where(np.isclose(rounded, totals, rtol=thresholds.PRODUCT_ROUNDING / 2, atol=0), rounded, totals)

    def _rates(self, prices: Floats, rows: Ints) -> Floats:
        return prices / self._sizes[rows] * (1 + thresholds.PRODUCT_ROUNDING)  # 1.1 times 2.5 still accepts 2.75

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        return self.per_unit.cdf(self._rates(prices, rows), self._rows[rows])

    def _cdf_in_worlds(self, prices: Floats, rows: Ints, worlds: Ints) -> Floats:
        return self.per_unit._cdf_in_worlds(self._rates(prices, rows), self._rows[rows], worlds)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        return self.per_unit.pdf(prices / self._sizes[rows], self._rows[rows]) / self._sizes[rows]

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        return self._totals(self.per_unit.quantile(quantiles, self._rows[rows]), self._sizes[rows])

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        return self._totals(self.per_unit.price_grid(self._rows[rows], resolution), self._sizes[rows][:, None])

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
        points = round_to_digits(per_unit.points[items] * sizes.floats[owners], _PRODUCT_DIGITS)
        if points.max(initial=0) > limits.LARGEST_NUMBER:
            raise range_error("size")

        exact_rates = {float(rate): rate for rate in per_unit.unrounded_points()}
        is_long_rate = ~_is_short(per_unit.points) | np.isin(per_unit.points, list(exact_rates))
        is_long_size = ~_is_short(sizes.floats)
        is_long_size[list(sizes.unrounded)] = True
        is_long = is_long_rate[items] | is_long_size[owners]
        self._long_products = _exact_products(per_unit.points[items[is_long]], exact_rates, sizes, owners[is_long])
        points[is_long] = [above / below for above, below in self._long_products]  # Python rounds this correctly
        self._hold(starts, points, per_unit.accept[items])

    def exact_support(self, row: int = 0) -> ExactSupport:
        size = self._sizes.exact(row)
        return tuple((rate * size, mass) for rate, mass in self._per_unit.exact_support(int(self._rows[row])))

    def unrounded_points(self) -> list[Fraction]:
        return self._unrounded

    @cached_property
    def _unrounded(self) -> list[Fraction]:
        ascending = sorted(self._long_products, key=lambda ratio: ratio[0] / ratio[1])  # fractions are slow to sort
        products = (Fraction(above, below) for above, below in ascending)
        return [product for product in products if not fits_float(product)]


def _exact_products(
    rates: Floats, exact_rates: dict[float, Fraction], sizes: Amounts, owners: Ints
) -> list[tuple[int, int]]:
    """Each rate times its owner's size, as a numerator and a denominator. Fractions would take ten times as long."""
    listed_rates = rates.tolist()
    listed_owners = owners.tolist()
    rate_ratios = {rate: (exact_rates.get(rate) or to_fraction(rate)).as_integer_ratio() for rate in set(listed_rates)}
    size_ratios = {owner: sizes.exact(owner).as_integer_ratio() for owner in set(listed_owners)}
    factors = zip(map(rate_ratios.__getitem__, listed_rates), map(size_ratios.__getitem__, listed_owners), strict=True)
    return [(rate[0] * size[0], rate[1] * size[1]) for rate, size in factors]


def _is_short(numbers: Floats) -> Bools:
    """Whether each is a decimal of few digits, and of so ordinary a size that rounding to digits is exact."""
    is_ordinary = (numbers == 0) | ((numbers > _LEAST_SHORT_FACTOR) & (numbers < _LARGEST_SHORT_FACTOR))
    return is_ordinary & (round_to_digits(numbers, _FACTOR_DIGITS) == numbers)
