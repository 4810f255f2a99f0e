"""The auction of Anari, Goel and Nikzad (2014) for divisible sellers, with one common rate."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.auctions.rates import as_arrays, cost_per_value, entry_values
from bbopt.plans.own.auction import Award
from bbopt.plans.own.batch_auction import batch_auction, net_of_fees


@batch_auction()
def agn(market: Market, bids: Floats) -> Award:
    """Anari, Goel and Nikzad's auction for divisible sellers with additive values. It needs no prior.

    A seller's rate is their cost for each unit of value. From a seller whose rate is x times a common one it buys the
    share ln(e - x), and it pays what would make that truthful. The common rate is the largest that fits the budget.
    Each bid moves that rate a little, so the auction is truthful only in the limit of a large market.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, [4, 4]), budget=2)
    >>> sale = bbopt.auctions.agn(market, {"a1": 1, "a2": 1})["a1"]
    >>> print(f"{sale['share']:.2f} for {sale['payment']:.2f}")
    0.63 for 1.00
    """
    values = entry_values(market)[market.entry_of]
    blocks = np.array_split(bids, min(math.ceil(bids.size / thresholds.AGN_BIDS_AT_ONCE), len(bids)))
    awards = [net_of_fees(market, block, lambda costs, budget: award_parts(costs, values, budget)) for block in blocks]
    return Award(*map(np.concatenate, zip(*awards, strict=True)))


def award_parts(costs: ArrayLike, values: ArrayLike, budget: float) -> Award:
    """The award without fees, for one profile of costs or for one in each row."""
    costs, values = as_arrays(costs, values)
    rates = cost_per_value(costs, values)

    def award_at(log_rate: Floats) -> Award:
        rate = np.exp(log_rate)
        with np.errstate(over="ignore"):
            x = np.minimum(rates / rate, math.e - 1)
        bought = np.where(x < math.e - 1, np.log(math.e - x), 0.0)
        unit_payments = np.where(bought > 0, math.e * bought - (math.e - 1) + x, 0.0)
        return Award(bought, values * rate * unit_payments)

    highest_value = max(float(values.max(initial=0)), thresholds.AGN_LEAST_VALUE)
    first_guess = math.log(max(budget, thresholds.AGN_LEAST_BUDGET) / highest_value)
    log_rate = np.full((*rates.shape[:-1], 1), first_guess)
    for halving in range(thresholds.AGN_HALVINGS):
        step = thresholds.AGN_FIRST_STEP / 2**halving
        fits = award_at(log_rate).payments.sum(axis=-1, keepdims=True) <= budget
        log_rate = log_rate + np.where(fits, step, -step)
    # The largest rate that fits is within one step, so two steps down is safe.
    bought, payments = award_at(log_rate - 2 * step)
    return Award(bought, payments if budget > 0 else np.zeros_like(payments))
