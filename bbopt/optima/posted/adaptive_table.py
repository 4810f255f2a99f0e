"""The best adaptive posted prices, by dynamic programming."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.clock import Deadline
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.common.progress import task
from bbopt.common.thresholds import optima as thresholds
from bbopt.common.thresholds.mechanisms import STEP_TIE
from bbopt.market.money import IntegerPrices
from bbopt.optima.kinds import Kinds
from bbopt.optima.posted.holdings import TRY_ADAPTIVE, UNAFFORDABLE, Holdings, list_holdings
from bbopt.plans.policies.base import NO_OFFER, NOBODY
from bbopt.plans.policies.decision_graph import DecisionGraph

#: In place of a cost point: make no offer.
_NO_POINT = -1


class _Nodes(NamedTuple):
    """Some states: each one's holding, and how many of each kind are unasked."""

    holdings: Ints
    unasked: Ints


class _Moves(NamedTuple):
    """At node `nodes[m]`, one of `kinds[m]` is offered `points[m]`. A move that is not `live` ends the campaign."""

    nodes: Ints
    kinds: Ints
    points: Ints
    live: Bools


@dataclass(frozen=True, eq=False)
class AdaptiveTable:
    """`continuation` is the value still to be had from each state, when the buyer `chooses` the order or not.

    It includes a reward of `endings[h]` for ending at holding h, by which a search may prize money or floors.
    """

    kinds: Kinds
    holdings: Holdings
    continuation: Floats
    chooses: bool
    endings: Floats

    @classmethod
    def of(
        cls,
        kinds: Kinds,
        prices: IntegerPrices,
        chooses: bool,
        most_states: float,
        deadline: Deadline,
        stop_after: int | None = None,
    ) -> AdaptiveTable | None:
        """The filled table with no rewards, or None if time ran out."""
        holdings = list_holdings(kinds, prices, most_states, stop_after)
        endings = np.zeros(len(holdings.radices))
        continuation = _continuations(holdings, endings, chooses, deadline)
        return None if continuation is None else cls(kinds, holdings, continuation, chooses, endings)

    def rewarding(self, endings: Floats, *, counts_value: bool = True) -> AdaptiveTable:
        """The table for these rewards, which are not negative, and for the value too if it `counts_value`."""
        holdings = self.holdings if counts_value else self.holdings._replace(gains=np.zeros_like(self.holdings.gains))
        continuation = _continuations(holdings, endings, self.chooses, Deadline())
        assert continuation is not None
        return AdaptiveTable(self.kinds, holdings, continuation, self.chooses, endings)

    @property
    def value(self) -> float:
        """The optimum."""
        return float(self.continuation[-1])

    def policy(self, most_moves: float = math.inf) -> DecisionGraph:
        """The best move at every state that can be reached, level by level."""
        kinds = self.kinds
        prices = np.append(kinds.integer_prices.prices, NO_OFFER)
        level = _Nodes(np.array([len(self.holdings.radices) - 1]), kinds.sizes[None, :])
        levels = []
        first_node = 0
        while len(level.holdings):
            end_node = first_node + len(level.holdings)
            moves_so_far = end_node if self.chooses else end_node * len(kinds)
            limits.require_within(moves_so_far, most_moves, "moves in a policy", TRY_ADAPTIVE)
            moves = self._best_moves(level)
            next_level, places = self._follow(level, moves)
            targets = np.tile(first_node + moves.nodes, (2, 1))  # a move that ends the campaign stays where it is
            targets[:, moves.live] = end_node + places
            levels.append((self._agents(level, moves), prices[moves.points], *targets))
            level = next_level
            first_node = end_node
        agents, move_prices, if_hired, if_not = map(np.concatenate, zip(*levels, strict=True))
        unit = kinds.integer_prices.unit
        return DecisionGraph(unit, agents if self.chooses else None, kinds.agent_kinds, move_prices, if_hired, if_not)

    def _states(self, holdings: Ints, unasked: Ints) -> Ints:
        radices = self.holdings.radices[holdings]
        strides = np.cumprod(radices, axis=1) // radices
        return self.holdings.offsets[holdings] + (unasked * strides).sum(axis=1)

    def _best_points(self, level: _Nodes, kind: int) -> tuple[Ints, Floats]:
        """For asking one of `kind` at each node: the best cost point to offer, and the continuation value with it."""
        holdings, unasked = level
        rest = np.maximum(unasked - (np.arange(len(self.kinds)) == kind), 0)
        passed_over = self.continuation[self._states(holdings, rest)]
        refused = self.continuation[self._states(self.holdings.refusals[holdings, kind], rest)]
        points = np.full(len(holdings), _NO_POINT)
        # A buyer who chooses never needs to pass anyone over, and in a tie must not stop for want of a gain.
        best = np.full(len(holdings), -1.0) if self.chooses else passed_over
        for point in self.kinds.points(kind):
            children = self.holdings.children[holdings, point]
            able = np.flatnonzero((children != UNAFFORDABLE) & (unasked[:, kind] > 0))
            later = self.continuation[self._states(children[able], rest[able])]
            hired = self.holdings.gains[holdings[able], kind] + later
            values = refused[able] + self.kinds.accept[point] * (hired - refused[able])
            is_better = values > best[able] * (1 + thresholds.MOVE_ROUNDING)
            points[able[is_better]] = point
            best[able[is_better]] = values[is_better]
        return points, best

    def _best_moves(self, level: _Nodes) -> _Moves:
        """One move for each node if the buyer chooses; otherwise one for each kind of agent that may turn up there."""
        by_kind = [self._best_points(level, kind) for kind in range(len(self.kinds))]
        points = np.column_stack([own for own, _ in by_kind])
        if not self.chooses:
            nodes, kinds = np.divmod(np.arange(points.size), len(self.kinds))
            return _Moves(nodes, kinds, points[nodes, kinds], level.unasked[nodes, kinds] > 0)
        values = np.column_stack([own for _, own in by_kind])
        tie_breakers = STEP_TIE * self.holdings.gains[level.holdings] * (points != _NO_POINT)
        nodes = np.arange(len(points))
        kinds = (values + tie_breakers).argmax(axis=1)
        gains = values[nodes, kinds] - self.endings[level.holdings]
        return _Moves(nodes, kinds, points[nodes, kinds], gains > thresholds.MOVE_ROUNDING * self.value)

    def _follow(self, level: _Nodes, moves: _Moves) -> tuple[_Nodes, Ints]:
        """The nodes that the live moves lead to, and each move's place among them after a yes and after a no."""
        nodes = moves.nodes[moves.live]
        points = moves.points[moves.live]
        kinds = moves.kinds[moves.live]
        present = level.holdings[nodes]
        offered = points != _NO_POINT
        if_hired = present.copy()
        if_hired[offered] = self.holdings.children[present[offered], points[offered]]
        if_not = np.where(offered, self.holdings.refusals[present, kinds], present)
        rest = level.unasked[nodes] - (np.arange(len(self.kinds)) == kinds[:, None])
        holdings = np.concatenate([if_hired, if_not])
        unasked = np.tile(rest, (2, 1))
        _, firsts, places = np.unique(self._states(holdings, unasked), return_index=True, return_inverse=True)
        return _Nodes(holdings[firsts], unasked[firsts]), places.reshape(2, -1)

    def _agents(self, level: _Nodes, moves: _Moves) -> Ints:
        """Whom each move asks: the first unasked member of its kind."""
        by_kind = np.concatenate(self.kinds.members)
        places = np.cumsum(self.kinds.sizes)[moves.kinds] - level.unasked[moves.nodes, moves.kinds]
        return np.where(moves.live, by_kind[np.minimum(places, len(by_kind) - 1)], NOBODY)


