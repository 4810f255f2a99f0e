"""The best price for one seller who is worth t in money: maximise F(p) (t - p).

This is the inner problem of every Lagrangian bound in the paper, with t = value / multiplier.
"""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.market.costs.base import Cost
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.curves import Curves, pick
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange

_ROUNDING = 1 + 1e-13
_ENTRIES_AT_ONCE = 256
_MOST_CELLS = 4_000_000


class Surplus:
    """Answers that problem for every entry at once, over the `allowed` prices."""

    def __init__(self, costs: CostTable, allowed: PriceRange) -> None:
        self.costs, self.allowed = costs, allowed
        self._solved: list[tuple[Cost, Ints, Ints]] = []
        self._searched: list[tuple[Cost, Ints, Ints]] = []
        listed = np.ones(len(costs), dtype=bool)
        for batch, entries, rows in costs.by_batch():
            if batch.has_log_concave_cdf:
                self._solved.append((batch, entries, rows))
                listed[entries] = False
            elif batch.as_discrete() is None:
                self._searched.append((batch, entries, rows))
        self._listed = np.flatnonzero(listed)
        self._seeds = np.full((len(costs), 0), np.nan)
        self._list_prices()

    def _list_prices(self) -> None:
        if len(self._listed):
            seeds = self._seeds[self._listed] if self._seeds.size else None
            menu = PriceGrid.of(self.costs.take(self._listed), self.allowed.take(self._listed), extra=seeds)
            self._curves = Curves.of(menu)
            self._vertex_entries = self._curves.entries

    def remember(self, prices: Floats) -> None:
        """Add one price for each entry to the grid that `best_prices` starts from."""
        self._seeds = np.column_stack([self._seeds, prices])
        self._list_prices()

    def best_prices(self, worth: Floats) -> Floats:
        """Each entry's best price, or NaN where no offer is best.

        It is exact for discrete costs and log-concave families. For others it is the best peak on a grid,
        polished; `bound` says how much that may miss.
        """
        prices = np.full(len(self.costs), np.nan)
        if len(self._listed):
            curves, owner = self._curves, self._vertex_entries
            bought = np.bincount(owner[curves.slopes < worth[self._listed][owner]], minlength=len(curves))
            prices[self._listed] = pick(curves.prices, np.where(bought, curves.starts[:-1] + bought - 1, -1), np.nan)
        for batch, entries, rows in self._solved:
            prices[entries] = self._best_near(batch.price_at_virtual_cost(worth[entries], rows), entries, worth)
        for batch, entries, rows in self._searched:
            prices[entries] = self._polished(batch, entries, rows, prices[entries], worth)
        return np.where(self.surplus_at(prices, worth) > 0, prices, np.nan)

    def surplus_at(self, prices: Floats, worth: Floats, entries: Ints | None = None) -> Floats:
        """F(p) (t - p) for each entry, or for the chosen ones. It is zero where the price is NaN."""
        offered = np.isfinite(prices)
        prices = np.where(offered, prices, 0.0)
        margin = (worth if entries is None else worth[entries]) - prices
        return np.where(offered, self.costs.cdf(prices, entries) * margin, 0.0)

    def _best_near(self, peaks: Floats | None, entries: Ints, worth: Floats) -> Floats:
        """The better of the allowed prices on either side of each peak."""
        assert peaks is not None
        allowed = self.allowed.take(entries)
        peaks = np.where(allowed.low <= allowed.high, np.clip(peaks, allowed.low, allowed.high), np.nan)
        if allowed.tick is None:
            return peaks
        return self._better(allowed.round_down(peaks), allowed.round_up(peaks), entries, worth)

    def _better(self, first: Floats, second: Floats, entries: Ints, worth: Floats) -> Floats:
        gain = self.surplus_at(second, worth, entries) > self.surplus_at(first, worth, entries)
        return np.where(gain, second, first)

    def _polished(self, batch: Cost, entries: Ints, rows: Ints, start: Floats, worth: Floats) -> Floats:
        """Follow the slope from the best grid price, towards the next vertex on that side."""
        curves, listed = self._curves, np.searchsorted(self._listed, entries)
        accept = np.zeros(len(curves))
        accept[listed] = np.where(np.isnan(start), 0.0, batch.cdf(np.nan_to_num(start), rows))
        at, above = (vertices[listed] for vertices in curves.bracket(accept)[:2])
        before = np.where(at > curves.starts[listed], at - 1, -1)
        t, row = worth[entries][:, None], rows[:, None]

        def rising(prices: Floats) -> Floats:
            below = batch.cdf(prices, row)
            with np.errstate(invalid="ignore", over="ignore"):
                return (batch.pdf(prices, row) * (t - prices) > below) | (below == 0)

        here = np.nan_to_num(start)
        upwards = rising(here[:, None])[:, 0] | np.isnan(start)
        low = np.where(upwards, here, pick(curves.prices, before, 0.0))
        high = np.where(upwards, np.fmax(np.fmin(pick(curves.prices, above, np.nan), t[:, 0]), low), here)
        pieces = int(np.clip(2048 // len(entries), 2, 64))
        cuts, everyone = np.linspace(0, 1, pieces + 1), np.arange(len(entries))
        for _ in range(int(44 / np.log2(pieces)) + 1):
            if np.all(high - low <= float(self.allowed.tick or 0) / 4):
                break
            points = low[:, None] + (high - low)[:, None] * cuts
            points[:, -1] = high
            climbed = np.logical_and.accumulate(rising(points[:, 1:-1]), axis=1).sum(axis=1)
            low, high = points[everyone, climbed], points[everyone, climbed + 1]
        return self._better(start, self._best_near(high, entries, worth), entries, worth)

    def bound(self, worth: Floats, tolerance: float = 2e-7) -> tuple[Floats, Floats]:
        """A true upper bound on each entry's best surplus, and the best price found while proving it.

        Costs with no closed form are bounded by branch and bound, which assumes only that F rises, to within
        `tolerance` times the worth bought. That search ignores the tick, which can only raise the bound.
        """
        prices = self.best_prices(worth)
        bounds = self.surplus_at(prices, worth)
        for batch, entries, rows in self._searched:
            for first in range(0, len(entries), _ENTRIES_AT_ONCE):
                some, their_rows = (array[first : first + _ENTRIES_AT_ONCE] for array in (entries, rows))
                bounds[some], prices[some] = _branch_and_bound(
                    batch, their_rows, worth[some], self.allowed.take(some), prices[some], tolerance
                )
        return bounds * _ROUNDING, prices


def _branch_and_bound(
    cost: Cost, rows: Ints, worth: Floats, allowed: PriceRange, start: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """On a cell from a to b, no price has more surplus than F(b) (t - a). Halve cells until that is tight."""
    best_prices = start.copy()
    accept = np.where(np.isnan(start), 0.0, cost.cdf(np.nan_to_num(start), rows))
    best = accept * (worth - np.nan_to_num(start))
    slack = tolerance * np.maximum(accept * worth, np.mean(accept * worth) / 8)
    bounds = best.copy()
    owner = np.flatnonzero(allowed.low <= np.minimum(allowed.high, worth))
    left, right = allowed.low[owner], np.minimum(allowed.high, worth)[owner]
    top = cost.cdf(right, rows[owner])
    for depth in range(1200):
        ceiling = top * (worth[owner] - left)
        middle = left + (right - left) / 2
        open_ = (ceiling > best[owner] + slack[owner]) & (left < middle) & (middle < right)
        open_ &= depth < 1199 and len(owner) <= _MOST_CELLS
        np.maximum.at(bounds, owner[~open_], ceiling[~open_])
        owner, left, middle, right, top = (array[open_] for array in (owner, left, middle, right, top))
        if not len(owner):
            break
        reached = cost.cdf(middle, rows[owner])
        found = reached * (worth[owner] - middle)
        better = np.flatnonzero(found > best[owner] + slack[owner] / 16)
        better = better[np.argsort(found[better])]  # of several writes to one entry, the last holds
        best[owner[better]], best_prices[owner[better]] = found[better], middle[better]
        owner, top = np.tile(owner, 2), np.concatenate([reached, top])
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
    return np.maximum(bounds, best), best_prices
