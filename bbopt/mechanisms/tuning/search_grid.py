"""The prices that a search may give each agent, and the budget cut into cells for the recursions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, gather_rows, item_rows, starts_of
from bbopt.market.market import Market
from bbopt.market.money import IntegerPrices
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.mechanisms.setting import Setting
from bbopt.plans.recursion import offered_agents
from bbopt.plans.schedule import Schedule

NO_ITEM = -1


class Items(NamedTuple):
    """Agent a's items are `starts[a]:starts[a + 1]`: rising prices, in `units` of money and in `cells`."""

    starts: Ints
    units: Ints
    cells: Floats
    accept: Floats


class Listing(NamedTuple):
    """Every agent in the order of asking, and by agent the item offered, or `NO_ITEM`."""

    order: Ints
    items: Ints


@dataclass(frozen=True, eq=False)
class Board:
    """The budget is `integer_prices.budget` units and `cell_count` cells. If those agree the recursions are exact;
    otherwise a price that ends between two cells is shared between them."""

    market: Market
    items: Items
    prices: Floats
    integer_prices: IntegerPrices
    cell_count: int

    @classmethod
    def of(cls, setting: Setting, most_cells: int, work: float) -> Board:
        """As many prices an agent as keep agents x cells x prices near `work`."""
        market = setting.market
        allowed = _on_working_tick(setting, most_cells)
        cells = most_cells if allowed.tick is None else min(most_cells, market.exact_budget // allowed.tick + 1)
        menu = _menu(market, allowed, int(np.clip(work / market.agent_count / cells, 10, 256)))
        starts, places = gather_rows(menu.starts, menu.rows[market.entry_of])
        integer_prices = IntegerPrices.of(menu.prices, market.price_book, market.exact_budget)
        cell_count = max(min(integer_prices.budget, most_cells), 1)
        integer_prices = replace(integer_prices, prices=integer_prices.prices[places])
        items = Items(
            starts,
            integer_prices.prices,
            integer_prices.prices * (cell_count / max(integer_prices.budget, 1)),
            menu.accept[places],
        )
        return cls(market, items, menu.prices[places], integer_prices, cell_count)

    @property
    def is_exact(self) -> bool:
        """Whether a cell is one unit of money."""
        return self.integer_prices.budget <= self.cell_count

    @property
    def pass_work(self) -> float:
        """The cost of trying every item at every cell once."""
        return (len(self.prices) + 3.0 * self.market.agent_count) * (self.cell_count + 30)

    def listing(self, offers: Offers) -> Listing:
        """Deterministic offers on the board's nearest prices; those with none come last, by falling value."""
        agents, size = offered_agents(Schedule.of(self.market, offers)), self.market.agent_count
        wanted = np.full(size, np.nan)
        wanted[agents] = offers.prices.repeat(offers.counts)
        owner = item_rows(self.items.starts)
        nearest = np.lexsort((np.abs(self.prices - wanted[owner]), owner))
        items = np.full(size, NO_ITEM)
        listed = np.flatnonzero((np.diff(self.items.starts) > 0) & ~np.isnan(wanted))
        items[listed] = nearest[self.items.starts[listed]]
        rest = np.flatnonzero(np.isnan(wanted))
        singles = self.market.value.singles()[self.market.entry_of]
        return Listing(np.concatenate([agents, rest[np.argsort(-singles[rest], kind="stable")]]), items)

    def offers(self, listing: Listing) -> Offers:
        """A listing as offers to the market's entries."""
        asked = listing.order[listing.items[listing.order] != NO_ITEM]
        return Offers.fixed(asked, self.prices[listing.items[asked]]).for_entries(self.market.entry_of)


def _on_working_tick(setting: Setting, most_cells: int) -> PriceRange:
    """Continuous prices go on a round tick, which reads better and lets the plan be evaluated exactly."""
    market, allowed, offers = setting.market, setting.allowed, setting.ex_ante().offers
    paid = offers.prices[offers.prices > 0]
    if market.costs.is_discrete or not len(paid):
        return allowed
    typical, tick = float(np.quantile(paid, 0.25)), _round_amount(market.budget / most_cells, up=True)
    if tick > typical / 30:
        tick = _round_amount(typical / 100, up=False)
    tick = max(tick, _round_amount(typical / 2000, up=False))
    if allowed.tick is not None:
        tick = allowed.tick * max(round(tick / allowed.tick), 1)
    coarse = PriceRange.between(allowed.low, allowed.high, tick)
    return allowed if np.any((coarse.low > coarse.high) & (allowed.low <= allowed.high)) else coarse


def _round_amount(amount: float, *, up: bool) -> Fraction:
    """The nearest 1, 2 or 5 times a power of ten on one side of `amount`."""
    decade = Fraction(10) ** math.floor(math.log10(amount))
    options = [decade * factor for factor in (Fraction(1, 2), 1, 2, 5, 10, 20)]
    return (
        min(a for a in options if a >= amount * (1 - 1e-9))
        if up
        else max(a for a in options if a <= amount * (1 + 1e-9))
    )


def _menu(market: Market, allowed: PriceRange, most: int) -> PriceGrid:
    """At most about `most` prices an entry. Continuous costs get even steps of probability and of money."""
    extra = None
    if not market.costs.is_discrete:
        reach = market.costs.cdf(allowed.high)
        low, high = (np.minimum(market.costs.quantile(reach * share), allowed.high)[:, None] for share in (1e-3, 0.999))
        extra = low + (high - low) * np.linspace(0, 1, most // 2 + 1)
    menu = PriceGrid.of(market.costs, allowed, most // 2, extra)
    lengths, row = np.diff(menu.starts), item_rows(menu.starts)
    from_top = menu.starts[row + 1] - 1 - np.arange(len(row))
    kept = from_top % (-(-lengths // (2 * most)))[row] == 0
    if not market.costs.is_discrete:  # the far tails of a grid buy nothing
        tops = menu.accept[menu.starts[row + 1] - 1]
        before = np.where(np.arange(len(row)) > menu.starts[row], np.roll(menu.accept, 1), 0.0)
        kept &= (menu.accept > 1e-5 * tops) & (before < (1 - 1e-7) * tops)
    return PriceGrid(
        menu.rows,
        starts_of(np.bincount(row[kept], minlength=len(lengths))),
        menu.prices[kept],
        menu.accept[kept],
    )
