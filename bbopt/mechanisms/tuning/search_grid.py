"""The prices that a search may give each agent, and the budget cut into bins for the recursions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, gather_rows, item_rows, starts_of
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.money import IntegerPrices
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.tuning.budget_bins import (
    NO_CHOICE,
    Choices,
)
from bbopt.plans.offer_rule import ON_SEND, OfferRule, Tariff
from bbopt.plans.schedule import Schedule

#: The round amounts around a power of ten, as multiples of it.
_ROUND_FACTORS = (Fraction(1, 2), 1, 2, 5, 10, 20)


class PriceList(NamedTuple):
    """Every agent in the order of asking, and by agent the choice that they are offered, or `NO_CHOICE`."""

    order: Ints
    choices: Ints

    def copy(self) -> PriceList:
        """A list that can be changed apart from this one."""
        return PriceList(self.order.copy(), self.choices.copy())


@dataclass(frozen=True, eq=False)
class SearchGrid:
    """Each agent's `choices`, whose `prices` are also given as `integer_prices`.

    `span` of those units, which is all of the budget that can be spent, are cut into `bin_count` bins.
    """

    market: Market
    choices: Choices
    prices: Floats
    integer_prices: IntegerPrices
    bin_count: int
    span: int
    #: Whether every charge is a whole number of bins, so that the recursions are exact.
    is_exact: bool

    @classmethod
    def of(cls, solver: ExAnteSolver, most_bins: int, pass_work: float) -> SearchGrid:
        """As many prices for each agent as keep agents times prices times bins near `pass_work`."""
        market = solver.market
        allowed = on_working_tick(solver, most_bins)
        bins = most_bins if allowed.tick is None else min(most_bins, market.exact_budget // allowed.tick + 1)
        grid = thinned_price_grid(market, allowed, thresholds.prices_per_agent(market.agent_count, bins, pass_work))
        by_entry = OfferRule.of(market).integer_prices(grid.prices, market.price_book)
        starts, places = gather_rows(grid.starts, grid.rows[market.entry_of])
        integer_prices = replace(by_entry, prices=by_entry.prices[places])
        on_refusal, on_hire = outlays_in_units(market, by_entry)
        step = common_step(np.append(on_hire, on_refusal), by_entry.budget)
        steps = by_entry.budget // step
        bin_count = max(min(steps, most_bins), 1)
        bins_per_unit = bin_count / max(steps * step, 1)
        choices = Choices(starts, on_hire[places] * bins_per_unit, grid.accept[places], on_refusal * bins_per_unit)
        return cls(market, choices, grid.prices[places], integer_prices, bin_count, steps * step, steps <= bin_count)

    @property
    def pass_work(self) -> float:
        """The cost of trying every choice at every bin once, with three plain passes for each agent."""
        return (len(self.prices) + 3.0 * self.market.agent_count) * (self.bin_count + thresholds.BIN_PASS_OVERHEAD)

    @property
    def choice_agents(self) -> Ints:
        """The agent of each choice."""
        return item_rows(self.choices.starts)

    def tariff(self) -> Tariff:
        """What an offer at each choice uses up."""
        entries = self.market.entry_of[self.choice_agents]
        return OfferRule.of(self.market).tariff(entries, self.integer_prices.prices, self.integer_prices.unit)

    def nearest_list(self, offers: Offers) -> PriceList:
        """Deterministic offers on the grid's nearest prices. Agents with none come last, by descending value."""
        market = self.market
        asked = Schedule.of(market, offers).offered_agents()
        wanted = np.full(market.agent_count, np.nan)
        wanted[asked] = offers.prices.repeat(offers.counts)
        agents = self.choice_agents
        nearest_first = np.lexsort((np.abs(self.prices - wanted[agents]), agents))
        priced = np.flatnonzero((np.diff(self.choices.starts) > 0) & ~np.isnan(wanted))
        choices = np.full(market.agent_count, NO_CHOICE)
        choices[priced] = nearest_first[self.choices.starts[priced]]

        others = np.flatnonzero(np.isnan(wanted))
        values = market.value.singles()[market.entry_of[others]]
        return PriceList(np.concatenate([asked, others[np.argsort(-values, kind="stable")]]), choices)

    def offers(self, price_list: PriceList) -> Offers:
        """A list as offers to the market's entries."""
        order, choices = price_list
        asked = order[choices[order] != NO_CHOICE]
        return Offers.fixed(asked, self.prices[choices[asked]]).for_entries(self.market.entry_of)

    def prices_and_acceptance(self, price_list: PriceList) -> tuple[Floats, Floats]:
        """Each agent's price in a list and the probability that they accept it; both 0 if they get no offer."""
        return np.append(self.prices, 0.0)[price_list.choices], np.append(self.choices.accept, 0.0)[price_list.choices]


