"""A policy that solves each offer afresh, from the agent's marginal value and the value of the money left."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.market.amounts import Amounts
from bbopt.market.values import Value
from bbopt.plans.policies.base import NO_OFFER, Policy, StepPolicy, damage_error, read_integers, read_sequence


@dataclass(frozen=True, eq=False)
class Resolving(StepPolicy):
    """Offer the p that maximises F(p) (m - W(left) + W(left - p)), if that is positive.

    m is what the agent adds to those hired so far, times `discounts[step]` for what later agents would have
    supplied anyway. W is `continuation[step]`, the value still to come, given at even steps of money from 0 to `span`.
    Agent a's prices are row a of `grid_prices` and `grid_accept`. `describe_value` gives the stored form of `value`.
    """

    kind = "re-solving"

    sequence: Ints | None
    span: int
    continuation: Floats
    discounts: Floats
    grid_prices: Ints
    grid_accept: Floats
    value: Value
    describe_value: Callable[[], Any]

    @property
    def chooses(self) -> bool:
        return self.sequence is not None

    @property
    def steps(self) -> int:
        return len(self.continuation)

    @property
    def prices(self) -> Ints:
        return self.grid_prices[self.grid_accept > 0]

    def first_memory(self, runs: int) -> Bools:
        remembered = self.value.size if self.value.additive_weights is None else 0
        return np.zeros((runs, remembered), dtype=bool)

    def next_agents(self, step: int, memory: Bools) -> Ints:
        assert self.sequence is not None
        return np.full(len(memory), self.sequence[step])

    def _prices_for(self, step: int, left: Ints, memory: Bools, agents: Ints) -> Ints:
        gains = self.value.gain_of(memory, agents) * self.discounts[step]
        bin_width = max(self.span, 1) / (self.continuation.shape[1] - 1)
        return _best_prices(gains, left, agents, self.grid_prices, self.grid_accept, self.continuation[step], bin_width)

    def remember(self, memory: Bools, agents: Ints, hired: Bools) -> Bools:
        if memory.shape[1]:
            memory[np.flatnonzero(hired), agents[hired]] = True
        return memory

    def _fields(self) -> dict[str, Any]:
        return {
            "sequence": None if self.sequence is None else self.sequence.tolist(),
            "span": self.span,
            "futures": self.continuation.tolist(),
            "discounts": self.discounts.tolist(),
            "prices": self.grid_prices.ravel().tolist(),
            "accept": self.grid_accept.tolist(),
            "value": self.describe_value(),
        }

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any], unit: Fraction, agent_count: int) -> Policy:
        """`spec["value"]` is a pair: the value function, already read, and its stored form."""
        continuation = _read_floats(spec, "futures")
        discounts = _read_floats(spec, "discounts")
        accept = _read_floats(spec, "accept")
        if continuation.ndim != 2 or continuation.shape[1] < 2 or discounts.shape != continuation.shape[:1]:
            raise damage_error("futures")
        value, stored_value = spec["value"]
        if accept.ndim != 2 or len(accept) != agent_count or value.size != agent_count:
            raise damage_error("accept")
        sequence = read_sequence(spec, agent_count, steps=len(continuation))
        span = int(read_integers({"span": [spec.get("span")]}, "span", 0, np.inf)[0])
        prices = read_integers(spec, "prices", 0, np.inf, accept.size).reshape(accept.shape)
        return cls(unit, sequence, span, continuation, discounts, prices, accept, value, lambda: stored_value)


def _read_floats(spec: Mapping[str, Any], key: str) -> Floats:
    try:
        return Amounts(spec.get(key), key).floats.copy()
    except InputError:
        raise damage_error(key) from None


@shared_with_kernels
def _interpolate(continuation: Floats, place: float) -> float:
    """The continuation value at a place that need not be whole."""
    below = min(int(place), len(continuation) - 2)
    return continuation[below] + min(place - below, 1.0) * (continuation[below + 1] - continuation[below])


@kernel
def _best_prices(
    gains: Floats, left: Ints, agents: Ints, prices: Ints, accept: Floats, continuation: Floats, bin_width: float
) -> Ints:
    chosen = np.full(len(left), NO_OFFER)
    for run in range(len(left)):
        if gains[run] <= 0:
            continue
        agent = agents[run]
        gain_less_present = gains[run] - _interpolate(continuation, left[run] / bin_width)
        best = 0.0
        for item in range(prices.shape[1]):
            money_after = left[run] - prices[agent, item]
            if money_after < 0:
                continue
            surplus = accept[agent, item] * (gain_less_present + _interpolate(continuation, money_after / bin_width))
            if surplus > best:
                best = surplus
                chosen[run] = prices[agent, item]
    return chosen
