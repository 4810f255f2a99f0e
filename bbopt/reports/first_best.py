"""The first best on sampled costs: what a buyer gets who knows every cost and pays no more.

It counts fees and owned sellers, and ignores limits and waves. Only those who are hired get an offer.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats, subset_sums
from bbopt.common.errors import LimitError
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.mechanisms.auctions.rates import as_arrays, cost_per_value, entry_values, unsort
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.own.auction import Award
from bbopt.plans.own.ledger import sampled_stats


def fractional_first_best(costs: ArrayLike, values: ArrayLike, budget: float) -> Award:
    """Costs are public and the last seller is divisible. It is at least the true first best."""
    costs, values = as_arrays(costs, values)
    rates = cost_per_value(costs, values)
    is_eligible = (costs <= budget) & np.isfinite(rates)  # no part is bought of what cannot be bought whole
    order = np.argsort(np.where(is_eligible, rates, np.inf), axis=-1, kind="stable")
    eligible_costs = np.where(is_eligible, costs, 0.0)
    sorted_costs = np.take_along_axis(eligible_costs, order, -1)
    money_left = budget - (np.cumsum(sorted_costs, axis=-1) - sorted_costs)
    affordable = np.divide(money_left, sorted_costs, out=np.ones(sorted_costs.shape), where=sorted_costs > 0)
    bought = unsort(np.clip(affordable, 0, 1), order) * is_eligible
    return Award(bought, bought * eligible_costs)


def first_best_by_rate(market: Market, costs: Floats) -> OutcomeStats:
    """That fractional first best over these profiles of costs, for additive values."""
    values = entry_values(market)[market.entry_of]
    award = fractional_first_best(_whole_outlays(market, costs), values, market.budget)
    return sampled_stats(market, Runs(award.bought @ values, award.payments.sum(axis=1), award.bought.sum(axis=1)))


def first_best_by_table(market: Market, costs: Floats) -> OutcomeStats:
    """The best affordable set of each profile, found in the table of all sets."""
    value = open_market(market).market.members().value
    if not value.is_tabulated:
        raise LimitError(
            f"the best set of {value.size:,} agents cannot be found for each sample", remedy="Use the bounds."
        )
    set_values = value.table()
    outcomes = []
    for profile in _whole_outlays(market, costs[: thresholds.first_best_runs(value.size)]):
        set_costs = subset_sums(profile)
        is_affordable = set_costs <= market.budget * (1 + thresholds.SET_COST_ROUNDING)
        best = int(np.argmax(np.where(is_affordable, set_values, -1.0)))
        outcomes.append((set_values[best], set_costs[best], best.bit_count()))
    return sampled_stats(market, Runs(*np.array(outcomes, dtype=np.float64).T))


def _whole_outlays(market: Market, costs: Floats) -> Floats:
    """What it takes to hire each seller at their cost."""
    return market.fees.hire_outlays(costs) + float(market.fees.per_offer)
