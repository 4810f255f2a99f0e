"""The paper's greedy (section `s:optimal`): keep buying whatever adds most value for its money."""

from __future__ import annotations

import heapq
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows, starts_of
from bbopt.common.clock import Deadline
from bbopt.common.jit import kernel, unsigned
from bbopt.common.progress import task
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.values import Value
from bbopt.market.values.forms import Estimate, Layers
from bbopt.programs.algorithms.linear_bounds import fresh_value, value_and_bound
from bbopt.programs.algorithms.multiplier_search import solve_lagrangian
from bbopt.programs.algorithms.steps import Steps
from bbopt.programs.solution import Solution, status_of

#: Past this many pieces, a value with no incremental form is bought in `_ROUNDS` rounds, not piece by piece.
_MOST_SINGLE_PIECES = 1500
_ROUNDS = 96


class Pieces(NamedTuple):
    """Agent i is sold in pieces `starts[i]:starts[i + 1]`, in turn. Each adds `widths` of quantile for `money`."""

    starts: Ints
    widths: Floats
    money: Floats

    @classmethod
    def of_curves(cls, curves: Curves) -> Pieces:
        """Whole hull segments: the limit of ever more steps."""
        return cls(curves.starts, curves.widths, curves.widths * curves.slopes)

    @classmethod
    def of_steps(cls, steps: Steps) -> Pieces:
        """The paper's small agents, each costing one step, after whatever is free."""
        widths = np.diff(steps.quantiles, axis=1, prepend=0.0)
        real = widths > 0
        return cls(starts_of(real.sum(axis=1)), widths[real], (np.nonzero(real)[1] > 0).astype(np.float64))


def solve_greedy(
    market: Market,
    *,
    steps: int | None = None,
    cap_prices: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
) -> Solution:
    """The greedy with m = `steps`; by default, its limit as m grows."""
    deadline = Deadline(time_limit)
    if steps is None and market.value.additive_weights is not None:
        return replace(solve_lagrangian(market, cap_prices=cap_prices), program="greedy")
    members = market.members()
    if steps is None:
        curves = members.curves(cap_prices=cap_prices)
        quantiles = greedy_quantiles(members.value, Pieces.of_curves(curves), market.budget, seed, deadline=deadline)
    else:
        table = Steps.of(members, members.price_range(cap_prices=cap_prices), steps)
        curves = table.curves
        quantiles = greedy_quantiles(members.value, Pieces.of_steps(table), steps, seed, deadline=deadline)
    in_one_pass = members.value.links is not None or members.value.additive_weights is not None
    timed_out = deadline.passed and not in_one_pass
    estimate, bound = value_and_bound(members, quantiles, cap_prices, curves, seed)
    method = f"greedy on {'whole hull segments' if steps is None else f'{steps} steps'}; bound from {bound.method}"
    return independent_solution(
        "greedy", market, curves, quantiles, bound.value, method, timed_out=timed_out, estimate=estimate
    )


def independent_solution(
    program: str,
    market: Market,
    curves: Curves,
    quantiles: Floats,
    bound: float | None,
    method: str,
    *,
    timed_out: bool = False,
    estimate: Estimate | None = None,
    seed: int = 0,
) -> Solution:
    """The solution that buys `quantiles` of single agents, independently. A `bound` of None is the value."""
    value, error = estimate or fresh_value(market.members().value, quantiles, seed)
    bound = value if bound is None else bound
    value = min(value, bound) if error else value
    status = "feasible" if error and not timed_out else status_of(market, value, bound, timed_out)
    return Solution(
        program,
        status,
        value,
        max(bound, value),
        market,
        method,
        market.mean_by_entry(quantiles),
        standard_error=error,
        make_offers=partial(offers_to_members, market, curves, quantiles),
    )


def gradient_samples(value: Value) -> int:
    """A sampled gradient calls the value once for each agent and sample, so an opaque one gets few samples."""
    return 32 if value.is_opaque else 128


def offers_to_members(market: Market, curves: Curves, quantiles: Floats) -> Offers:
    """The offers, by entry, that buy `quantiles` of single agents."""
    return curves.offers_at(quantiles).for_entries(market.entry_of)


