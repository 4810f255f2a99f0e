"""The best deterministic policy that meets the floors with a given chance, where the buyer chooses the order.

No single number ranks the ways to go on from a state. So each state keeps its frontier: every way to go on that no
other beats in both value and chance. An offer's frontier pairs each way after a yes with each way after a no.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bbopt.common import limits
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.optima.posted.adaptive_table import AdaptiveTable
from bbopt.optima.posted.holdings import TRY_ADAPTIVE, UNAFFORDABLE
from bbopt.plans.policies.base import NO_OFFER, NOBODY
from bbopt.plans.policies.decision_graph import DecisionGraph

#: A holding, and how many of each kind are unasked.
_State = tuple[int, tuple[int, ...]]


class _Way(NamedTuple):
    """A way to go on: its value with the table's rewards, its chance of meeting the floors, and its first offer.

    That goes to `agent` at the cost `point`, and `sequels` are the ways after a yes and after a no. To stop has none.
    """

    value: float
    chance: float
    agent: int = NOBODY
    point: int = NO_OFFER
    sequels: tuple[_Way, ...] = ()


def best_policy_with_chance(table: AdaptiveTable, chance: float, most_pairs: float) -> DecisionGraph:
    """The best policy that meets the floors with this chance, or else the likeliest to.

    It raises `LimitError` if more than `most_pairs` of ways would have to be paired.
    """
    start = (len(table.holdings.radices) - 1, tuple(table.kinds.sizes.tolist()))
    ways = _Frontiers(table, most_pairs).of(start)
    best = next((way for way in ways if way.chance >= chance - thresholds.CHANCE_ROUNDING), ways[-1])
    return _as_graph(table, best)


class _Frontiers:
    def __init__(self, table: AdaptiveTable, most_pairs: float) -> None:
        self._table = table
        self._most_pairs = most_pairs
        self._pairs = 0
        self._known: dict[_State, list[_Way]] = {}

    def of(self, state: _State) -> list[_Way]:
        """The frontier of a state, by descending value and so by ascending chance."""
        if state not in self._known:
            holding, _ = state
            stop = _Way(float(self._table.endings[holding]), float(self._table.holdings.floors_met[holding]))
            self._known[state] = self._unbeaten([stop, *self._ways_with_an_offer(state)])
        return self._known[state]

    def _ways_with_an_offer(self, state: _State) -> Iterator[_Way]:
        kinds = self._table.kinds
        holdings = self._table.holdings
        holding, unasked = state
        for kind in np.flatnonzero(unasked).tolist():
            agent = int(kinds.members[kind][-unasked[kind]])
            rest = (*unasked[:kind], unasked[kind] - 1, *unasked[kind + 1 :])
            gain = float(holdings.gains[holding, kind])
            for point in kinds.points(kind):
                child = int(holdings.children[holding, point])
                if child == UNAFFORDABLE:
                    break
                accept = float(kinds.accept[point])
                after_yes = self.of((child, rest))
                after_no = self.of((int(holdings.refusals[holding, kind]), rest))
                self._pairs += len(after_yes) * len(after_no)
                limits.require_within(self._pairs, self._most_pairs, "or more policies", TRY_ADAPTIVE)
                for yes, no in itertools.product(after_yes, after_no):
                    value = no.value + accept * (gain + yes.value - no.value)
                    yield _Way(value, no.chance + accept * (yes.chance - no.chance), agent, point, (yes, no))

    def _unbeaten(self, ways: list[_Way]) -> list[_Way]:
        """Of ways that are equal but for rounding the first is kept, so no offer is made for nothing."""
        grain = thresholds.STEP_TIE * (self._table.value or 1.0)
        kept: list[_Way] = []
        for way in sorted(ways, key=lambda way: (-round(way.value / grain), -round(way.chance / thresholds.STEP_TIE))):
            if not kept or way.chance > kept[-1].chance + thresholds.STEP_TIE:
                kept.append(way)
        return kept


def _as_graph(table: AdaptiveTable, start: _Way) -> DecisionGraph:
    """A node for each way that can be reached. Each is one offer further than those that lead to it, so comes later."""
    ways = [start]
    nodes = {id(start): 0}
    for way in ways:
        for sequel in way.sequels:
            if id(sequel) not in nodes:
                nodes[id(sequel)] = len(ways)
                ways.append(sequel)
    if_hired, if_not = np.array([[nodes[id(each)] for each in way.sequels or (way, way)] for way in ways]).T
    money = table.kinds.integer_prices
    prices = np.append(money.prices, NO_OFFER)[[way.point for way in ways]]
    agents = np.array([way.agent for way in ways])
    return DecisionGraph(money.unit, agents, table.kinds.agent_kinds, prices, if_hired.copy(), if_not.copy())
