"""The proportional-share auction (Singer, 2010)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.auctions.rates import as_arrays, cost_per_value, entry_values, unsort
from bbopt.plans.own.auction import Award
from bbopt.plans.own.batch_auction import batch_auction, net_of_fees


@batch_auction()
def proportional_share(market: Market, bids: Floats) -> Award:
    """Singer's auction for additive values. It is truthful, keeps the budget, and needs no prior.

    A seller's rate is their cost for each unit of value. Sellers win by ascending rate, while a cost is at most its
    share of the budget in proportion to value. All are paid one rate: the lower of the first loser's, and the one that
    would spend the budget.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, [4, 4, 4]), bbopt.values.Additive([6, 3, 1]), budget=6)
    >>> bbopt.auctions.proportional_share(market, {"a1": 2, "a2": 2, "a3": 2})
    {'a1': 4.0, 'a2': 2.0}
    """
    values = entry_values(market)[market.entry_of]
    return net_of_fees(market, bids, lambda costs, budget: award_shares(costs, values, budget))


def award_shares(costs: ArrayLike, values: ArrayLike, budget: float) -> Award:
    """The award without fees, for one profile of costs or for one in each row."""
    costs, values = as_arrays(costs, values)
    rates = cost_per_value(costs, values)
    order = np.argsort(rates, axis=-1, kind="stable")
    sorted_rates = np.take_along_axis(rates, order, -1)
    sorted_values = np.take_along_axis(values, order, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        fits = sorted_rates * np.cumsum(sorted_values, axis=-1) <= budget * (1 + thresholds.PROPORTIONAL_SHARE_ROUNDING)
        sorted_wins = np.logical_and.accumulate(fits, axis=-1)
        first_losers_rate = np.where(sorted_wins, np.inf, sorted_rates).min(axis=-1, keepdims=True)
        value_won = (sorted_values * sorted_wins).sum(axis=-1, keepdims=True)
        rate_paid = np.fmin(budget / value_won, first_losers_rate)
        wins = unsort(sorted_wins, order)
        return Award(wins.astype(np.float64), np.where(wins, values * rate_paid, 0.0))
