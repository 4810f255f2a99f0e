"""Improve a list for additive values, one agent at a time.

Holding the distribution of the budget before an agent and the continuation value after them gives that agent's
exact best price, and likewise their best place in the list.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.mechanisms.tuning.budget_bins import (
    NO_CHOICE,
    Choices,
    continuation_before,
    distribution_after,
    likely_bins,
    offer_gain,
)
from bbopt.mechanisms.tuning.search_grid import PriceList, SearchGrid


class _Valued(NamedTuple):
    value: float
    price_list: PriceList


class CoordinateAscent:
    """A local search within a fixed amount of `work`, so that its result does not depend on the machine's speed."""

    def __init__(self, grid: SearchGrid, weights: Floats, work: float, seed: int) -> None:
        self._grid = grid
        self._weights = weights
        self._work_left = work
        self._generator = np.random.default_rng(seed)
        self._continuation = np.empty((len(weights) + 1, grid.bin_count + 1))

    def best_from(self, starts: list[PriceList]) -> PriceList:
        """Reprice every start and climb from the best; then from the others, and from perturbations of the best."""
        affordable = int(self._work_left / 2 / len(starts) / self._grid.pass_work)
        passes = min(max(affordable, 1), thresholds.MOST_FIRST_PASSES)
        ranked = sorted((self._reprice(start, passes) for start in starts), key=lambda valued: -valued.value)
        best = self._climb(ranked[0].price_list)
        for restart in range(1, thresholds.most_perturbations(len(self._weights))):
            if self._work_left <= 0:
                break
            start = ranked[restart].price_list if restart < len(ranked) else self._perturb(best.price_list)
            reached = self._climb(start)
            if reached.value > best.value * (1 + thresholds.TIE):
                best = reached
        return best.price_list

    def _reprice(self, start: PriceList, most_passes: int) -> _Valued:
        """The list after each price is made the best reply to the others."""
        price_list = start.copy()
        value = -1.0
        for _ in range(most_passes):
            value_before = value
            value = _reprice_each(self._grid.choices, self._weights, *price_list, self._continuation)
            self._work_left -= self._grid.pass_work
            if _has_converged(value_before, value) or self._work_left < 0:
                break
        return _Valued(value, price_list)

    def _climb(self, start: PriceList) -> _Valued:
        """Alternate repricing with moves of single agents, until neither helps."""
        size = len(self._weights)
        bins = self._grid.bin_count + thresholds.BIN_PASS_OVERHEAD
        move_work = size * bins * (3 + thresholds.PRICES_TRIED_IN_A_MOVE)
        reached = self._reprice(start, thresholds.PASSES_BEFORE_MOVES)
        while self._work_left > 0:
            affordable = int(min(self._work_left, thresholds.MOVE_ROUND_WORK) / move_work)
            movers = self._generator.permutation(size)[: max(affordable, 1)]
            _move_each(self._grid.choices, self._weights, *reached.price_list, self._continuation, movers)
            self._work_left -= move_work * len(movers)
            value_before = reached.value
            reached = self._reprice(reached.price_list, thresholds.PASSES_AFTER_MOVES)
            if _has_converged(value_before, reached.value) and len(movers) == size:
                break
        return reached

    def _perturb(self, price_list: PriceList) -> PriceList:
        """The list with a few agents moved, mostly towards the front, and given random prices."""
        order, choices = price_list.copy()
        starts = self._grid.choices.starts
        for _ in range(self._generator.integers(*thresholds.PERTURBATION_SIZES)):
            source, furthest = self._generator.integers(len(order), size=2)
            agent = order[source]
            order = np.insert(np.delete(order, source), self._generator.integers(furthest + 1), agent)
            if starts[agent] < starts[agent + 1]:
                choices[agent] = self._generator.integers(starts[agent], starts[agent + 1])
        return PriceList(order, choices)


def _has_converged(value_before: float, value: float) -> bool:
    return value <= value_before * (1 + thresholds.ASCENT_CONVERGENCE)


@shared_with_kernels
def _fill_continuation(choices: Choices, weights: Floats, order: Ints, chosen: Ints, continuation: Floats) -> None:
    """Row p becomes the value of the list from place p on."""
    for left in range(continuation.shape[1]):
        continuation[len(order), left] = 0.0
    for place in range(len(order) - 1, -1, -1):
        agent = order[place]
        continuation_before(choices, chosen[agent], weights[agent], continuation[place + 1], continuation[place])


