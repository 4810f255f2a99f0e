"""The prices worth considering for each entry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints, gather_rows, item_rows, starts_of
from bbopt.market.costs.base import Cost
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.costs.discrete import Discrete
from bbopt.market.price_range import PriceRange, multiples, round_to_digits

_GRID_POINTS = 8_000_000
_FINEST_GRID = 256


@dataclass(frozen=True, eq=False)
class PriceGrid:
    """Entry i's prices are `prices[starts[r]:starts[r + 1]]` with r = `rows[i]`; like entries share a row.

    Prices and their `accept` probabilities both rise strictly along a row. For discrete costs the menu is
    complete: any other price pays more for the same chance. For continuous costs it is a grid.
    """

    rows: Ints
    starts: Ints
    prices: Floats
    accept: Floats

    @classmethod
    def of(
        cls, costs: CostTable, allowed: PriceRange, resolution: int | None = None, extra: Floats | None = None
    ) -> PriceGrid:
        """The menu of `allowed` prices, with about `resolution` of them for a continuous cost.

        `extra`, of shape (entries, k), adds prices for continuous costs; NaN is a blank.
        """
        rows = np.empty(len(costs), dtype=np.int64)
        pieces, made = [], 0
        for batch, entries, batch_rows in costs.by_batch():
            discrete = batch.as_discrete()
            limited = allowed if len(entries) == len(costs) else allowed.take(entries)
            place = np.arange(len(entries))
            may_share = (discrete is not None or extra is None) and np.any(batch_rows[1:] <= batch_rows[:-1])
            if may_share:
                first, place = _distinct(batch_rows, limited)
                limited, batch_rows = limited.take(first), batch_rows[first]
            rows[entries] = made + place
            made += len(batch_rows)
            if discrete is not None:
                pieces.append(_support(discrete, batch_rows, limited))
            else:
                fineness = resolution or int(np.clip(_GRID_POINTS // len(costs), 8, _FINEST_GRID))
                added = None if extra is None else extra[entries]
                pieces.append(_grid(batch, batch_rows, limited, fineness, added))
        lengths, prices, accept = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
        return cls(rows, starts_of(lengths), prices, accept)

    def of_entry(self, entry: int) -> tuple[Floats, Floats]:
        """One entry's prices, and the probability that each is accepted."""
        span = slice(self.starts[self.rows[entry]], self.starts[self.rows[entry] + 1])
        return self.prices[span], self.accept[span]


def _distinct(rows: Ints, allowed: PriceRange) -> tuple[Ints, Ints]:
    """One representative of each distinct distribution and range, and each entry's representative."""
    one_range = np.all(allowed.low == allowed.low[0]) and np.all(allowed.high == allowed.high[0])
    keys = rows if one_range else np.column_stack([rows, allowed.low, allowed.high])
    _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first, place.ravel()


def _support(cost: Discrete, rows: Ints, allowed: PriceRange) -> tuple[Ints, Floats, Floats]:
    starts, prices, accept = cost.starts, cost.points, cost.accept
    if len(rows) != cost.size or np.any(rows != np.arange(cost.size)):
        points = int(np.diff(starts)[rows].sum())
        limits.require_within(points, limits.COST_POINTS, "cost points", "Round the costs.")
        starts, items = gather_rows(starts, rows)
        prices, accept = prices[items], accept[items]
    if allowed.tick is None and not allowed.low.any() and prices.max(initial=0) <= allowed.high.min():
        return np.diff(starts), prices, accept
    row = item_rows(starts)
    prices = np.maximum(allowed.round_up(prices), allowed.low[row])
    kept = prices <= allowed.high[row]
    kept[:-1] &= (prices[:-1] != prices[1:]) | (row[:-1] != row[1:])
    return np.bincount(row[kept], minlength=len(rows)), prices[kept], accept[kept]


def _grid(
    cost: Cost, rows: Ints, allowed: PriceRange, resolution: int, extra: Floats | None
) -> tuple[Ints, Floats, Floats]:
    low, high = allowed.low[:, None], allowed.high[:, None]
    if allowed.tick is not None and high.max() / float(allowed.tick) <= resolution:
        ticks = multiples(np.arange(round(high.max() / float(allowed.tick)) + 1), allowed.tick)
        prices = np.tile(ticks, (len(rows), 1))
    else:
        prices = np.hstack([shorten_prices(cost, cost.price_grid(rows, resolution), rows[:, None], 7), low, high])
    if extra is not None:
        prices = np.hstack([prices, extra])
    prices = np.clip(allowed.round_up(prices), low, high)
    prices[~np.isfinite(prices) | (low > high)] = np.inf
    prices.sort(axis=1)
    accept = np.maximum.accumulate(cost.cdf(prices, rows[:, None]), axis=1)
    kept: Bools = np.isfinite(prices) & (np.diff(accept, axis=1, prepend=0.0) > 0)
    return kept.sum(axis=1), prices[kept], accept[kept]


def shorten_prices(
    cost: Cost | CostTable, prices: Floats, rows: Ints, digits: int, rounding: np.ufunc = np.rint
) -> Floats:
    """Prices as short decimals, except where that would change their acceptance, as just below an atom."""
    rounded = round_to_digits(prices, digits, rounding)
    before = cost.cdf(prices, rows)
    return np.where(np.abs(cost.cdf(rounded, rows) - before) <= 10.0 ** (3 - digits) * before, rounded, prices)
