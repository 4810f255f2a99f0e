"""Solve the multilinear program (`eq:multilinear-prog`), which is not convex.

    maximise    V(q)
    subject to  sum_i C_i(q_i) <= B

The greedy gives a start, a climb improves it, and on a small market an exact search follows.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves, pick
from bbopt.market.market import Market
from bbopt.market.values import Value
from bbopt.programs.algorithms.greedy import greedy_quantiles, independent_solution, marginal_values
from bbopt.programs.algorithms.multiplier_search import solve_lagrangian
from bbopt.programs.algorithms.owned import counting_the_owned
from bbopt.programs.algorithms.pieces import Pieces
from bbopt.programs.algorithms.segments import buy_segments
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.algorithms.vertex_search import Levels, VertexSearch
from bbopt.programs.solution import Solution


class Point(NamedTuple):
    """Quantiles of single agents; whether they are proved optimal on the curves; whether time ran out."""

    quantiles: Floats
    is_exact: bool
    timed_out: bool = False


class _LocalOptimum(NamedTuple):
    quantiles: Floats
    value: float


@counting_the_owned
def solve_multilinear(
    market: Market, *, cap_prices: bool = False, time_limit: float | None = None, seed: int = 0
) -> Solution:
    """Exact for additive values, and for small submodular markets with discrete costs; else a local optimum."""
    deadline = Deadline(time_limit)
    if market.value.additive_weights is not None:
        return replace(solve_lagrangian(market, cap_prices=cap_prices), program="multilinear")
    members = market.members()
    curves = members.curves(cap_prices=cap_prices)
    point = best_point(members, curves, market.budget, thresholds.PATIENT_SEARCH_WORK, deadline, seed)
    if point.is_exact:
        method = "branch and bound over hull vertices"
        return independent_solution("multilinear", market, curves, point.quantiles, None, method, seed=seed)
    bound = upper_bound(market, cap_prices=cap_prices, deadline=deadline)
    timed_out = point.timed_out or deadline.passed
    method = f"greedy, improved by Frank-Wolfe steps and exchanges; bound from {bound.method}"
    return independent_solution(
        "multilinear", market, curves, point.quantiles, bound.value, method, timed_out=timed_out, seed=seed
    )


def best_point(members: Market, curves: Curves, budget: float, work: float, deadline: Deadline, seed: int) -> Point:
    """The best quantiles on `curves` that `work` finds; never worse than the greedy's.

    The unit of work is one combination of vertices for one agent.
    """
    value = members.value
    pieces = Pieces.of_curves(curves)
    starts = [greedy_quantiles(value, pieces, budget, seed, thresholds.greedy_work(work), deadline)]
    if not value.shape.submodular:  # complements add nothing alone, so the greedy may never start
        even_share = budget / len(curves)
        starts.append(np.array([curves.quantiles_for(agent, even_share) for agent in range(len(curves))]))
    rounds = thresholds.climb_rounds(work, len(curves.prices))
    local_optima = [_climb(value, curves, budget, start, rounds, deadline, seed) for start in starts]
    best = max(local_optima, key=lambda optimum: optimum.value)
    if _can_search_exactly(members, curves, work):
        return _search_vertices(value, curves, budget, best, deadline)
    return Point(best.quantiles, is_exact=False, timed_out=deadline.passed)


def _can_search_exactly(members: Market, curves: Curves, work: float) -> bool:
    value = members.value
    if not (members.costs.is_discrete and value.is_tabulated and value.shape.submodular):
        return False
    vertex_counts = np.diff(curves.starts) + 1.0
    log_work_needed = np.log(vertex_counts).sum() + np.log(len(curves))
    return bool(log_work_needed <= np.log1p(work))


def _search_vertices(value: Value, curves: Curves, budget: float, start: _LocalOptimum, deadline: Deadline) -> Point:
    """V is convex along any exchange between two agents, so some optimum has all but one at a vertex."""
    search = VertexSearch(value.table(), bool(value.shape.monotone), deadline, start.quantiles, start.value)
    levels = [Levels(*curves.vertices(agent)) for agent in range(len(curves))]
    stretched_budget = budget * (1 + thresholds.EXACT_FIT)
    for last in range(len(curves)):
        rest_buys = partial(_bought_with, curves, last, thresholds.EXACT_FIT * budget)
        search.search(levels, stretched_budget, last, rest_buys)
    return Point(search.quantiles, is_exact=search.finished, timed_out=not search.finished)


def _bought_with(curves: Curves, agent: int, stretch: float, spare: Floats) -> Floats:
    """What `spare` money buys from an agent. The `stretch` that was added to the budget buys nothing."""
    return curves.quantiles_for(agent, np.where(spare > 2 * stretch, spare - stretch, 0.0))


def _climb(
    value: Value, curves: Curves, budget: float, quantiles: Floats, rounds: int, deadline: Deadline, seed: int
) -> _LocalOptimum:
    """Take the best of some Frank-Wolfe steps and exchanges, while that helps."""
    value_at = partial(value.multilinear, samples=thresholds.CLIMB_SAMPLES, seed=seed)
    reached, standard_error = value_at(quantiles)
    if standard_error or value.is_opaque:
        rounds = min(rounds, thresholds.SAMPLED_CLIMB_ROUNDS)
    for _ in range(rounds):
        if deadline.passed:
            break
        marginals = marginal_values(value, quantiles, seed)
        trials = _frank_wolfe_steps(curves, quantiles, marginals, budget)
        trials += _exchanges(curves, quantiles, marginals, budget)
        values = [value_at(trial).value for trial in trials]
        best = int(np.argmax(values))
        if values[best] <= reached * (1 + thresholds.LEAST_CLIMB_GAIN):
            break
        quantiles = trials[best]
        reached = values[best]
    return _LocalOptimum(quantiles, reached)


def _frank_wolfe_steps(curves: Curves, quantiles: Floats, marginals: Floats, budget: float) -> list[Floats]:
    """Points on the way to the optimum of the value's linear approximation."""
    counts = np.ones(len(quantiles), dtype=np.int64)
    target = buy_segments(curves, np.maximum(marginals, 0), counts, budget).quantiles
    return [quantiles + step * (target - quantiles) for step in thresholds.FRANK_WOLFE_STEPS]


