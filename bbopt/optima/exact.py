"""The exact benchmarks by name, with brackets for continuous costs and a shortcut for known ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import bbopt.optima
from bbopt.common.clock import Deadline
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.optima.brackets import rounded
from bbopt.optima.first_best_enumeration import solve_first_best
from bbopt.optima.kinds import Kinds
from bbopt.optima.posted.list_search import list_count
from bbopt.optima.posted.mechanism import PostedMechanism
from bbopt.optima.posted.solving import posted_solution, solve_best_adaptive, solve_best_sequential
from bbopt.optima.profiles import outcome_estimate, profile_count
from bbopt.plans.plan import Plan
from bbopt.plans.schedule import Schedule
from bbopt.programs.algorithms.multiplier_search import solve_lagrangian
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution, status_of


class Benchmark(NamedTuple):
    """`size` estimates the work on a market; up to `quick`, that takes a few seconds."""

    solve: Callable[[Market, Deadline], Solution]
    size: Callable[[Market], int]
    quick: float


def _model(name: str, market: Market, deadline: Deadline, **options: bool) -> Solution:
    return getattr(bbopt.optima, name)(market, **options).solve(time_limit=deadline.remaining)


def _outcomes(market: Market, capped: bool = True) -> int:
    return outcome_estimate(Kinds.of(market, market.price_range(cap_prices=capped)))


def _adaptive_states(market: Market) -> int:
    kinds = Kinds.of(market)
    # Writing the policy out and auditing it costs about a hundred prices' work at each state.
    by_money = math.prod((kinds.sizes + 1).tolist()) * (kinds.integer_prices.budget + 1) * max(len(kinds.prices), 100)
    return outcome_estimate(kinds) if market.value.additive_weights is None else min(outcome_estimate(kinds), by_money)


BENCHMARKS = {
    "ex-ante": Benchmark(partial(_model, "ExAnte", merge=True), partial(_outcomes, capped=False), 25_000),
    "first-best": Benchmark(solve_first_best, _outcomes, 2_000_000),
    "ex-post": Benchmark(partial(_model, "ExPost", merge=True), _outcomes, 20_000),
    "ex-post-deterministic": Benchmark(
        partial(_model, "ExPostDeterministic"),
        lambda market: profile_count(Kinds.of(market, merge="none")),
        85,
    ),
    "best-adaptive": Benchmark(solve_best_adaptive, _adaptive_states, 20_000_000),
    "best-sequential": Benchmark(solve_best_sequential, lambda market: list_count(Kinds.of(market)), 20_000_000),
}
_FINENESS = (48, 32, 24, 16, 12, 8, 6, 5, 4, 3, 2)


def solver(name: str) -> Callable[..., Solution]:
    """The function that solves one benchmark."""
    return partial(_solve, name)


def has_known_costs(market: Market) -> bool:
    """Whether every agent that the budget can pay has one sure cost."""
    return market.costs.is_discrete and bool(np.all(market.curves(cap_prices=True).widths == 1))


def _solve(name: str, market: Market, *, time_limit: float | None = None, points: int | None = None) -> Solution:
    deadline = Deadline(time_limit)
    if name == "ex-ante" and market.value.additive_weights is not None:
        solution = solve_lagrangian(market)
        assert solution.offers is not None
        mechanism = PostedMechanism(market, Plan(Schedule.of(market, solution.offers, "any"), name, may_overspend=True))
        mechanism.audit().require("truthful", "within_budget_on_average")
        return replace(solution, program=name, mechanism=mechanism)
    if not market.costs.is_discrete:
        return _bracket(name, market, deadline, points)
    if name != "ex-ante" and has_known_costs(market) and BENCHMARKS[name].size(market) > BENCHMARKS[name].quick:
        return _as_knapsack(name, market, deadline)
    return BENCHMARKS[name].solve(market, deadline)


def _as_knapsack(name: str, market: Market, deadline: Deadline) -> Solution:
    """With known costs there is nothing to learn or to lie about, so every ex post optimum is the best set."""
    best = BENCHMARKS["ex-post-deterministic"].solve(market, deadline)
    if not name.startswith("best-"):
        return replace(best, program=name)
    kinds, cells = best.mechanism.profiles.kinds, np.flatnonzero(best.mechanism.hires[0])
    offers = Offers.fixed(kinds.point_kinds[cells], kinds.prices[cells]).for_entries(market.entry_of)
    return posted_solution(
        name,
        market,
        Schedule.of(market, offers),
        best.bound,
        best.status == "time-limit",
        "the best set, by a MILP",
    )


def _bracket(name: str, market: Market, deadline: Deadline, points: int | None) -> Solution:
    """Rounding costs up gives a mechanism that works as it is; rounding down gives a bound."""
    benchmark, capped = BENCHMARKS[name], name != "ex-ante"
    if points is None:
        fitting = (
            n for n in _FINENESS if benchmark.size(rounded(market, n, up=False, capped=capped)) <= benchmark.quick
        )
        points = next(fitting, 2) if market.agent_count <= 1000 else 2
    lower = benchmark.solve(rounded(market, points, up=True, capped=capped), deadline)
    bound, timed_out = math.inf, True
    if name == "first-best" or not deadline.passed:  # the others have a bound that needs no second model
        # A list on cost points can do worse when costs fall; an adaptive buyer cannot.
        above = BENCHMARKS["best-adaptive" if name == "best-sequential" else name]
        upper = above.solve(rounded(market, points, up=False, capped=capped), deadline)
        bound = upper.bound
        timed_out = "time-limit" in (lower.status, upper.status)
    if name != "first-best":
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