@kernel
def _reprice_each(choices: Choices, weights: Floats, order: Ints, chosen: Ints, continuation: Floats) -> float:
    """Give each agent in turn their best price, and return the list's value."""
    _fill_continuation(choices, weights, order, chosen, continuation)
    value = continuation[0, -1]
    distribution = np.zeros(continuation.shape[1])
    distribution[-1] = 1.0
    spare = np.zeros(continuation.shape[1])
    for place in range(len(order)):
        agent = order[place]
        likely = likely_bins(distribution)
        present_gain = 0.0
        best_gain = thresholds.STEP_TIE * value
        best_choice = NO_CHOICE
        for choice in range(choices.starts[agent], choices.starts[agent + 1]):
            gain = offer_gain(choices, choice, weights[agent], distribution, continuation[place + 1], likely)
            if choice == chosen[agent]:
                present_gain = gain
            if gain > best_gain * (1 + thresholds.TIE):
                best_gain = gain
                best_choice = choice
        value += (0.0 if best_choice == NO_CHOICE else best_gain) - present_gain
        chosen[agent] = best_choice
        distribution_after(choices, best_choice, distribution, spare)
        distribution, spare = spare, distribution
    return value


@kernel
def _move_each(
    choices: Choices, weights: Floats, order: Ints, chosen: Ints, continuation: Floats, movers: Ints
) -> None:
    """Take each mover out, and put them back at the best place, with the best of a few prices."""
    distributions = np.empty((2, continuation.shape[1]))
    for agent in movers:
        if choices.starts[agent] == choices.starts[agent + 1]:
            continue
        home = _take_out(order, agent)
        others = order[: len(order) - 1]
        _fill_continuation(choices, weights, others, chosen, continuation)
        place, choice = _best_return(choices, weights[agent], others, chosen, continuation, distributions, agent, home)
        _put_in(order, agent, place)
        chosen[agent] = choice


@shared_with_kernels
def _take_out(order: Ints, agent: int) -> int:
    """Close the list up over the agent, and return the place that they had."""
    home = 0
    while order[home] != agent:
        home += 1
    for place in range(home, len(order) - 1):
        order[place] = order[place + 1]
    return home


@shared_with_kernels
def _put_in(order: Ints, agent: int, place: int) -> None:
    for later in range(len(order) - 1, place, -1):
        order[later] = order[later - 1]
    order[place] = agent


@shared_with_kernels
def _best_return(
    choices: Choices,
    value: float,
    others: Ints,
    chosen: Ints,
    continuation: Floats,
    distributions: Floats,
    agent: int,
    home: int,
) -> tuple[int, int]:
    """The best place and choice for an agent among the `others`. `distributions` is room for two."""
    lowest, stride = _choices_to_try(choices, agent, chosen[agent])
    for left in range(distributions.shape[1]):
        distributions[0, left] = left == distributions.shape[1] - 1
    best_gain = thresholds.STEP_TIE * continuation[0, -1]
    best_place = home
    best_choice = NO_CHOICE
    for place in range(len(others) + 1):
        distribution = distributions[place % 2]
        likely = likely_bins(distribution)
        for choice in range(lowest, lowest + thresholds.PRICES_TRIED_IN_A_MOVE * stride, stride):
            if not choices.starts[agent] <= choice < choices.starts[agent + 1]:
                continue
            gain = offer_gain(choices, choice, value, distribution, continuation[place], likely)
            if place == home and choice == chosen[agent]:
                gain *= 1 + thresholds.STAYING_BONUS
            if gain > best_gain * (1 + thresholds.MOVING_LEAD):
                best_gain = gain
                best_place = place
                best_choice = choice
        if place < len(others):
            distribution_after(choices, chosen[others[place]], distribution, distributions[(place + 1) % 2])
    return best_place, best_choice


@shared_with_kernels
def _choices_to_try(choices: Choices, agent: int, present: int) -> tuple[int, int]:
    """The lowest of a few choices and the stride between them: near the present one, or else spread over all."""
    first = choices.starts[agent]
    end = choices.starts[agent + 1]
    if present == NO_CHOICE:
        centre = (first + end) // 2
        stride = max((end - first) // thresholds.STRIDES_WITHOUT_A_PRICE, 1)
    else:
        centre = present
        stride = max((end - first) // thresholds.STRIDES_NEAR_A_PRICE, 1)
    return centre - thresholds.PRICES_TRIED_IN_A_MOVE // 2 * stride, stride
