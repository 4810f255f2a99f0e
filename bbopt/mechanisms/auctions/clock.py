"""A descending clock auction on the Lagrangian's prices."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market, derived
from bbopt.market.ownership import open_market
from bbopt.mechanisms.auctions.rates import entry_values
from bbopt.plans.own.auction import Award, invitation_fees
from bbopt.plans.own.batch_auction import batch_auction
from bbopt.plans.schedule import descending_order

#: The price of a member who is no longer wanted. Nobody accepts it.
_DISMISSED = -np.inf


@batch_auction()
def clock(market: Market, bids: Floats) -> Award:
    """A descending clock for additive values, whose prices come from the prior. It is truthful and keeps the budget.

    At a multiplier lambda, a seller's Lagrangian price is the p that maximises F(p) (value - lambda p). The clock
    starts at lambda = 0, with no price above the budget. It lowers one member's price at a time to their next
    Lagrangian price, in order of lambda, with ties in listed order. Whoever refuses leaves for good, and so does one
    who has no lower price. It stops as soon as the prices of those who stay fit the budget, and pays those prices.
    They keep to the tick and the price limits.

    Examples
    --------
    >>> import bbopt
    >>> costs = bbopt.costs.Discrete([[1, 3], [2, 4]], [0.5, 0.5])
    >>> market = bbopt.Market(costs, bbopt.values.Additive([2, 3]), budget=5)
    >>> bbopt.auctions.clock(market, {"a1": 1, "a2": 2})
    {'a1': 1.0, 'a2': 4.0}
    """
    steps = derived(market, "clock", lambda: _Steps(market))
    prices = steps.final_prices(np.where(steps.is_wanted, bids, np.inf))
    wins = steps.is_wanted & (bids <= prices)
    return Award(wins.astype(np.float64), np.where(wins, prices, 0.0))


class _Steps:
    """The clock's steps, which no bid can change. A step lowers the price of each member of one entry in turn.

    An entry's ladder is the vertices of its ironed curve, from the highest price down. The Lagrangian leaves a vertex
    when lambda passes the entry's value over the slope there.
    """

    def __init__(self, market: Market) -> None:
        values = entry_values(market)
        self._market = _once_invited(market)
        self._limit = self._market.budget * (1 + thresholds.CLOCK_ROUNDING)
        self.is_wanted = (values > 0)[market.entry_of]

        curves = self._market.curves(cap_prices=True, rules=True)
        entries = curves.entries
        self._count = len(entries)
        rungs = np.arange(self._count)
        vertices = curves.starts[entries] + curves.starts[entries + 1] - 1 - rungs
        self._prices = np.append(curves.prices[vertices], _DISMISSED)
        self._ladder_ends = curves.starts[1:]

        cost_per_value = curves.slopes[vertices] / np.where(values > 0, values, 1.0)[entries]
        step_of_rung = np.argsort(descending_order(cost_per_value, rungs))
        # One sorted array then tells how far down its ladder any entry is after any number of steps.
        self._keys = np.sort(entries * self._count + step_of_rung)

    def final_prices(self, bids: Floats) -> Floats:
        """Each member's price when the clock stops, for each row of bids."""
        steps = self._steps_needed(bids)
        before = self._prices_after(np.maximum(steps - 1, 0))
        after = self._prices_after(steps)
        # The last step stops at the first member with whom the prices fit. So those after that one are spared it.
        outlays = self._outlays(bids, after)
        extra = self._outlays(bids, before) - outlays
        extra_from_here_on = np.cumsum(extra[:, ::-1], axis=1)[:, ::-1]
        is_spared = outlays.sum(axis=1, keepdims=True) + extra_from_here_on <= self._limit
        return np.where(is_spared, before, after)

    def _steps_needed(self, bids: Floats) -> Ints:
        """The fewest steps after which the prices fit. Their sum never rises, so bisection finds that."""
        too_few = np.full(len(bids), -1)
        enough = np.full(len(bids), self._count)
        while np.any(enough - too_few > 1):
            middle = (too_few + enough + 1) // 2
            fits = self._outlays(bids, self._prices_after(middle)).sum(axis=1) <= self._limit
            too_few = np.where(fits, too_few, middle)
            enough = np.where(fits, middle, enough)
        return enough

    def _prices_after(self, steps: Ints) -> Floats:
        """A row of every member's price for each number of steps."""
        distinct, places = np.unique(steps, return_inverse=True)
        rungs = np.searchsorted(self._keys, np.arange(len(self._market)) * self._count + distinct[:, None])
        prices = np.where(rungs < self._ladder_ends, self._prices[rungs], _DISMISSED)
        return prices[:, self._market.entry_of][places]

    def _outlays(self, bids: Floats, prices: Floats) -> Floats:
        """What hiring each member who stays at these prices would take."""
        return np.where(bids <= prices, self._market.fees.hire_outlays(prices), 0.0)


def _once_invited(market: Market) -> Market:
    """The market of those who can be bought, after the fees for inviting them are spent."""
    rest = open_market(market).market
    if not market.fees.per_offer:
        return rest
    budget = market.exact_budget - invitation_fees(market)
    return rest.replace(budget=budget, fees=replace(market.fees, per_offer=Fraction()))
