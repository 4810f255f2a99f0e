"""One annealing chain: try a move, replay the scenarios, and keep the move or take it back."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.mechanisms.tuning.annealing.floors import Floors, charge_for_floors
from bbopt.mechanisms.tuning.annealing.hires import CompiledValue, Hires, flip_hire, no_hires
from bbopt.mechanisms.tuning.annealing.moves import ACCEPTANCE, DRAWS_PER_MOVE, Move, list_after, no_move, propose_move
from bbopt.mechanisms.tuning.annealing.scenarios import Scenarios
from bbopt.mechanisms.tuning.budget_bins import (
    NO_CHOICE,
    Choices,
)
from bbopt.mechanisms.tuning.search_grid import PriceList
from bbopt.plans.draws import DRAWS, draw
from bbopt.plans.offer_rule import Tariff, make_offer
from bbopt.plans.policies.base import NOBODY

#: Added to a draw, so that it has a logarithm.
_NEVER_ZERO = 1e-300


class Problem(NamedTuple):
    """What every chain works on, and none changes."""

    choices: Choices
    tariff: Tariff
    scenarios: Scenarios
    value: CompiledValue
    floors: Floors


class _List(NamedTuple):
    """The agents `asked[:length[0]]` in order, each agent's choice, and the list's value in `value[0]`.

    `charge[0]` is taken off that for missing the floors. Each is an array of one item, which a kernel can change.
    """

    asked: Ints
    chosen: Ints
    length: Ints
    value: Floats
    charge: Floats


class _Replay(NamedTuple):
    """Room to work out a move: the list after it, what each scenario has left, and whom each would hire.

    `flips` lists the (agent, scenario) pairs in which that differs from the present hires.
    """

    asked: Ints
    left: Ints
    would_hire: Bools
    flips: Any


class Chain:
    """A list that takes random moves, and the best that it has been."""

    def __init__(self, problem: Problem, start: PriceList) -> None:
        size, scenarios = problem.scenarios.draws.shape
        self._problem = problem
        self._present = _empty_list(size)
        self._best = _empty_list(size)
        self._best.charge[0] = math.inf
        self._replay = _Replay(
            asked=np.zeros(size + 1, dtype=np.int64),
            left=np.zeros((len(problem.tariff.capacity), scenarios), dtype=np.int64),
            would_hire=np.zeros((size, scenarios), dtype=bool),
            flips=np.zeros((size * scenarios, 2), dtype=np.int32),
        )
        self.restart(start)

    def restart(self, start: PriceList) -> None:
        """Go on from this list."""
        asked = start.order[start.choices[start.order] != NO_CHOICE]
        self._present.asked[: len(asked)] = asked
        self._present.chosen[:] = start.choices
        self._present.length[0] = len(asked)
        self._present.value[0] = 0.0
        self._hires = no_hires(self._problem.value, len(self._problem.scenarios.weights))
        self.try_moves(range(0), 0.0, np.uint64(0))

    def try_moves(self, moves: range, temperature: float, key: Any) -> None:
        """Try the moves with these numbers, of those that `key` draws."""
        state = (self._present, self._best, self._hires, self._replay)
        _try_moves(self._problem, *state, moves.start, moves.stop, temperature, key)

    def value_per_hire(self) -> float:
        """What one hire adds to the present list, on average."""
        expected_hires = float(self._hires.hired.sum(axis=0) @ self._problem.scenarios.weights)
        return float(self._present.value[0]) / max(expected_hires, 1.0)

    def best_list(self) -> PriceList:
        """The best list so far."""
        size = len(self._best.chosen)
        asked = self._best.asked[: self._best.length[0]]
        choices = np.full(size, NO_CHOICE)
        choices[asked] = self._best.chosen[asked]
        return PriceList(np.concatenate([asked, np.setdiff1d(np.arange(size), asked)]), choices)


def _empty_list(size: int) -> _List:
    return _List(np.zeros(size, np.int64), np.full(size, NO_CHOICE), np.zeros(1, np.int64), np.zeros(1), np.zeros(1))


@kernel
def _try_moves(
    problem: Problem,
    present: _List,
    best: _List,
    hires: Hires,
    replay: _Replay,
    first: int,
    end: int,
    temperature: float,
    key: Any,
) -> None:
    """Try moves `first + 1` to `end`, after one that changes nothing and so brings the hires up to date."""
    for number in range(first, end + 1):
        first_draw = DRAWS_PER_MOVE * number
        if number == first:
            move = no_move()
            least_gain = -math.inf
        else:
            move = propose_move(problem.choices, present.asked[: present.length[0]], present.chosen, key, first_draw)
            least_gain = temperature * math.log(draw(key, first_draw + ACCEPTANCE) / DRAWS + _NEVER_ZERO)
        if _try_move(problem, present, hires, replay, move, least_gain):
            _remember_if_best(present, best)


@shared_with_kernels
def _try_move(problem: Problem, present: _List, hires: Hires, replay: _Replay, move: Move, least_gain: float) -> bool:
    """Make the move if it gains enough, and say whether it did."""
    leavers_choice = present.chosen[move.leaver]
    joiners_choice = present.chosen[move.joiner]
    _choose(present, move, NO_CHOICE, move.choice)
    length = list_after(move, present.asked[: present.length[0]], replay.asked)
    _replay_scenarios(problem, replay.asked[:length], present.chosen, replay)
    flips = replay.flips[: _find_flips(hires, replay, move, length)]
    gain = _flip_all(problem, hires, flips)
    charge = charge_for_floors(problem.floors, replay.left, problem.scenarios.weights)
    if gain - (charge - present.charge[0]) < least_gain - thresholds.STEP_TIE * present.value[0]:
        _flip_all(problem, hires, flips)
        _choose(present, move, leavers_choice, joiners_choice)
        return False
    present.value[0] += gain
    present.charge[0] = charge
    _keep_those_ever_hired(present, replay.asked[:length], hires)
    return True


@shared_with_kernels
def _choose(present: _List, move: Move, leavers_choice: int, joiners_choice: int) -> None:
    if move.leaver != NOBODY:
        present.chosen[move.leaver] = leavers_choice
    if move.joiner != NOBODY:
        present.chosen[move.joiner] = joiners_choice


@shared_with_kernels
def _replay_scenarios(problem: Problem, asked: Ints, chosen: Ints, replay: _Replay) -> None:
    """Run the list in every scenario, and note in `replay.would_hire` whom it hires."""
    tariff = problem.tariff
    accept = problem.choices.accept
    weights, draws, arrivals, _ = problem.scenarios
    for resource in range(len(tariff.capacity)):
        for scenario in range(len(weights)):
            replay.left[resource, scenario] = tariff.capacity[resource]

    if len(arrivals) or len(weights) < thresholds.LEAST_VECTORISED_SCENARIOS:
        for scenario in range(len(weights)):
            order = arrivals[scenario] if len(arrivals) else asked
            for turn in range(len(order)):
                agent = order[turn]
                choice = chosen[agent]
                accepts = draws[agent, scenario] < accept[choice]
                hired = make_offer(tariff, choice, replay.left, scenario, choice != NO_CHOICE, accepts)
                replay.would_hire[agent, scenario] = hired
        return
    for turn in range(len(asked)):
        agent = asked[turn]
        offer = chosen[agent]
        probability = accept[offer]
        would_hire = replay.would_hire[agent]
        for scenario in range(len(weights)):
            accepts = draws[agent, scenario] < probability
            would_hire[scenario] = make_offer(tariff, offer, replay.left, scenario, True, accepts)


@shared_with_kernels
def _find_flips(hires: Hires, replay: _Replay, move: Move, length: int) -> int:
    """List in `replay.flips` where the hires after the move differ from the present ones, and return how many."""
    scenarios = hires.hired.shape[1]
    if move.leaver != NOBODY and move.leaver != move.joiner:  # they are off the list, but may still be hired
        replay.asked[length] = move.leaver
        length += 1
        for scenario in range(scenarios):
            replay.would_hire[move.leaver, scenario] = False
    count = 0
    for turn in range(length):
        agent = replay.asked[turn]
        for scenario in range(scenarios):
            if replay.would_hire[agent, scenario] != hires.hired[agent, scenario]:
                replay.flips[count, 0] = agent
                replay.flips[count, 1] = scenario
                count += 1
    return count


@shared_with_kernels
def _flip_all(problem: Problem, hires: Hires, flips: Any) -> float:
    """Flip these hires, and return the change in the expected value. Doing so twice changes nothing."""
    gain = 0.0
    for flip in range(len(flips)):
        scenario = flips[flip, 1]
        gain += problem.scenarios.weights[scenario] * flip_hire(problem.value, hires, flips[flip, 0], scenario)
    return gain


@shared_with_kernels
def _keep_those_ever_hired(present: _List, asked: Ints, hires: Hires) -> None:
    """Make `asked` the present list, less any offer that no scenario takes, which keeps it short."""
    length = 0
    for turn in range(len(asked)):
        agent = asked[turn]
        if _is_ever_hired(hires, agent):
            present.asked[length] = agent
            length += 1
        else:
            present.chosen[agent] = NO_CHOICE
    present.length[0] = length


@shared_with_kernels
def _is_ever_hired(hires: Hires, agent: int) -> bool:
    scenario = 0
    while scenario < hires.hired.shape[1] and not hires.hired[agent, scenario]:
        scenario += 1
    return scenario < hires.hired.shape[1]


@shared_with_kernels
def _remember_if_best(present: _List, best: _List) -> None:
    if present.value[0] - present.charge[0] <= best.value[0] * (1 + thresholds.TIE) - best.charge[0]:
        return
    best.charge[0] = present.charge[0]
    best.value[0] = present.value[0]
    best.length[0] = present.length[0]
    for turn in range(present.length[0]):
        agent = present.asked[turn]
        best.asked[turn] = agent
        best.chosen[agent] = present.chosen[agent]
