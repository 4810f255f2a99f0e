"""The best posted prices of a small market: adaptive, and as a fixed list."""

from __future__ import annotations

from bbopt.common import limits
from bbopt.common.clock import Deadline
from bbopt.common.thresholds import optima as thresholds
from bbopt.market.market import Market
from bbopt.market.money import IntegerPrices
from bbopt.market.offers import Offers
from bbopt.optima.kinds import Kinds
from bbopt.optima.posted.adaptive_table import AdaptiveTable
from bbopt.optima.posted.list_search import best_list, list_count
from bbopt.optima.posted.mechanism import PostedMechanism
from bbopt.plans.plan import Plan
from bbopt.plans.policy_runs import usual_offers
from bbopt.plans.schedule import Schedule
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution, status_of


def solve_best_adaptive(market: Market, deadline: Deadline) -> Solution:
    """Each agent is asked at most once, and the next agent and price may depend on the answers."""
    kinds = Kinds.of(market)
    market = market.replace(arrival="chosen")
    prices = kinds.integer_prices
    table = _fill_table(kinds, prices, deadline)
    # Where prices had to be rounded up to fit 64 bits, the bound comes from the unrounded ones.
    unrounded = table if prices.wide is None else _fill_table(kinds, prices.wide, deadline)
    if table is None or unrounded is None:
        return _out_of_time("best-adaptive", market, deadline)
    policy = table.policy(thresholds.MOST_OPTIMAL_MOVES)
    schedule = Schedule.of(market, usual_offers(market, policy), policy=policy)
    method = f"dynamic program over {len(table.continuation):,} states"
    return posted_solution("best-adaptive", market, schedule, unrounded.value, False, method)


def solve_best_sequential(market: Market, deadline: Deadline) -> Solution:
    """A fixed order, and fixed prices that are cost points or no offer."""
    kinds = Kinds.of(market)
    market = market.replace(arrival="chosen")
    remedy = "Use the tuned mechanism of `bbopt price`."
    limits.require_within(list_count(kinds), thresholds.MOST_LISTS, "price lists", remedy)
    table = _fill_table(kinds, kinds.integer_prices.wide or kinds.integer_prices, deadline)
    if table is None:
        return _out_of_time("best-sequential", market, deadline)
    found = best_list(table, deadline)
    schedule = Schedule.of(market, found.offers)
    timed_out = not found.is_optimal
    return posted_solution("best-sequential", market, schedule, found.bound, timed_out, "branch and bound over lists")


def _fill_table(kinds: Kinds, prices: IntegerPrices, deadline: Deadline) -> AdaptiveTable | None:
    return AdaptiveTable.of(kinds, prices, True, thresholds.MOST_STATES, deadline)


def _out_of_time(program: str, market: Market, deadline: Deadline) -> Solution:
    nobody = Schedule.of(market, Offers.fixed([], []))
    bound = upper_bound(market, deadline=deadline).value
    return posted_solution(program, market, nobody, bound, True, "no offers were found in time")


def posted_solution(
    program: str, market: Market, schedule: Schedule, bound: float, timed_out: bool, method: str
) -> Solution:
    """The solution whose mechanism posts `schedule`, with its value taken from an audit."""
    mechanism = PostedMechanism(market, Plan(schedule, program))
    value = mechanism.audit().require("truthful", "within_budget").value
    status = status_of(market, value, bound, timed_out)
    return Solution(
        program,
        status,
        value,
        max(bound, value),
        market,
        f"{method}, audited",
        mechanism.quantiles,
        mechanism=mechanism,
    )
