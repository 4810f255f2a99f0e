"""The exact optima on any market: with a shortcut where one applies, and a bracket where costs are continuous."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import bbopt.optima  # it loads its classes, and so Pyomo, on first use
from bbopt.common.choices import ProgramName
from bbopt.common.clock import Deadline
from bbopt.common.thresholds import optima as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.optima.brackets import rounded
from bbopt.optima.first_best_enumeration import solve_first_best
from bbopt.optima.kinds import Kinds
from bbopt.optima.plain_market import plain_market
from bbopt.optima.posted.list_search import list_count
from bbopt.optima.posted.mechanism import PostedMechanism
from bbopt.optima.posted.solving import posted_solution, solve_best_adaptive, solve_best_sequential
from bbopt.optima.profiles import outcome_estimate, profile_count
from bbopt.plans.plan import Plan
from bbopt.plans.schedule import Schedule
from bbopt.programs.algorithms.multiplier_search import solve_lagrangian
from bbopt.programs.algorithms.owned import with_the_owned
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution, status_of


@dataclass(frozen=True)
class Benchmark:
    """One exact optimum: how to find it where costs are discrete, and what kind of mechanism it is."""

    name: ProgramName
    solve_discrete: Callable[[Market, Deadline], Solution]
    #: An estimate of the work on a market with discrete costs.
    size: Callable[[Market], int]
    #: The size up to which the work takes a few seconds.
    quick: int
    #: Whether the budget holds in every outcome, and not only in expectation.
    never_overspends: bool = True
    #: Whether costs are private, so that the concave closure is a bound.
    is_truthful: bool = True
    #: Whether the mechanism posts prices, rather than taking sealed bids.
    posts_prices: bool = False

    def is_quick(self, market: Market) -> bool:
        """Whether it takes only a few seconds on this market, whose costs are discrete."""
        return self.size(market) <= self.quick

    def solve(self, market: Market, *, time_limit: float | None = None, points: int | None = None) -> Solution:
        """The optimum. With continuous costs it is a bracket from `points` cost points, or as many as are quick.

        It ignores limits and waves. The owned count in its value, and are no part of its mechanism.
        """
        deadline = Deadline(time_limit)
        plain = plain_market(market, self.name)
        solution = self._solve_plain(plain, deadline, points)
        return solution if plain is market else replace(with_the_owned(solution, market), market=market)

    def _solve_plain(self, market: Market, deadline: Deadline, points: int | None) -> Solution:
        if self == EX_ANTE and market.value.additive_weights is not None:
            return _ex_ante_by_lagrangian(market)
        if not market.costs.is_discrete:
            return _bracket(self, market, deadline, points)
        if self.never_overspends and has_known_costs(market) and not self.is_quick(market):
            return _best_set(self, market, deadline)
        return self.solve_discrete(market, deadline)


def _solve_ex_ante(market: Market, deadline: Deadline) -> Solution:
    return bbopt.optima.ExAnte(market, merge=True).solve(time_limit=deadline.remaining)


def _solve_ex_post(market: Market, deadline: Deadline) -> Solution:
    return bbopt.optima.ExPost(market, merge=True).solve(time_limit=deadline.remaining)


def _solve_deterministic(market: Market, deadline: Deadline) -> Solution:
    return bbopt.optima.ExPostDeterministic(market).solve(time_limit=deadline.remaining)


def _capped_outcome_count(market: Market) -> int:
    return outcome_estimate(Kinds.of(market))


def _uncapped_outcome_count(market: Market) -> int:
    return outcome_estimate(Kinds.of(market, market.price_range(cap_prices=False)))


def _unmerged_profile_count(market: Market) -> int:
    return profile_count(Kinds.of(market, merge="none"))


def _adaptive_work(market: Market) -> int:
    """A state of the search holds who was hired. With an additive value it may hold only the budget left."""
    kinds = Kinds.of(market)
    by_hires = outcome_estimate(kinds)
    if market.value.additive_weights is None:
        return by_hires
    by_budget = thresholds.adaptive_work_by_budget(kinds.sizes.tolist(), kinds.integer_prices.budget, len(kinds.prices))
    return min(by_hires, by_budget)


def _price_list_count(market: Market) -> int:
    return list_count(Kinds.of(market))


EX_ANTE = Benchmark(
    "ex-ante", _solve_ex_ante, _uncapped_outcome_count, thresholds.QUICK_EX_ANTE_OUTCOMES, never_overspends=False
)
FIRST_BEST = Benchmark(
    "first-best", solve_first_best, _capped_outcome_count, thresholds.QUICK_FIRST_BEST_OUTCOMES, is_truthful=False
)
EX_POST = Benchmark("ex-post", _solve_ex_post, _capped_outcome_count, thresholds.QUICK_EX_POST_OUTCOMES)
EX_POST_DETERMINISTIC = Benchmark(
    "ex-post-deterministic", _solve_deterministic, _unmerged_profile_count, thresholds.QUICK_DETERMINISTIC_PROFILES
)
BEST_ADAPTIVE = Benchmark(
    "best-adaptive", solve_best_adaptive, _adaptive_work, thresholds.QUICK_ADAPTIVE_WORK, posts_prices=True
)
BEST_SEQUENTIAL = Benchmark(
    "best-sequential", solve_best_sequential, _price_list_count, thresholds.QUICK_SEQUENTIAL_LISTS, posts_prices=True
)


def has_known_costs(market: Market) -> bool:
    """Whether every agent that the budget can pay has one sure cost."""
    return market.costs.is_discrete and bool(np.all(market.curves(cap_prices=True).widths == 1))


def _ex_ante_by_lagrangian(market: Market) -> Solution:
    """With an additive value, posting the Lagrangian's prices to everybody is the ex ante optimum."""
    solution = solve_lagrangian(market)
    assert solution.offers is not None
    plan = Plan(Schedule.of(market, solution.offers, "any"), EX_ANTE.name, may_overspend=True)
    mechanism = PostedMechanism(market, plan)
    mechanism.audit().require("truthful", "within_budget_on_average")
    return replace(solution, program=EX_ANTE.name, mechanism=mechanism)


