"""The multilinear program (`eq:multilinear-prog`), which is not convex.

maximise    V(q)    subject to    sum_i C_i(q_i) <= B
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.market.curves import Curves, pick
from bbopt.market.market import Market
from bbopt.market.values import Value
from bbopt.programs.algorithms.greedy import Pieces, gradient_samples, greedy_quantiles, independent_solution
from bbopt.programs.algorithms.multiplier_search import solve_lagrangian
from bbopt.programs.algorithms.segments import buy_segments
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.algorithms.vertex_search import VertexSearch
from bbopt.programs.solution import Solution

#: Vertex combinations times agents that the exact search takes on, when asked for itself and inside a plan.
PATIENT, QUICK = 3e8, 2e6


class Point(NamedTuple):
    """Quantiles of single agents; whether they are proved optimal on the curves; whether time ran out."""

    quantiles: Floats
    is_exact: bool
    timed_out: bool = False


def solve_multilinear(
    market: Market, *, cap_prices: bool = False, time_limit: float | None = None, seed: int = 0
) -> Solution:
    """Exact for additive values, and for small submodular markets with discrete costs; else a local optimum."""
    deadline = Deadline(time_limit)
    if market.value.additive_weights is not None:
        return replace(solve_lagrangian(market, cap_prices=cap_prices), program="multilinear")
    members = market.members()
    curves = members.curves(cap_prices=cap_prices)
    point = best_point(members, curves, market.budget, PATIENT, deadline, seed)
    timed_out = point.timed_out
    if point.is_exact:
        bound, method = None, "branch and bound over hull vertices"
    else:
        bound, source = upper_bound(market, cap_prices=cap_prices, deadline=deadline)
        timed_out = timed_out or deadline.passed
        method = f"greedy, improved by Frank-Wolfe steps and exchanges; bound from {source}"
    return independent_solution(
        "multilinear", market, curves, point.quantiles, bound, method, timed_out=timed_out, seed=seed
    )


def best_point(members: Market, curves: Curves, budget: float, effort: float, deadline: Deadline, seed: int) -> Point:
    """The best quantiles that can be found on `curves`; never worse than the greedy's."""
    value = members.value
    starts = [greedy_quantiles(value, Pieces.of_curves(curves), budget, seed, 10 * (effort or QUICK), deadline)]
    if not value.shape.submodular:  # complements add nothing alone, so the greedy may never start
        starts.append(np.array([curves.quantiles_for(agent, budget / len(curves)) for agent in range(len(curves))]))
    rounds = int(np.clip(effort / 20 / (len(curves.prices) + 2000), 0, 300))
    climbs = [_climb(value, curves, budget, start, rounds, deadline, seed) for start in starts]
    quantiles, reached = max(climbs, key=lambda climb: climb[1])
    combinations = np.log(np.diff(curves.starts) + 1.0).sum() + np.log(len(curves))
    if not (
        members.costs.is_discrete and value.is_tabulated and combinations <= np.log1p(effort) and value.shape.submodular
    ):
        return Point(quantiles, False, deadline.passed)
    # V is convex along any exchange between two agents, so some optimum has all but one at a vertex.
    search = VertexSearch(value.table(), bool(value.shape.monotone), deadline, quantiles, reached)
    levels = [curves.vertices(agent) for agent in range(len(curves))]
    for last in range(len(curves)):
        search.search(levels, budget * (1 + 1e-14), last, partial(_bought_with, curves, last, 1e-14 * budget))
    return Point(search.quantiles, search.finished, not search.finished)


def _bought_with(curves: Curves, agent: int, slack: float, spare: Floats) -> Floats:
    """The `slack` lets vertices that exactly fill the budget fit; it buys nothing."""
    return curves.quantiles_for(agent, np.where(spare > 2 * slack, spare - slack, 0.0))


def _climb(
    value: Value, curves: Curves, budget: float, q: Floats, rounds: int, deadline: Deadline, seed: int
) -> tuple[Floats, float]:
    """Take Frank-Wolfe steps and exchanges while they help."""
    reached, error = value.multilinear(q, samples=1024, seed=seed)
    for _ in range(min(rounds, 3) if error or value.is_opaque else rounds):
        if deadline.passed:
            break
        slopes = value.gradient(q, samples=gradient_samples(value), seed=seed).value
        target = buy_segments(curves, np.maximum(slopes, 0), np.ones(len(q), dtype=np.int64), budget).quantiles
        trials = [q + step * (target - q) for step in (1.0, 0.3, 0.1, 0.02)] + _exchanges(curves, q, slopes, budget)
        values = [value.multilinear(trial, samples=1024, seed=seed).value for trial in trials]
        if max(values) <= reached * (1 + 1e-10):
            break
        q, reached = trials[int(np.argmax(values))], max(values)
    return q, reached


def _exchanges(curves: Curves, q: Floats, slopes: Floats, budget: float) -> list[Floats]:
    """Points where one of the least useful agents gives up a segment, and one of the most useful gets the money."""
    under, holding, _ = curves.bracket(q * (1 - 1e-12))
    upcoming = curves.bracket(q * (1 + 1e-12))[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        losses = np.where(q > 0, slopes / pick(curves.slopes, holding, np.nan), np.nan)
        gains = slopes / pick(curves.slopes, upcoming, np.nan)
    spends, floors = curves.spend_at(q), pick(curves.quantiles, under, 0.0)
    spare = budget - spends.sum() + spends - pick(curves.spends, under, 0.0)
    trials = []
    for giver in np.argsort(losses)[:3]:
        for taker in np.argsort(-gains)[:3]:
            if giver != taker and np.isfinite(losses[giver]) and not np.isnan(gains[taker]):
                trial = q.copy()
                trial[giver], trial[taker] = (
                    floors[giver],
                    curves.quantiles_for(taker, spends[taker] + spare[giver]),
                )
                trials.append(trial)
    return trials
