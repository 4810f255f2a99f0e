"""Mechanisms that need no prior, and the first best, run on the draws that posted prices meet.

They count fees and owned sellers, and ignore limits and waves.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats, subset_sums
from bbopt.common.errors import LimitError, NotApplicableError
from bbopt.common.rare_events import Events
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.plans.draws import COSTS, run_keys, uniforms
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.sampling import stakes_by_entry
from bbopt.programs.algorithms.multiplier_search import additive_weights


class Award(NamedTuple):
    """The share bought from each seller and the payment to each, in the shape of the costs."""

    bought: Floats
    payments: Floats


#: From costs, values and the budget to an award. The costs are one profile, or one in each row.
Rule = Callable[[Floats, Floats, float], Award]


def _as_arrays(costs: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    """Costs and values as floats of one shape."""
    cost_array, value_array = np.broadcast_arrays(np.asarray(costs, np.float64), np.asarray(values, np.float64))
    return cost_array, value_array


def _cost_per_value(costs: Floats, values: Floats) -> Floats:
    """Each seller's rate, which is infinite for one who adds no value."""
    return np.divide(costs, values, out=np.full(costs.shape, np.inf), where=values > 0)


def _unsort(items: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Put items that were taken in `order` back in their sellers' places."""
    return np.take_along_axis(items, np.argsort(order, axis=-1), -1)


def proportional_share(costs: ArrayLike, values: ArrayLike, budget: float) -> Award:
    """Singer's mechanism for additive values.

    Sellers win by ascending rate, while a cost is at most its share of the budget in proportion to value. All are
    paid one rate: the lower of the first loser's, and the one that would spend the budget.
    """
    costs, values = _as_arrays(costs, values)
    rates = _cost_per_value(costs, values)
    order = np.argsort(rates, axis=-1, kind="stable")
    sorted_rates = np.take_along_axis(rates, order, -1)
    sorted_values = np.take_along_axis(values, order, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        fits = sorted_rates * np.cumsum(sorted_values, axis=-1) <= budget * (1 + thresholds.PROPORTIONAL_SHARE_ROUNDING)
        sorted_wins = np.logical_and.accumulate(fits, axis=-1)
        first_losers_rate = np.where(sorted_wins, np.inf, sorted_rates).min(axis=-1, keepdims=True)
        value_won = (sorted_values * sorted_wins).sum(axis=-1, keepdims=True)
        rate_paid = np.fmin(budget / value_won, first_losers_rate)
        wins = _unsort(sorted_wins, order)
        return Award(wins.astype(np.float64), np.where(wins, values * rate_paid, 0.0))


def agn(costs: ArrayLike, values: ArrayLike, budget: float) -> Award:
    """Anari, Goel and Nikzad's mechanism for divisible sellers, with one common rate: the largest that fits.

    From a seller whose rate is x times the common one it buys ln(e - x), and it pays what makes that truthful.
    """
    costs, values = _as_arrays(costs, values)
    rates = _cost_per_value(costs, values)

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


def fractional_first_best(costs: ArrayLike, values: ArrayLike, budget: float) -> Award:
    """Costs are public and the last seller is divisible. It is at least the true first best."""
    costs, values = _as_arrays(costs, values)
    rates = _cost_per_value(costs, values)
    is_eligible = (costs <= budget) & np.isfinite(rates)  # no part is bought of what cannot be bought whole
    order = np.argsort(np.where(is_eligible, rates, np.inf), axis=-1, kind="stable")
    eligible_costs = np.where(is_eligible, costs, 0.0)
    sorted_costs = np.take_along_axis(eligible_costs, order, -1)
    money_left = budget - (np.cumsum(sorted_costs, axis=-1) - sorted_costs)
    affordable = np.divide(money_left, sorted_costs, out=np.ones(sorted_costs.shape), where=sorted_costs > 0)
    bought = _unsort(np.clip(affordable, 0, 1), order) * is_eligible
    return Award(bought, bought * eligible_costs)


def draw_costs(market: Market, samples: int, seed: int) -> Floats:
    """One profile of costs for each run; infinite for an agent who is owned, or who refuses every price."""
    draws = uniforms(run_keys(seed, COSTS, 0, samples)[:, None], np.arange(market.agent_count))
    return open_market(market).market.costs.quantile(draws, market.entry_of)


def run_baseline(market: Market, rule: Rule, costs: Floats) -> OutcomeStats:
    """A rule's outcomes over these profiles of costs, where only those who are hired get an offer."""
    return _run_rule(market, rule, _whole_outlays(market, costs), 0.0)


def run_auction(market: Market, rule: Rule, costs: Floats) -> OutcomeStats:
    """The same for a rule that takes sealed bids, so that everybody is invited at the fee for an offer.

    The rule sees each bid with the fees on a hire added. That rises with the bid, so a truthful rule stays truthful.
    """
    invitations = market.fees.per_offer * int(market.counts[~market.owned].sum())
    if invitations > market.exact_budget:
        raise NotApplicableError("the fees for inviting every seller to bid are more than the budget")
    return _run_rule(market, rule, market.fees.hire_outlays(costs), float(invitations))


def _whole_outlays(market: Market, costs: Floats) -> Floats:
    """What it takes to hire each seller at their cost."""
    return market.fees.hire_outlays(costs) + float(market.fees.per_offer)


def _run_rule(market: Market, rule: Rule, outlays: Floats, spent_beforehand: float) -> OutcomeStats:
    weights = additive_weights(market, "this baseline", "the other rows")[market.entry_of]
    award = rule(outlays, weights, market.budget - spent_beforehand)
    spends = spent_beforehand + award.payments.sum(axis=1)
    return _summarise(market, Runs(award.bought @ weights, spends, award.bought.sum(axis=1)))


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
    return _summarise(market, Runs(*np.array(outcomes, dtype=np.float64).T))


def _summarise(market: Market, runs: Runs) -> OutcomeStats:
    """The runs' statistics with the owned, and an error that allows for a valuable seller who was never affordable."""
    rest, owned_value = open_market(market)
    highest_price = float(market.fees.highest_price(market.exact_budget))
    affordable = Events(rest.counts * rest.costs.cdf(highest_price), stakes_by_entry(rest))
    stats = OutcomeStats.of_runs(runs, affordable.unseen_value(len(runs.values)))
    return replace(stats, value=stats.value + owned_value)
