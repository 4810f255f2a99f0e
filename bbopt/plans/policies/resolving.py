"""A policy that solves each offer afresh, from the agent's marginal value and the worth of the money left."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.jit import kernel
from bbopt.market.amounts import Amounts
from bbopt.market.values import Value
from bbopt.plans.policies.base import NO_OFFER, Policy, damage_error, read_integers


@dataclass(frozen=True, eq=False)
class Resolving(Policy):
    """Offer the p that maximises F(p) (m - W(left) + W(left - p)), if that is positive.

    m is what the agent adds to those hired so far, times `discounts[step]` for what later agents would have
    supplied anyway. W is `futures[step]`, the value still to come, given at even steps from 0 to `span`.
    Agent a's menu is row a of `menu_prices` and `menu_accept`. `describe_value` gives the stored form of `value`.
    """

    kind = "re-solving"
    sequence: Ints | None
    span: int
    futures: Floats
    discounts: Floats
    menu_prices: Ints
    menu_accept: Floats
    value: Value
    describe_value: Callable[[], Any]

    @property
    def chooses(self) -> bool:
        return self.sequence is not None

    @property
    def steps(self) -> int:
        return len(self.futures)

    @property
    def prices(self) -> Ints:
        return self.menu_prices[self.menu_accept > 0]

    def first_memory(self, runs: int) -> Bools:
        return np.zeros((runs, 0 if self.value.additive_weights is not None else self.value.size), dtype=bool)

    def next_agents(self, step: int, memory: Bools) -> Ints:
        assert self.sequence is not None
        return np.full(len(memory), self.sequence[step])

    def _prices_for(self, step: int, left: Ints, memory: Bools, agents: Ints) -> Ints:
        gains = self.value.gain_of(memory, agents) * self.discounts[step]
        cell = max(self.span, 1) / (self.futures.shape[1] - 1)
        return _best_prices(gains, left, agents, self.menu_prices, self.menu_accept, self.futures[step], cell)

    def remember(self, memory: Bools, agents: Ints, hired: Bools) -> Bools:
        if memory.shape[1]:
            memory[np.flatnonzero(hired), agents[hired]] = True
        return memory

    def _fields(self) -> dict[str, Any]:
        return {
            "sequence": None if self.sequence is None else self.sequence.tolist(),
            "span": self.span,
            "futures": self.futures.tolist(),
            "discounts": self.discounts.tolist(),
            "prices": self.menu_prices.ravel().tolist(),
            "accept": self.menu_accept.tolist(),
            "value": self.describe_value(),
        }

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any], unit: Fraction, agent_count: int) -> Policy:
        """`spec["value"]` is a pair: the value function, already read, and its stored form."""
        try:
            futures, discounts, accept = (
                Amounts(spec.get(key), key).floats.copy() for key in ("futures", "discounts", "accept")
            )
        except InputError as error:
            raise damage_error(error.field or "futures") from None
        if futures.ndim != 2 or futures.shape[1] < 2 or discounts.shape != futures.shape[:1]:
            raise damage_error("futures")
        value, stored = spec["value"]
        if accept.ndim != 2 or len(accept) != agent_count or value.size != agent_count:
            raise damage_error("accept")
        sequence = (
            None if spec.get("sequence") is None else read_integers(spec, "sequence", 0, agent_count, len(futures))
        )
        if len(futures) != (agent_count if sequence is None else len(np.unique(sequence))):
            raise damage_error("sequence")
        span = int(read_integers({"span": [spec.get("span")]}, "span", 0, np.inf)[0])
        prices = read_integers(spec, "prices", 0, np.inf, accept.size).reshape(accept.shape)
        return cls(unit, sequence, span, futures, discounts, prices, accept, value, lambda: stored)


@kernel
def between_cells(future: Floats, place: float) -> float:
    """`future` at a place that need not be whole, by linear interpolation."""
    below = min(int(place), len(future) - 2)
    return future[below] + min(place - below, 1.0) * (future[below + 1] - future[below])


@kernel
def _best_prices(
    gains: Floats, left: Ints, agents: Ints, prices: Ints, accept: Floats, future: Floats, cell: float
) -> Ints:
    chosen = np.full(len(left), NO_OFFER)
    for run in range(len(left)):
        agent, best = agents[run], 0.0
        threshold = gains[run] - between_cells(future, left[run] / cell)
        for item in range(prices.shape[1] if gains[run] > 0 else 0):
            if prices[agent, item] <= left[run]:
                surplus = accept[agent, item] * (
                    threshold + between_cells(future, (left[run] - prices[agent, item]) / cell)
                )
                if surplus > best:
                    best, chosen[run] = surplus, prices[agent, item]
    return chosen