def _exchanges(curves: Curves, quantiles: Floats, marginals: Floats, budget: float) -> list[Floats]:
    """Points where one of the least useful agents gives up a segment, and one of the most useful gets the money."""
    vertices_below, last_segments, _ = curves.bracket(quantiles * (1 - thresholds.VERTEX_NUDGE))
    _, next_segments, _ = curves.bracket(quantiles * (1 + thresholds.VERTEX_NUDGE))
    # The value for each unit of money of an agent's last and next segments; NaN where it has none.
    with np.errstate(divide="ignore", invalid="ignore"):
        losses = np.where(quantiles > 0, marginals / pick(curves.slopes, last_segments, np.nan), np.nan)
        gains = marginals / pick(curves.slopes, next_segments, np.nan)
    spends = curves.spend_at(quantiles)
    lowered_quantiles = pick(curves.quantiles, vertices_below, 0.0)
    freed_money = budget - spends.sum() + spends - pick(curves.spends, vertices_below, 0.0)
    givers = np.argsort(losses)[: thresholds.EXCHANGE_CANDIDATES]
    takers = np.argsort(-gains)[: thresholds.EXCHANGE_CANDIDATES]
    trials = []
    for giver in givers:
        for taker in takers:
            if giver != taker and np.isfinite(losses[giver]) and not np.isnan(gains[taker]):
                trial = quantiles.copy()
                trial[giver] = lowered_quantiles[giver]
                trial[taker] = curves.quantiles_for(taker, spends[taker] + freed_money[giver])
                trials.append(trial)
    return trials
