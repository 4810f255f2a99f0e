"""The best price for one seller for whom the buyer is willing to pay t: maximise the surplus F(p) (t - p).

This is the inner problem of every Lagrangian bound in the paper, with t = value / multiplier. With fees the
surplus is F(p) (t - (1 + rate) p - per_hire) - per_offer. Its peak is that of the problem without fees at
t' = (t - per_hire) / (1 + rate), so the searches below know nothing of them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.base import Cost
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.curves import Curves, pick
from bbopt.market.outlays import Outlays
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange


class _Batch(NamedTuple):
    """Entry `entries[j]` has row `rows[j]` of `cost`."""

    cost: Cost
    entries: Ints
    rows: Ints


class Surplus:
    """Answers that problem for every entry at once, over the `allowed` prices and with the fees of `outlays`.

    A log-concave family has a closed form. Every other cost starts from the best vertex of its ironed curve,
    which is the answer if the cost is discrete; if it is not, the peak beside that vertex is searched for.
    Each method takes `willingness`, the t of every entry.
    """

    def __init__(self, costs: CostTable, allowed: PriceRange, outlays: Outlays | None = None) -> None:
        self.costs = costs
        self._outlays = outlays or Outlays.without_fees(len(costs))
        self.allowed = allowed
        self._closed_form: list[_Batch] = []
        self._searched: list[_Batch] = []
        needs_curve = np.ones(len(costs), dtype=bool)
        for batch in map(_Batch._make, costs.by_batch()):
            if batch.cost.has_log_concave_cdf:
                self._closed_form.append(batch)
                needs_curve[batch.entries] = False
            elif batch.cost.as_discrete() is None:
                self._searched.append(batch)
        self._curve_entries = np.flatnonzero(needs_curve)
        self._remembered = np.full((len(costs), 0), np.nan)
        self._iron_curves()

    def _iron_curves(self) -> None:
        entries = self._curve_entries
        if not len(entries):
            return
        extra = self._remembered[entries] if self._remembered.size else None
        grid = PriceGrid.of(self.costs.take(entries), self.allowed.take(entries), extra=extra)
        self._curves = Curves.of(grid)
        self._curve_of_vertex = self._curves.entries

    def remember(self, prices: Floats) -> None:
        """Add one price for each entry to the grid that `best_prices` starts from."""
        self._remembered = np.column_stack([self._remembered, prices])
        self._iron_curves()

    def best_prices(self, willingness: Floats, *, roughly: bool = False) -> Floats:
        """Each entry's best price, or NaN where no offer is best.

        It is exact for discrete costs and log-concave families. For others it is the peak beside the best price
        of a grid, or `roughly` that price itself; `bound` says how much that may miss.
        """
        prices = self._peaks(self._net_of_fees(willingness), roughly)
        return np.where(self.surplus_at(prices, willingness) > 0, prices, np.nan)

    def _net_of_fees(self, willingness: Floats) -> Floats:
        return np.maximum(self._outlays.price_within(willingness), 0.0) if self._outlays else willingness

    def _peaks(self, willingness: Floats, roughly: bool = False) -> Floats:
        """The best prices without fees, even where they have no surplus."""
        prices = np.full(len(self.costs), np.nan)
        if len(self._curve_entries):
            prices[self._curve_entries] = self._best_vertices(willingness[self._curve_entries])
        for cost, entries, rows in self._closed_form:
            peaks = cost.price_at_virtual_cost(willingness[entries], rows)
            assert peaks is not None
            prices[entries] = self._best_allowed_near(peaks, entries, willingness)
        for batch in [] if roughly else self._searched:
            vertices = prices[batch.entries]
            peaks = self._find_peaks(batch, vertices, willingness[batch.entries])
            near_peaks = self._best_allowed_near(peaks, batch.entries, willingness)
            prices[batch.entries] = self._better_of(vertices, near_peaks, batch.entries, willingness)
        return prices

    def surplus_at(self, prices: Floats, willingness: Floats) -> Floats:
        """Each entry's surplus, after fees. It is zero where the price is NaN."""
        outlays = self._outlays
        surpluses = self._before_fees(prices, outlays.price_within(willingness))
        return outlays.markup * surpluses - outlays.per_offer() * np.isfinite(prices) if outlays else surpluses

    def _before_fees(self, prices: Floats, willingness: Floats, entries: Ints | None = None) -> Floats:
        """F(p) (t - p) for each entry, or for the chosen ones. It is zero where the price is NaN."""
        if entries is not None:
            willingness = willingness[entries]
        offered = np.isfinite(prices)
        prices = np.where(offered, prices, 0.0)
        return np.where(offered, self.costs.cdf(prices, entries) * (willingness - prices), 0.0)

    def bound(self, willingness: Floats, tolerance: float = thresholds.SURPLUS_TOLERANCE) -> tuple[Floats, Floats]:
        """A true upper bound on each entry's best surplus, and the best price found while proving it.

        Costs with no closed form are bounded by branch and bound, which assumes only that F rises, to within
        `tolerance` times F(p) t. That search ignores the tick, which can only raise the bound.
        """
        willingness = self._net_of_fees(willingness)
        prices = self._peaks(willingness)
        prices = np.where(self._before_fees(prices, willingness) > 0, prices, np.nan)
        bounds = self._before_fees(prices, willingness)
        for batch in self._searched:
            for first in range(0, len(batch.entries), thresholds.BOUNDED_AT_ONCE):
                span = slice(first, first + thresholds.BOUNDED_AT_ONCE)
                entries = batch.entries[span]
                allowed = self.allowed.take(entries)
                bounds[entries], prices[entries] = _branch_and_bound(
                    batch.cost, batch.rows[span], willingness[entries], allowed, prices[entries], tolerance
                )
        after_fees = self._outlays.markup * bounds * thresholds.SURPLUS_ROUNDING - self._outlays.per_offer()
        return np.maximum(after_fees, 0.0), prices

    def _best_vertices(self, willingness: Floats) -> Floats:
        """On each curve, the price at the end of the last segment whose slope is below t; NaN if none is."""
        curves = self._curves
        is_bought = curves.slopes < willingness[self._curve_of_vertex]
        bought = np.bincount(self._curve_of_vertex[is_bought], minlength=len(curves))
        last_bought = np.where(bought, curves.starts[:-1] + bought - 1, -1)
        return pick(curves.prices, last_bought, np.nan)

    def _best_allowed_near(self, peaks: Floats, entries: Ints, willingness: Floats) -> Floats:
        """The better of the allowed prices on either side of each peak."""
        allowed = self.allowed.take(entries)
        peaks = np.where(allowed.low <= allowed.high, np.clip(peaks, allowed.low, allowed.high), np.nan)
        if allowed.tick is None:
            return peaks
        return self._better_of(allowed.round_down(peaks), allowed.round_up(peaks), entries, willingness)

    def _better_of(self, first: Floats, second: Floats, entries: Ints, willingness: Floats) -> Floats:
        second_wins = self._before_fees(second, willingness, entries) > self._before_fees(first, willingness, entries)
        return np.where(second_wins, second, first)

    def _find_peaks(self, batch: _Batch, start: Floats, willingness: Floats) -> Floats:
        """Follow the slope from each `start`. Each round cuts a bracket into pieces, and keeps the peak's piece."""
        low, high = self._bracket_peaks(batch, start, willingness)
        pieces = thresholds.peak_pieces(len(start))
        cuts = np.linspace(0, 1, pieces + 1)
        everyone = np.arange(len(start))
        narrow_enough = float(self.allowed.tick or 0) * thresholds.PEAK_TICK_SHARE
        for _ in range(thresholds.peak_rounds(pieces)):
            if np.all(high - low <= narrow_enough):
                break
            points = low[:, None] + (high - low)[:, None] * cuts
            points[:, -1] = high
            rises = _surplus_rises(batch, points[:, 1:-1], willingness)
            climbed = np.logical_and.accumulate(rises, axis=1).sum(axis=1)
            low = points[everyone, climbed]
            high = points[everyone, climbed + 1]
        return high

    def _bracket_peaks(self, batch: _Batch, start: Floats, willingness: Floats) -> tuple[Floats, Floats]:
        """The interval from each `start`, a vertex or NaN, to the next vertex on the side where surplus rises."""
        curves = self._curves
        own = np.searchsorted(self._curve_entries, batch.entries)
        here = np.nan_to_num(start)
        accept = np.zeros(len(curves))
        accept[own] = np.where(np.isnan(start), 0.0, batch.cost.cdf(here, batch.rows))
        at, above, _ = curves.bracket(accept)
        before = np.where(at[own] > curves.starts[own], at[own] - 1, -1)
        previous_price = pick(curves.prices, before, 0.0)
        next_price = np.fmin(pick(curves.prices, above[own], np.nan), willingness)
        upwards = _surplus_rises(batch, here[:, None], willingness)[:, 0] | np.isnan(start)
        low = np.where(upwards, here, previous_price)
        high = np.where(upwards, np.fmax(next_price, low), here)
        return low, high


