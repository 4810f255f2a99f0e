"""The greedy for coverage, facility and targets values, whose marginal values are updated as pieces are bought."""

from __future__ import annotations

import heapq

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, shared_with_kernels, unsigned
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.values.forms import CappedSums, Layers
from bbopt.programs.algorithms.pieces import Pieces


@kernel
def lazy_greedy(layers: Layers, pieces: Pieces, budget: float, work: float) -> Floats:
    """The quantiles that the greedy buys. Once `work` is done, a piece whose ratio is nearly the best will do.

    Marginal values only fall, so an agent is looked at again only when its stale ratio leads the heap.
    """
    size = len(pieces.starts) - 1
    quantiles = np.zeros(size)
    uncovered = layers.weights.copy()  # each layer's weight, times the probability that nobody covers it
    next_pieces = pieces.starts[:-1].copy()
    heap = [
        (-_ratio(_uncovered_weight(layers, uncovered, agent)[0], pieces, next_pieces[agent]), agent)
        for agent in range(size)
        if next_pieces[agent] < pieces.starts[agent + 1]
    ]
    heapq.heapify(heap)
    spare = budget
    rounding = thresholds.BUDGET_ROUNDING * budget
    negligible = thresholds.NEGLIGIBLE_WEIGHT * layers.weights.sum()
    work_done = 0.0
    while heap and (spare > rounding or heap[0][0] == -np.inf):  # a free piece has an infinite ratio
        agent = heap[0][1]
        runner_up = 0.0  # the second best ratio is at one of the root's two children
        for child in range(1, min(len(heap), 3)):
            runner_up = max(runner_up, -heap[child][0])
        weight, visits = _uncovered_weight(layers, uncovered, agent)
        work_done += thresholds.HEAP_WORK + visits
        if weight <= 0 or (work_done > work and weight <= negligible):
            heapq.heappop(heap)
            continue
        quantile_before = quantiles[agent]
        marginal = weight / (1 - quantile_before)
        waiting_ratio, spare = _buy_while_leading(
            pieces, agent, marginal, runner_up, _allowance(work_done, work), quantiles, next_pieces, spare, rounding
        )
        if waiting_ratio > 0:
            heapq.heapreplace(heap, (-waiting_ratio, agent))
        else:
            heapq.heappop(heap)
        if quantiles[agent] > quantile_before:
            still_uncovered = (1 - quantiles[agent]) / (1 - quantile_before)
            for link in range(layers.starts[agent], layers.starts[agent + 1]):
                for layer in range(layers.first[link], layers.end[link]):
                    uncovered[layer] *= still_uncovered
    return quantiles


def lazy_greedy_on_draws(sums: CappedSums, pieces: Pieces, budget: float, work: float, seed: int) -> Floats:
    """The same for targets with amounts. Marginal values are averaged over fixed draws of who accepts."""
    size = len(pieces.starts) - 1
    count = thresholds.greedy_draws(size, len(sums.caps))
    generator = np.random.default_rng(seed)
    strata = generator.permuted(np.tile(np.arange(count), (size, 1)), axis=1)
    draws = (strata + generator.random((size, 1))) / count  # evenly spaced, so each agent is hired as often as due
    return _greedy_on_draws(sums, draws, pieces, budget, work)


