"""The prices worth considering for each entry."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints, gather_rows, item_rows, starts_of
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.base import Cost, FiniteCost
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.price_range import PriceRange, multiples, round_to_digits


@dataclass(frozen=True, eq=False)
class PriceGrid:
    """Entry i's prices are `prices[starts[r]:starts[r + 1]]` with r = `rows[i]`; like entries share a row.

    Prices and their `accept` probabilities both rise strictly along a row. For discrete costs the list is
    complete: any other price pays more for the same probability. For continuous costs it is a sample.
    """

    rows: Ints
    starts: Ints
    prices: Floats
    accept: Floats

    @classmethod
    def of(
        cls, costs: CostTable, allowed: PriceRange, resolution: int | None = None, extra: Floats | None = None
    ) -> PriceGrid:
        """The grid of `allowed` prices, with about `resolution` of them for a continuous cost.

        `extra`, of shape (entries, k), adds prices for continuous costs; NaN is a blank.
        """
        rows = np.empty(len(costs), dtype=np.int64)
        pieces = []
        row_count = 0
        for batch, entries, batch_rows in costs.by_batch():
            discrete = batch.as_discrete()
            ranges = allowed if len(entries) == len(costs) else allowed.take(entries)
            own_rows = np.arange(len(entries))
            has_own_prices = discrete is None and extra is not None
            if not has_own_prices and np.any(batch_rows[1:] <= batch_rows[:-1]):  # some entries may be alike
                representatives, own_rows = _distinct_entries(batch_rows, ranges)
                ranges = ranges.take(representatives)
                batch_rows = batch_rows[representatives]
            rows[entries] = row_count + own_rows
            row_count += len(batch_rows)
            if discrete is not None:
                pieces.append(_discrete_rows(discrete, batch_rows, ranges))
            else:
                fineness = resolution or thresholds.grid_resolution(len(costs))
                added = None if extra is None else extra[entries]
                pieces.append(_continuous_rows(batch, batch_rows, ranges, fineness, added))
        lengths, prices, accept = _join(pieces)
        return cls(rows, starts_of(lengths), prices, accept)

    def of_entry(self, entry: int) -> tuple[Floats, Floats]:
        """One entry's prices, and the probability that each is accepted."""
        span = slice(self.starts[self.rows[entry]], self.starts[self.rows[entry] + 1])
        return self.prices[span], self.accept[span]


class _Rows(NamedTuple):
    """Rows of a grid, end to end."""

    lengths: Ints
    prices: Floats
    accept: Floats


def _join(pieces: list[_Rows]) -> _Rows:
    if len(pieces) == 1:
        return pieces[0]
    return _Rows(
        np.concatenate([piece.lengths for piece in pieces]),
        np.concatenate([piece.prices for piece in pieces]),
        np.concatenate([piece.accept for piece in pieces]),
    )


def _distinct_entries(rows: Ints, allowed: PriceRange) -> tuple[Ints, Ints]:
    """One representative of each distinct distribution and range, and each entry's representative."""
    one_range = np.all(allowed.low == allowed.low[0]) and np.all(allowed.high == allowed.high[0])
    keys = rows if one_range else np.column_stack([rows, allowed.low, allowed.high])
    _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first, place.ravel()


def _discrete_rows(cost: FiniteCost, rows: Ints, allowed: PriceRange) -> _Rows:
    """Each point, raised to the least allowed price that reaches it."""
    starts = cost.starts
    prices = cost.points
    accept = cost.accept
    if not np.array_equal(rows, np.arange(cost.size)):
        points = int(np.diff(starts)[rows].sum())
        limits.require_within(points, limits.COST_POINTS, "cost points", "Round the costs.")
        starts, items = gather_rows(starts, rows)
        prices = prices[items]
        accept = accept[items]
    all_allowed = allowed.tick is None and not allowed.low.any() and prices.max(initial=0) <= allowed.high.min()
    if all_allowed:
        return _Rows(np.diff(starts), prices, accept)
    row = item_rows(starts)
    prices = np.maximum(allowed.round_up(prices), allowed.low[row])
    kept = prices <= allowed.high[row]
    kept[:-1] &= (prices[:-1] != prices[1:]) | (row[:-1] != row[1:])  # of points raised to one price, the last
    return _Rows(np.bincount(row[kept], minlength=len(rows)), prices[kept], accept[kept])


def _continuous_rows(cost: Cost, rows: Ints, allowed: PriceRange, resolution: int, extra: Floats | None) -> _Rows:
    """Every tick if they are few, and otherwise prices that trace each distribution; then `extra`."""
    low = allowed.low[:, None]
    high = allowed.high[:, None]
    if allowed.tick is not None and high.max() / float(allowed.tick) <= resolution:
        tick_count = round(high.max() / float(allowed.tick))
        prices = np.tile(multiples(np.arange(tick_count + 1), allowed.tick), (len(rows), 1))
    else:
        traced = shorten_prices(cost, cost.price_grid(rows, resolution), rows[:, None], thresholds.GRID_DIGITS)
        prices = np.hstack([traced, low, high])
    if extra is not None:
        prices = np.hstack([prices, extra])
    prices = np.clip(allowed.round_up(prices), low, high)
    prices[~np.isfinite(prices) | (low > high)] = np.inf  # blanks sort last
    prices.sort(axis=1)
    accept = np.maximum.accumulate(cost.cdf(prices, rows[:, None]), axis=1)
    kept: Bools = np.isfinite(prices) & (np.diff(accept, axis=1, prepend=0.0) > 0)
    return _Rows(kept.sum(axis=1), prices[kept], accept[kept])


def shorten_prices(
    cost: Cost | CostTable, prices: Floats, rows: Ints, digits: int, rounding: np.ufunc = np.rint
) -> Floats:
    """Prices as short decimals, except where that would change their acceptance, as just below an atom."""
    rounded = round_to_digits(prices, digits, rounding)
    before = cost.cdf(prices, rows)
    change = np.abs(cost.cdf(rounded, rows) - before)
    return np.where(change <= thresholds.shortening_tolerance(digits) * before, rounded, prices)
