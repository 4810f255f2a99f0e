"""Size the annealing to the work allowed, and cool each chain on a core of its own."""

from __future__ import annotations

import threading
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.jit import in_threads
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.mechanisms.tuning.annealing.chain import Chain, Problem
from bbopt.mechanisms.tuning.annealing.floors import Floors
from bbopt.mechanisms.tuning.annealing.hires import compile_value
from bbopt.mechanisms.tuning.annealing.scenarios import make_scenarios
from bbopt.mechanisms.tuning.budget_bins import (
    NO_CHOICE,
)
from bbopt.mechanisms.tuning.search_grid import PriceList, SearchGrid
from bbopt.plans.draws import ANNEALING, run_keys
from bbopt.plans.offer_rule import unrolled
from bbopt.plans.schedule import arrives_at_random


class _Cooling(NamedTuple):
    """Each round's temperature, as a share of what one hire adds; its moves; and how many are made at once."""

    temperatures: Floats
    moves: int
    moves_at_once: int


def anneal(grid: SearchGrid, starts: list[PriceList], work: float, seed: int) -> list[PriceList]:
    """One result for each chain; none where the value has no compiled form or `work` is too little to help."""
    size = grid.market.agent_count
    value = compile_value(grid.market.members().value)
    if value is None or not len(grid.prices):
        return []
    is_shuffled = arrives_at_random(grid.market)
    offers = size if is_shuffled else thresholds.expected_offers(int((starts[0].choices != NO_CHOICE).sum()))
    links_touched = 2.0 * float((value.layers.end - value.layers.first).sum()) / size  # by a leaver and a joiner
    wanted = thresholds.annealing_scenarios(size, offers, links_touched, work)
    scenarios = make_scenarios(grid, wanted, np.random.default_rng(seed))
    count = len(scenarios.weights)
    move_work = thresholds.annealing_move_work(count, offers, links_touched, is_shuffled)
    moves = thresholds.annealing_moves(size, len(grid.prices), move_work, work)
    if (
        moves < thresholds.LEAST_MOVES_PER_AGENT * size
        or count * len(value.layers.weights) > thresholds.MOST_LAYER_COUNTS
    ):
        return []

    problem = Problem(grid.choices, unrolled(grid.tariff()), scenarios, value, Floors.of(grid, scenarios))
    cooling = _plan_cooling(grid, moves, move_work)
    stop = threading.Event()

    def run_chain(number: int) -> PriceList:
        keys = run_keys(seed, ANNEALING + number, 0, len(cooling.temperatures))
        return _cool(Chain(problem, starts[number % len(starts)]), cooling, keys, stop)

    return in_threads(run_chain, range(thresholds.CHAINS), stop)


def _plan_cooling(grid: SearchGrid, moves: int, move_work: float) -> _Cooling:
    descending = np.geomspace(thresholds.hottest(grid.market.agent_count), thresholds.COLD, thresholds.COOLING_ROUNDS)
    warmth = thresholds.annealing_warmth(moves, len(grid.prices))
    temperatures = np.append(descending * warmth, np.zeros(thresholds.SETTLING_ROUNDS))
    moves_at_once = max(int(thresholds.ANNEALING_WORK_AT_ONCE / move_work), 1)
    return _Cooling(temperatures, moves // len(temperatures) + 1, moves_at_once)


def _cool(chain: Chain, cooling: _Cooling, keys: Any, stop: threading.Event) -> PriceList:
    temperatures = cooling.temperatures * chain.value_per_hire()
    for number, (temperature, key) in enumerate(zip(temperatures, keys, strict=True)):
        if number == thresholds.COOLING_ROUNDS:
            chain.restart(chain.best_list())
        for first in range(0, cooling.moves, cooling.moves_at_once):
            if stop.is_set():
                return chain.best_list()
            chain.try_moves(range(first, min(first + cooling.moves_at_once, cooling.moves)), temperature, key)
    return chain.best_list()