@kernel
def _greedy_on_draws(sums: CappedSums, draws: Floats, pieces: Pieces, budget: float, work: float) -> Floats:
    """In scenario r an agent is hired once their quantile is above `draws[agent, r]`."""
    size, count = draws.shape
    quantiles = np.zeros(size)
    held = np.zeros((len(sums.caps), count))
    next_pieces = pieces.starts[:-1].copy()
    heap = [(-np.inf, agent) for agent in range(size) if next_pieces[agent] < pieces.starts[agent + 1]]
    spare = budget
    rounding = thresholds.BUDGET_ROUNDING * budget
    work_done = 0.0
    while heap and (spare > rounding or heap[0][0] == -np.inf):
        agent = heap[0][1]
        quantile_before = quantiles[agent]
        marginal = _mean_gain(sums, held, draws[agent], agent, quantile_before)
        work_done += thresholds.HEAP_WORK + count * (sums.starts[agent + 1] - sums.starts[agent])
        if marginal <= 0:
            heapq.heappop(heap)
            continue
        runner_up = 0.0
        for child in range(1, min(len(heap), 3)):
            runner_up = max(runner_up, -heap[child][0])
        waiting_ratio, spare = _buy_while_leading(
            pieces, agent, marginal, runner_up, _allowance(work_done, work), quantiles, next_pieces, spare, rounding
        )
        if waiting_ratio > 0:
            heapq.heapreplace(heap, (-waiting_ratio, agent))
        else:
            heapq.heappop(heap)
        for scenario in range(count):
            if quantile_before <= draws[agent, scenario] < quantiles[agent]:
                for link in range(sums.starts[agent], sums.starts[agent + 1]):
                    held[sums.targets[link], scenario] += sums.amounts[link]
    return quantiles


@shared_with_kernels
def _mean_gain(sums: CappedSums, held: Floats, draws: Floats, agent: int, quantile: float) -> float:
    """How much of an agent's amounts fits in the room that the others leave, averaged over the scenarios."""
    total = 0.0
    for link in range(sums.starts[agent], sums.starts[agent + 1]):
        target = sums.targets[link]
        amount = sums.amounts[link]
        for scenario in range(len(draws)):
            others = held[target, scenario] - amount * (draws[scenario] < quantile)
            total += min(max(sums.caps[target] - others, 0.0), amount)
    return total / len(draws)


@shared_with_kernels
def _allowance(work_done: float, work: float) -> float:
    """The factor by which a ratio may fall short of the best. It is 1 until the `work` has run out."""
    if work_done < work:
        return 1.0
    return 1 + min(thresholds.RATIO_SHORTFALL_STEP * (work_done // work), thresholds.MOST_RATIO_SHORTFALL)


@shared_with_kernels
def _buy_while_leading(
    pieces: Pieces,
    agent: int,
    marginal: float,
    runner_up: float,
    allowance: float,
    quantiles: Floats,
    next_pieces: Ints,
    spare: float,
    rounding: float,
) -> tuple[float, float]:
    """Buy an agent's pieces while their ratio times `allowance` reaches the `runner_up`.

    The agent's `marginal` value does not move as they are bought. It updates `quantiles` and `next_pieces`. It
    returns the ratio at which the agent waits for another turn, or 0 if it needs none, and the money that is left.
    """
    while next_pieces[agent] < pieces.starts[agent + 1] and quantiles[agent] < 1:
        piece = next_pieces[agent]
        money = pieces.money[piece]
        if money > 0 and spare <= rounding:
            break
        ratio = _ratio(marginal, pieces, piece)
        if ratio * allowance < runner_up:
            return ratio, spare
        share = 1.0 if money <= spare + rounding else spare / money
        quantiles[agent] = min(quantiles[agent] + share * pieces.widths[piece], 1.0)
        spare -= money
        next_pieces[agent] += 1
    return 0.0, spare


@shared_with_kernels
def _uncovered_weight(layers: Layers, uncovered: Floats, agent: int) -> tuple[float, int]:
    """What an agent's layers have left to give, and the work that it took to sum."""
    weight = 0.0
    visits = 0
    for link in range(unsigned(layers.starts[agent]), unsigned(layers.starts[agent + 1])):
        first = layers.first[link]
        end = layers.end[link]
        weight += uncovered[unsigned(first)]  # in plain coverage this is the link's only layer
        for layer in range(first + 1, end):
            weight += uncovered[layer]
        visits += thresholds.LINK_WORK + end - first
    return weight, visits


@shared_with_kernels
def _ratio(marginal: float, pieces: Pieces, piece: int) -> float:
    """The value that a piece adds for each unit of money."""
    if pieces.money[piece] > 0:
        return marginal * pieces.widths[piece] / pieces.money[piece]
    return np.inf