def _continuations(holdings: Holdings, endings: Floats, chooses: bool, deadline: Deadline) -> Floats | None:
    """The value still to be had from every state, or None if time ran out."""
    offsets = holdings.offsets
    continuation = np.zeros(offsets[-1])
    continuation[offsets[:-1]] = endings  # in a holding's first state, nobody is unasked
    first = 0
    with task("Adaptive prices", len(continuation)) as advance:
        while first < len(holdings.radices):
            if deadline.passed:
                return None
            last_within = int(np.searchsorted(offsets, offsets[first] + thresholds.STATES_AT_ONCE)) - 1
            end = max(last_within, first + 1)
            _fill(holdings, continuation, first, end, chooses)
            advance(offsets[end] - offsets[first])
            first = end
    return continuation


@kernel
def _fill(holdings: Holdings, continuation: Floats, first: int, end: int, chooses: bool) -> None:
    """Fill in every state of these holdings: the best kind to ask, or the mean over whoever may turn up."""
    kinds = holdings.radices.shape[1]
    for holding in range(first, end):
        unasked = np.zeros(kinds, np.int64)
        for state in range(1, holdings.offsets[holding + 1] - holdings.offsets[holding]):
            _count_up(unasked, holdings.radices[holding])
            best = 0.0
            total = 0.0
            waiting = 0
            stride = 1
            lower_digits = 0
            for kind in range(kinds):
                if unasked[kind]:
                    value = _value_of_asking(
                        holdings, continuation, holding, state, kind, unasked[kind], stride, lower_digits
                    )
                    best = max(best, value)
                    total += unasked[kind] * value
                    waiting += unasked[kind]
                    lower_digits += unasked[kind] * stride
                stride *= holdings.radices[holding, kind]
            continuation[holdings.offsets[holding] + state] = best if chooses else total / waiting


@shared_with_kernels
def _count_up(digits: Ints, radices: Ints) -> None:
    """Add one to a number in mixed radix."""
    place = 0
    while digits[place] + 1 == radices[place]:
        digits[place] = 0
        place += 1
    digits[place] += 1


@shared_with_kernels
def _value_of_asking(
    holdings: Holdings,
    continuation: Floats,
    holding: int,
    state: int,
    kind: int,
    digit: int,
    stride: int,
    lower_digits: int,
) -> float:
    """The value of the best offer to one of `kind`, whose `digit` in the state's number has the weight `stride`."""
    refused = continuation[holdings.offsets[holdings.refusals[holding, kind]] + state - stride]
    higher_digits = (state - lower_digits) // (stride * holdings.radices[holding, kind])
    best = continuation[holdings.offsets[holding] + state - stride]  # with no offer
    for point in range(holdings.point_starts[kind], holdings.point_starts[kind + 1]):
        child = holdings.children[holding, point]
        if child == UNAFFORDABLE:
            break
        # The child differs in this kind's radix alone, so the other digits carry over.
        childs_state = (higher_digits * holdings.radices[child, kind] + digit - 1) * stride + lower_digits
        hired = holdings.gains[holding, kind] + continuation[holdings.offsets[child] + childs_state]
        best = max(best, refused + holdings.accept[point] * (hired - refused))
    return best