def _surplus_rises(batch: _Batch, prices: Floats, willingness: Floats) -> Bools:
    """Whether f(p) (t - p) > F(p), or nobody accepts yet, at each of an (entries, k) matrix of prices."""
    rows = batch.rows[:, None]
    accept = batch.cost.cdf(prices, rows)
    with np.errstate(invalid="ignore", over="ignore"):
        return (batch.cost.pdf(prices, rows) * (willingness[:, None] - prices) > accept) | (accept == 0)


class _Intervals(NamedTuple):
    """Interval j holds the prices of entry `entries[j]` from `low[j]` to `high[j]`, where F is `accept[j]`."""

    entries: Ints
    low: Floats
    high: Floats
    accept: Floats

    def take(self, chosen: Bools) -> _Intervals:
        return _Intervals(self.entries[chosen], self.low[chosen], self.high[chosen], self.accept[chosen])

    def split(self, middle: Floats, accept_at_middle: Floats) -> _Intervals:
        return _Intervals(
            entries=np.tile(self.entries, 2),
            low=np.concatenate([self.low, middle]),
            high=np.concatenate([middle, self.high]),
            accept=np.concatenate([accept_at_middle, self.accept]),
        )


def _branch_and_bound(
    cost: Cost, rows: Ints, willingness: Floats, allowed: PriceRange, start: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """From a to b, no price has more surplus than F(b) (t - a). Halve intervals until that bound is tight."""
    best_prices = start.copy()
    accept = np.where(np.isnan(start), 0.0, cost.cdf(np.nan_to_num(start), rows))
    best = accept * (willingness - np.nan_to_num(start))
    bought = accept * willingness
    slack = tolerance * np.maximum(bought, np.mean(bought) * thresholds.LEAST_TOLERANCE_SHARE)
    bounds = best.copy()

    highest = np.minimum(allowed.high, willingness)
    entries = np.flatnonzero(allowed.low <= highest)
    intervals = _Intervals(entries, allowed.low[entries], highest[entries], cost.cdf(highest[entries], rows[entries]))
    for halvings in range(1, thresholds.MOST_HALVINGS + 1):
        entries, low, high, accept = intervals
        ceilings = accept * (willingness[entries] - low)
        middle = low + (high - low) / 2
        may_go_on = halvings < thresholds.MOST_HALVINGS and len(entries) <= thresholds.MOST_INTERVALS
        is_open = (ceilings > best[entries] + slack[entries]) & (low < middle) & (middle < high) & may_go_on
        np.maximum.at(bounds, entries[~is_open], ceilings[~is_open])
        if not is_open.any():
            break

        intervals = intervals.take(is_open)
        entries = intervals.entries
        middle = middle[is_open]
        accept = cost.cdf(middle, rows[entries])
        surplus = accept * (willingness[entries] - middle)
        better = np.flatnonzero(surplus > best[entries] + slack[entries] * thresholds.IMPROVEMENT_SHARE)
        better = better[np.argsort(surplus[better])]  # of several writes to one entry, the last holds
        best[entries[better]] = surplus[better]
        best_prices[entries[better]] = middle[better]
        intervals = intervals.split(middle, accept)
    return np.maximum(bounds, best), best_prices