def greedy_quantiles(
    value: Value, pieces: Pieces, budget: float, seed: int = 0, work: float = np.inf, deadline: Deadline | None = None
) -> Floats:
    """Buy pieces by marginal value per unit of money. Only the last is bought in part.

    Past `work` steps over links, a piece whose ratio is nearly the best will do. Past the `deadline`, the rest
    of the budget is spent on the marginal values as they stand.
    """
    if value.links is not None:
        return _lazy_on_layers(value.links.layers, pieces, float(budget), float(work))
    agents = item_rows(pieces.starts)
    bought = (pieces.money == 0).astype(np.float64)
    with np.errstate(divide="ignore", over="ignore"):
        yields = pieces.widths / pieces.money
    one_by_one = value.size <= 64 or (len(agents) <= _MOST_SINGLE_PIECES and value.sum_form is not None)
    spare = float(budget)
    with task("Greedy", budget) as advance:
        while spare > 1e-13 * budget:
            slopes = value.gradient(
                np.minimum(np.bincount(agents, bought * pieces.widths, value.size), 1),
                samples=gradient_samples(value),
                seed=seed,
            ).value
            open_ = np.flatnonzero((bought == 0) & (slopes[agents] > 0))
            if not len(open_):
                break
            order = open_[np.argsort(-slopes[agents[open_]] * yields[open_], kind="stable")]
            before = np.cumsum(pieces.money[order]) - pieces.money[order]
            # An agent's own slope does not move as it is bought, so its leading run is exactly the greedy's.
            taken = np.logical_and.accumulate(agents[order] == agents[order[0]])
            if value.additive_weights is not None or (deadline is not None and deadline.passed):
                taken[:] = True
            elif not one_by_one or len(agents) > _MOST_SINGLE_PIECES:
                taken |= before < budget / _ROUNDS
            order, before = order[taken], before[taken]
            bought[order] = np.clip(spare - before, 0, pieces.money[order]) / pieces.money[order]
            spent = float(bought[order] @ pieces.money[order])
            spare -= spent
            advance(spent)
    return np.minimum(np.bincount(agents, bought * pieces.widths, value.size), 1.0)


@kernel
def _lazy_on_layers(layers: Layers, pieces: Pieces, budget: float, work: float) -> Floats:
    """Marginals only fall, so an agent is looked at again only when its stale ratio leads the heap."""
    size = len(pieces.starts) - 1
    quantiles, still_open, upcoming = np.zeros(size), layers.weights.copy(), pieces.starts[:-1].copy()
    heap = [
        (-_ratio(_open_weight(layers, still_open, agent)[0], pieces, upcoming[agent]), agent)
        for agent in range(size)
        if upcoming[agent] < pieces.starts[agent + 1]
    ]
    heapq.heapify(heap)
    spare, done, negligible = budget, 0.0, 1e-18 * layers.weights.sum()
    while heap and (spare > 1e-13 * budget or heap[0][0] == -np.inf):
        agent = heap[0][1]
        runner_up = -min(heap[1][0] if len(heap) > 1 else 0.0, heap[2][0] if len(heap) > 2 else 0.0)
        weight, steps = _open_weight(layers, still_open, agent)
        done += 100 + steps
        before, piece, ratio = quantiles[agent], upcoming[agent], 0.0
        while weight > negligible * (done > work) and piece < pieces.starts[agent + 1] and quantiles[agent] < 1:
            money = pieces.money[piece]
            if money > 0 and spare <= 1e-13 * budget:
                break
            offered = _ratio(weight / (1 - before), pieces, piece)
            if offered < runner_up and (done < work or offered * (1 + min(0.01 * (done // work), 0.25)) < runner_up):
                ratio = offered
                break
            share = 1.0 if money <= spare + 1e-13 * budget else spare / money
            quantiles[agent] = min(quantiles[agent] + share * pieces.widths[piece], 1.0)
            spare -= money
            piece += 1
        if ratio > 0:
            heapq.heapreplace(heap, (-ratio, agent))
        else:
            heapq.heappop(heap)
        upcoming[agent] = piece
        if quantiles[agent] > before:
            factor = (1 - quantiles[agent]) / (1 - before)
            for link in range(layers.starts[agent], layers.starts[agent + 1]):
                for layer in range(layers.first[link], layers.end[link]):
                    still_open[layer] *= factor
    return quantiles


@kernel
def _open_weight(layers: Layers, still_open: Floats, agent: int) -> tuple[float, int]:
    """What an agent's layers have left to give, and the steps that it took to sum."""
    weight, steps = 0.0, 0
    for link in range(unsigned(layers.starts[agent]), unsigned(layers.starts[agent + 1])):
        first, end = layers.first[link], layers.end[link]
        weight += still_open[unsigned(first)]
        for layer in range(first + 1, end):
            weight += still_open[layer]
        steps += 4 + end - first
    return weight, steps


@kernel
def _ratio(slope: float, pieces: Pieces, piece: int) -> float:
    return slope * pieces.widths[piece] / pieces.money[piece] if pieces.money[piece] > 0 else np.inf