def _best_set(benchmark: Benchmark, market: Market, deadline: Deadline) -> Solution:
    """With known costs there is nothing to learn or to lie about, so every ex post optimum hires the best set."""
    best = EX_POST_DETERMINISTIC.solve_discrete(market, deadline)
    if not benchmark.posts_prices:
        return replace(best, program=benchmark.name)
    kinds = best.mechanism.profiles.kinds
    hired_points = np.flatnonzero(best.mechanism.hires[0])  # there is only one profile
    hired_agents = kinds.point_kinds[hired_points]  # each agent is a kind of their own
    offers = Offers.fixed(hired_agents, kinds.prices[hired_points]).for_entries(market.entry_of)
    schedule = Schedule.of(market, offers)
    timed_out = best.status == "time-limit"
    return posted_solution(benchmark.name, market, schedule, best.bound, timed_out, "the best set, by a MILP")


def _bracket(benchmark: Benchmark, market: Market, deadline: Deadline, points: int | None) -> Solution:
    """Rounding costs up gives a mechanism that works as it is. Rounding them down gives a bound."""
    if points is None:
        points = _most_quick_points(benchmark, market)
    capped = benchmark.never_overspends
    lower = benchmark.solve_discrete(rounded(market, points, up=True, capped=capped), deadline)
    if benchmark.is_truthful and deadline.passed:  # the closure below is a bound that needs no second model
        bound = math.inf
        timed_out = True
    else:
        # A list on cost points can do worse when costs fall; an adaptive buyer cannot.
        bounding = BEST_ADAPTIVE if benchmark == BEST_SEQUENTIAL else benchmark
        upper = bounding.solve_discrete(rounded(market, points, up=False, capped=capped), deadline)
        bound = upper.bound
        timed_out = "time-limit" in (lower.status, upper.status)
    if benchmark.is_truthful:
        bound = min(bound, upper_bound(market, cap_prices=capped, deadline=deadline).value)
    return replace(
        lower,
        market=market,
        status=status_of(market, lower.value, bound, timed_out),
        bound=max(bound, lower.value),
        method=f"a bracket, from costs rounded up and down to {points} points",
        multiplier=None,
        duals={},
    )


def _most_quick_points(benchmark: Benchmark, market: Market) -> int:
    """The cost points of the finest bracket that is quick, or of the coarsest if none is."""
    if market.agent_count <= thresholds.MOST_AGENTS_TO_FIT_A_BRACKET:
        for points in thresholds.BRACKET_POINTS:
            if benchmark.is_quick(rounded(market, points, up=False, capped=benchmark.never_overspends)):
                return points
    return min(thresholds.BRACKET_POINTS)
