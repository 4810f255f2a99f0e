"""The best adaptive posted prices, by dynamic programming over who was hired, what is left and who is unasked."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.clock import Deadline
from bbopt.common.jit import kernel
from bbopt.common.progress import task
from bbopt.market.money import IntegerPrices
from bbopt.optima.kinds import Kinds
from bbopt.plans.policies.base import NO_OFFER, NOBODY
from bbopt.plans.policies.decision_graph import DecisionGraph

MOST_STATES = 120_000_000
_STATES_AT_ONCE = 1_000_000
_INSTEAD = "Use the adaptive mechanism of `bbopt price`."


class Holdings(NamedTuple):
    """A holding is what has been hired and what is left. Each comes after all that it can lead to.

    Its states are `offsets[h]:offsets[h + 1]`, numbered in mixed radix by how many of each kind t are unasked,
    below `radices[h, t]`. Hiring at cell j adds `gains[h, kind]` and leads to `children[h, j]`, or -1 if that
    is unaffordable. The last holding is the start.
    """

    offsets: Ints
    radices: Ints
    gains: Floats
    children: Ints
    cell_starts: Ints
    accept: Floats


def holdings_of(kinds: Kinds, integer_prices: IntegerPrices, limit: float) -> Holdings:
    """Lay the states out, or refuse as soon as there are more than `limit`."""
    subsets = math.prod((kinds.sizes + 1).tolist())
    limits.require_within(subsets, limit, "or more states", _INSTEAD)
    limit *= min(1.0, 64 / (len(kinds.prices) or 1))  # the work grows with the prices too
    by_money = subsets * (integer_prices.budget + 1)
    if (
        kinds.market.value.additive_weights is None
        or by_money > limit
        or integer_prices.budget > math.prod((np.diff(kinds.starts) + 1.0) ** np.minimum(kinds.sizes, 50))
    ):
        radices, gains, children = _by_hires(kinds, integer_prices, limit)
    else:  # who was hired does not matter
        left = np.arange(integer_prices.budget + 1)[:, None]
        radices, gains = (
            np.tile(kinds.sizes + 1, (len(left), 1)),
            np.tile(kinds.values(np.eye(len(kinds), dtype=np.int64)), (len(left), 1)),
        )
        children = np.maximum(left - integer_prices.prices.astype(np.int64), -1)
    return Holdings(starts_of(radices.prod(axis=1)), radices, gains, children, kinds.starts, kinds.accept)


def _by_hires(kinds: Kinds, integer_prices: IntegerPrices, limit: float) -> tuple[Ints, Floats, Ints]:
    strides = np.cumprod(np.append(1, kinds.sizes[:-1] + 1))
    codes, left = np.zeros(1, dtype=np.int64), np.full(1, integer_prices.budget, dtype=integer_prices.prices.dtype)
    all_codes, all_children, count, states = [], [], 0, 0
    while len(codes):
        radices = kinds.sizes + 1 - codes[:, None] // strides % (kinds.sizes + 1)
        count, states = (
            count + len(codes),
            states + int(radices.prod(axis=1).sum()) + len(codes) * len(kinds.prices),
        )
        limits.require_within(states, limit, "or more states", _INSTEAD)
        parents, cells = np.nonzero((radices[:, kinds.point_kinds] > 1) & (integer_prices.prices <= left[:, None]))
        new_codes, new_left = (
            codes[parents] + strides[kinds.point_kinds[cells]],
            left[parents] - integer_prices.prices[cells],
        )
        amounts, ranks = np.unique(new_left, return_inverse=True)
        keys, places = np.unique(new_codes * len(amounts) + ranks, return_inverse=True)
        children = np.full((len(codes), len(kinds.prices)), -1)
        children[parents, cells] = count + places
        all_codes.append(codes)
        all_children.append(children)
        codes, left = keys // max(len(amounts), 1), amounts[keys % max(len(amounts), 1)]
    codes, children = np.concatenate(all_codes)[::-1], np.concatenate(all_children)[::-1]
    hired = codes[:, None] // strides % (kinds.sizes + 1)
    distinct, firsts = np.unique(codes, return_index=True)
    worth = np.append(kinds.values(hired[firsts]), 0.0)
    gains = (
        worth[np.searchsorted(distinct, codes[:, None] + strides)] - worth[np.searchsorted(distinct, codes)][:, None]
    )
    return kinds.sizes + 1 - hired, gains, np.where(children < 0, -1, count - 1 - children)


@dataclass(frozen=True, eq=False)
class AdaptiveTable:
    """`to_come` is the value still to be had from each state, when the buyer `chooses` the order or not."""

    kinds: Kinds
    holdings: Holdings
    to_come: Floats
    chooses: bool

    @classmethod
    def of(
        cls, kinds: Kinds, integer_prices: IntegerPrices, chooses: bool, limit: float, deadline: Deadline
    ) -> AdaptiveTable | None:
        """The filled table, or None if time ran out."""
        holdings = holdings_of(kinds, integer_prices, limit)
        to_come, first = np.zeros(holdings.offsets[-1]), 0
        with task("Adaptive prices", len(to_come)) as advance:
            while first < len(holdings.radices):
                if deadline.passed:
                    return None
                end = max(
                    int(np.searchsorted(holdings.offsets, holdings.offsets[first] + _STATES_AT_ONCE)) - 1,
                    first + 1,
                )
                _fill(holdings, to_come, first, end, chooses)
                advance(holdings.offsets[end] - holdings.offsets[first])
                first = end
        return cls(kinds, holdings, to_come, chooses)

    @property
    def value(self) -> float:
        """The optimum."""
        return float(self.to_come[-1])

    def _states(self, holding: Ints, unasked: Ints) -> Ints:
        radices = self.holdings.radices[holding]
        return self.holdings.offsets[holding] + (unasked * (np.cumprod(radices, axis=1) // radices)).sum(axis=1)

    def _best_cells(self, holding: Ints, unasked: Ints, kind: int) -> tuple[Ints, Floats]:
        """For asking one of `kind`: the best cell, or -1 for no offer, and the value to come."""
        rest = np.maximum(unasked - (np.arange(len(self.kinds)) == kind), 0)
        refused = self.to_come[self._states(holding, rest)]
        # A buyer who chooses never needs to pass anyone over, and in a tie must not stop for want of a gain.
        cells, best = (
            np.full(len(holding), -1),
            np.full(len(holding), -1.0) if self.chooses else refused.copy(),
        )
        for cell in self.kinds.points(kind):
            child = self.holdings.children[holding, cell]
            open_ = np.flatnonzero((child >= 0) & (unasked[:, kind] > 0))
            hired = self.holdings.gains[holding[open_], kind] + self.to_come[self._states(child[open_], rest[open_])]
            value = refused[open_] + self.kinds.accept[cell] * (hired - refused[open_])
            better = value > best[open_] * (1 + 1e-14)
            cells[open_[better]], best[open_[better]] = cell, value[better]
        return cells, best

    def policy(self, most_moves: float = np.inf) -> DecisionGraph:
        """The best move at every state that can be reached, level by level."""
        kinds, prices = self.kinds, np.append(self.kinds.integer_prices.prices, NO_OFFER)
        holding, unasked = np.array([len(self.holdings.radices) - 1]), kinds.sizes[None, :]
        columns: list[Any] = []
        nodes, roster = 0, np.concatenate(kinds.members)
        while len(holding):
            nodes += len(holding)
            limits.require_within(
                nodes * (1 if self.chooses else len(kinds)), most_moves, "moves in a policy", _INSTEAD
            )
            cells, values = (
                np.column_stack(each)
                for each in zip(*(self._best_cells(holding, unasked, t) for t in range(len(kinds))), strict=True)
            )
            if self.chooses:
                node, kind = (
                    np.arange(len(holding)),
                    (values + 1e-13 * self.holdings.gains[holding] * (cells >= 0)).argmax(axis=1),
                )
                live = values[node, kind] > 1e-14 * self.value
            else:
                node, kind = np.divmod(np.arange(cells.size), len(kinds))
                live = unasked[node, kind] > 0
            cell, rest = cells[node, kind], unasked[node] - (np.arange(len(kinds)) == kind[:, None])
            hired = holding[node]
            hired[cell >= 0] = self.holdings.children[hired[cell >= 0], cell[cell >= 0]]
            ends = np.concatenate([hired[live], holding[node][live]])
            rests = np.tile(rest[live], (2, 1))
            _, firsts, places = np.unique(self._states(ends, rests), return_index=True, return_inverse=True)
            targets = np.full((2, len(node)), -1)
            targets[:, live] = nodes + places.reshape(2, -1)
            agents = roster[np.minimum(np.cumsum(kinds.sizes)[kind] - unasked[node, kind], len(roster) - 1)]
            columns.append((np.where(live, agents, NOBODY), prices[cell], *targets, nodes - len(holding) + node))
            holding, unasked = ends[firsts], rests[firsts]
        agents, move_prices, if_hired, if_not, own = map(np.concatenate, zip(*columns, strict=True))
        links = [np.where(target < 0, own, target) for target in (if_hired, if_not)]
        return DecisionGraph(
            kinds.integer_prices.unit, agents if self.chooses else None, kinds.agent_kinds, move_prices, *links
        )


@kernel
def _fill(holdings: Holdings, to_come: Floats, first: int, end: int, chooses: bool) -> None:
    count = holdings.radices.shape[1]
    for holding in range(first, end):
        unasked, base = np.zeros(count, np.int64), holdings.offsets[holding]
        for state in range(1, holdings.offsets[holding + 1] - base):
            kind = 0
            while unasked[kind] + 1 == holdings.radices[holding, kind]:
                unasked[kind] = 0
                kind += 1
            unasked[kind] += 1
            best, total, waiting, stride, lower = 0.0, 0.0, 0, 1, 0
            for kind in range(count):
                radix = holdings.radices[holding, kind]
                if unasked[kind]:
                    refused = to_come[base + state - stride]
                    value, higher = refused, (state - lower) // (stride * radix)
                    for cell in range(holdings.cell_starts[kind], holdings.cell_starts[kind + 1]):
                        child = holdings.children[holding, cell]
                        if child < 0:
                            break
                        place = (higher * holdings.radices[child, kind] + unasked[kind] - 1) * stride + lower
                        hired = holdings.gains[holding, kind] + to_come[holdings.offsets[child] + place]
                        value = max(value, refused + holdings.accept[cell] * (hired - refused))
                    best, total, waiting = (
                        max(best, value),
                        total + unasked[kind] * value,
                        waiting + unasked[kind],
                    )
                    lower += unasked[kind] * stride
                stride *= radix
            to_come[base + state] = best if chooses else total / waiting
