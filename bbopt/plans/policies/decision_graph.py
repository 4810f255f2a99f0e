"""A policy written out in full, as the exact optimum of a small market is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Ints
from bbopt.plans.policies.base import NO_OFFER, NOBODY, Policy, StepPolicy, damage_error, read_integers


@dataclass(frozen=True, eq=False)
class DecisionGraph(StepPolicy):
    """A run starts at node 0. A move offers `move_prices`, then goes to node `if_hired` or `if_not`.

    If the policy chooses, node j has one move, to agent `agents[j]`. Otherwise it has one move for each kind
    of agent that may turn up, and `kinds` gives each agent's kind.
    """

    kind = "decision-graph"
    agents: Ints | None
    kinds: Ints
    move_prices: Ints
    if_hired: Ints
    if_not: Ints

    @property
    def chooses(self) -> bool:
        return self.agents is not None

    @property
    def steps(self) -> int:
        return len(self.kinds)

    @property
    def prices(self) -> Ints:
        return self.move_prices[self.move_prices != NO_OFFER]

    def next_agents(self, step: int, memory: Ints) -> Ints:
        assert self.agents is not None
        return self.agents[memory]

    def _moves(self, nodes: Ints, agents: Ints) -> Ints:
        return nodes if self.chooses else nodes * (self.kinds.max() + 1) + self.kinds[agents]

    def _prices_for(self, step: int, left: Ints, memory: Ints, agents: Ints) -> Ints:
        return self.move_prices[self._moves(memory, agents)]

    def remember(self, memory: Ints, agents: Ints, hired: Bools) -> Ints:
        moves = self._moves(memory, agents)
        return np.where(hired, self.if_hired[moves], self.if_not[moves])

    def _fields(self) -> dict[str, Any]:
        return {
            "agents": None if self.agents is None else self.agents.tolist(),
            "kinds": self.kinds.tolist(),
            "prices": self.move_prices.tolist(),
            "if_hired": self.if_hired.tolist(),
            "if_not": self.if_not.tolist(),
        }

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any], unit: Fraction, agent_count: int) -> Policy:
        kinds = read_integers(spec, "kinds", 0, agent_count, agent_count)
        prices = read_integers(spec, "prices", NO_OFFER, np.inf)
        agents = None if spec.get("agents") is None else read_integers(spec, "agents", NOBODY, agent_count, len(prices))
        moves_per_node = int(kinds.max()) + 1 if agents is None else 1
        nodes, stray_moves = divmod(len(prices), moves_per_node)
        if stray_moves or not nodes:
            raise damage_error("prices")
        if_hired = read_integers(spec, "if_hired", 0, nodes, len(prices))
        if_not = read_integers(spec, "if_not", 0, nodes, len(prices))
        if agents is not None:
            _require_no_repeat(agents, if_hired, if_not)
        return cls(unit, agents, kinds, prices, if_hired, if_not)


def _require_no_repeat(agents: Ints, if_hired: Ints, if_not: Ints) -> None:
    """Nodes come in the order that runs reach them, so one pass finds who may have been asked before each."""
    asked = [0] * len(agents)
    for node, (agent, *children) in enumerate(zip(agents.tolist(), if_hired.tolist(), if_not.tolist(), strict=True)):
        if agent == NOBODY:
            if children != [node, node]:
                raise damage_error("agents")
            continue
        if asked[node] >> agent & 1 or min(children) <= node:
            raise damage_error("agents")
        for child in children:
            asked[child] |= asked[node] | 1 << agent
