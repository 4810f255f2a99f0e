"""The best posted prices of a small market: adaptive, and as a fixed list."""

from __future__ import annotations

from bbopt.common import limits
from bbopt.common.clock import Deadline
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.optima.kinds import Kinds
from bbopt.optima.posted.adaptive_table import MOST_STATES, AdaptiveTable
from bbopt.optima.posted.list_search import best_list, list_count
from bbopt.optima.posted.mechanism import PostedMechanism
from bbopt.plans.plan import Plan
from bbopt.plans.policy_runs import usual_offers
from bbopt.plans.schedule import Schedule
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution, status_of

_MOST_LISTS = 10**10
_MOST_MOVES = 2_000_000


def solve_best_adaptive(market: Market, deadline: Deadline) -> Solution:
    """Each agent is asked at most once, and the next agent and price may depend on the answers."""
    kinds, market = Kinds.of(market), market.replace(arrival="chosen")
    table = AdaptiveTable.of(kinds, kinds.integer_prices, True, MOST_STATES, deadline)
    # Where prices had to be rounded up to fit 64 bits, the bound comes from the unrounded ones.
    exact = (
        table
        if kinds.integer_prices.wide is None
        else AdaptiveTable.of(kinds, kinds.integer_prices.wide, True, MOST_STATES, deadline)
    )
    if table is None or exact is None:
        return _out_of_time("best-adaptive", market, deadline)
    policy = table.policy(_MOST_MOVES)
    schedule = Schedule.of(market, usual_offers(market, policy), policy=policy)
    return posted_solution(
        "best-adaptive",
        market,
        schedule,
        exact.value,
        False,
        f"dynamic program over {len(table.to_come):,} states",
    )


def solve_best_sequential(market: Market, deadline: Deadline) -> Solution:
    """A fixed order, and fixed prices that are cost points or no offer."""
    kinds, market = Kinds.of(market), market.replace(arrival="chosen")
    limits.require_within(list_count(kinds), _MOST_LISTS, "price lists", "Use the tuned mechanism of `bbopt price`.")
    table = AdaptiveTable.of(kinds, kinds.integer_prices.wide or kinds.integer_prices, True, MOST_STATES, deadline)
    if table is None:
        return _out_of_time("best-sequential", market, deadline)
    found = best_list(table, deadline)
    timed_out = found.bound > found.value * (1 + 1e-12)
    return posted_solution(
        "best-sequential",
        market,
        Schedule.of(market, found.offers),
        found.bound,
        timed_out,
        "branch and bound over lists",
    )


def _out_of_time(program: str, market: Market, deadline: Deadline) -> Solution:
    nobody = Schedule.of(market, Offers.fixed([], []))
    bound = upper_bound(market, deadline=deadline).value
    return posted_solution(program, market, nobody, bound, True, "no offers were found in time")


def posted_solution(
    program: str, market: Market, schedule: Schedule, bound: float, timed_out: bool, method: str
) -> Solution:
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