def outlays_in_units(market: Market, money: IntegerPrices) -> tuple[int, Ints]:
    """The units of money that a refused offer takes, and that an accepted one takes in all at each price."""
    if not market.fees:
        return 0, money.prices
    anyone = np.zeros(len(money.prices), dtype=np.int64)
    charges = OfferRule.of(market).tariff(anyone, money.prices, money.unit).charges[:, 0]
    return int(charges[:, ON_SEND].max(initial=0)), charges.sum(axis=1)


def common_step(outlays: Ints, budget: int) -> int:
    """The most units of money that divide every affordable outlay."""
    return int(np.gcd.reduce(outlays[outlays <= budget])) or 1


def on_working_tick(solver: ExAnteSolver, most_bins: int) -> PriceRange:
    """Continuous prices go on a round tick, which reads better and lets the plan be evaluated exactly."""
    if solver.market.costs.is_discrete:
        return solver.allowed
    return with_working_tick(solver.market, solver.allowed, solver.solve().offers.prices, most_bins)


def with_working_tick(market: Market, allowed: PriceRange, prices: Floats, most_bins: int) -> PriceRange:
    """The `allowed` range on a round tick that suits these `prices`."""
    if market.costs.is_discrete or not prices.any():
        return allowed
    typical = float(np.quantile(prices[prices > 0], thresholds.TYPICAL_PRICE_QUANTILE))
    tick = _round_up(market.budget / most_bins)
    if tick > typical / thresholds.LEAST_TICKS_IN_A_PRICE:
        tick = _round_down(typical / thresholds.USUAL_TICKS_IN_A_PRICE)
    tick = max(tick, _round_down(typical / thresholds.MOST_TICKS_IN_A_PRICE))
    if allowed.tick is not None:
        tick = allowed.tick * max(round(tick / allowed.tick), 1)
    coarse = PriceRange.between(allowed.low, allowed.high, tick)
    shuts_someone_out = np.any((coarse.low > coarse.high) & (allowed.low <= allowed.high))
    return allowed if shuts_someone_out else coarse


def _round_amounts(near: float) -> list[Fraction]:
    decade = Fraction(10) ** math.floor(math.log10(near))
    return [decade * factor for factor in _ROUND_FACTORS]


def _round_up(amount: float) -> Fraction:
    return min(each for each in _round_amounts(amount) if each >= amount * (1 - thresholds.AGREEMENT))


def _round_down(amount: float) -> Fraction:
    return max(each for each in _round_amounts(amount) if each <= amount * (1 + thresholds.AGREEMENT))


def thinned_price_grid(market: Market, allowed: PriceRange, most: int) -> PriceGrid:
    """At most about `most` prices an entry. Continuous costs get even steps of probability and of money."""
    is_discrete = market.costs.is_discrete
    extra = None if is_discrete else _even_steps_of_money(market, allowed, most // 2)
    grid = PriceGrid.of(market.costs, allowed, most // 2, extra)
    rows = item_rows(grid.starts)
    places = np.arange(len(rows))
    tops = grid.starts[rows + 1] - 1
    strides = np.ceil(np.diff(grid.starts) / (2 * most)).astype(np.int64)
    kept = (tops - places) % strides[rows] == 0
    if not is_discrete:  # the far tails of a grid buy nothing
        accept_below = np.where(places > grid.starts[rows], np.roll(grid.accept, 1), 0.0)
        kept &= grid.accept > thresholds.LEAST_USEFUL_ACCEPTANCE * grid.accept[tops]
        kept &= accept_below < (1 - thresholds.LEAST_USEFUL_GAIN) * grid.accept[tops]
    starts = starts_of(np.bincount(rows[kept], minlength=len(strides)))
    return PriceGrid(grid.rows, starts, grid.prices[kept], grid.accept[kept])


def _even_steps_of_money(market: Market, allowed: PriceRange, steps: int) -> Floats:
    reach = market.costs.cdf(allowed.high)
    low = np.minimum(market.costs.quantile(reach * thresholds.TAIL_SHARE), allowed.high)
    high = np.minimum(market.costs.quantile(reach * (1 - thresholds.TAIL_SHARE)), allowed.high)
    return low[:, None] + (high - low)[:, None] * np.linspace(0, 1, steps + 1)
