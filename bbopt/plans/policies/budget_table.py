"""A policy that looks its price up by the step, the money left and the hires so far."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Ints, item_rows, starts_of
from bbopt.plans.policies.base import NO_OFFER, Policy, StepPolicy, damage_error, read_integers, read_sequence


@dataclass(frozen=True, eq=False)
class BudgetTable(StepPolicy):
    """Row `step * depth + min(hires, depth - 1)` is a step function of the money left.

    From `thresholds[j]` on, the price is `table_prices[j]`, for j in the row's part of `starts`. Without a
    `sequence` of agents, all are alike and are priced as they turn up.
    """

    kind = "budget-table"
    sequence: Ints | None
    depth: int
    starts: Ints
    thresholds: Ints
    table_prices: Ints

    @property
    def chooses(self) -> bool:
        return self.sequence is not None

    @property
    def steps(self) -> int:
        return (len(self.starts) - 1) // self.depth

    @property
    def prices(self) -> Ints:
        return self.table_prices[self.table_prices != NO_OFFER]

    def next_agents(self, step: int, memory: Ints) -> Ints:
        assert self.sequence is not None
        return np.full(len(memory), self.sequence[step])

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        """The distinct thresholds, and for each threshold a key that ascends through the whole table."""
        levels, ranks = np.unique(self.thresholds, return_inverse=True)
        return levels, item_rows(self.starts) * len(levels) + ranks

    def _prices_for(self, step: int, left: Ints, memory: Ints, agents: Ints) -> Ints:
        levels, keys = self._index
        first = self.starts[step * self.depth]
        end = self.starts[(step + 1) * self.depth]
        rows = step * self.depth + memory
        levels_reached = np.searchsorted(levels, left, side="right") - 1
        passed = np.searchsorted(keys[first:end], rows * len(levels) + levels_reached, side="right")
        return self.table_prices[first + passed - 1]

    def remember(self, memory: Ints, agents: Ints, hired: Bools) -> Ints:
        return np.minimum(memory + hired, self.depth - 1)

    def _fields(self) -> dict[str, Any]:
        return {
            "sequence": None if self.sequence is None else self.sequence.tolist(),
            "depth": self.depth,
            "lengths": np.diff(self.starts).tolist(),
            "thresholds": self.thresholds.tolist(),
            "prices": self.table_prices.tolist(),
        }

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any], unit: Fraction, agent_count: int) -> Policy:
        thresholds = read_integers(spec, "thresholds", 0, np.inf)
        starts = starts_of(read_integers(spec, "lengths", 1, len(thresholds) + 1))
        depth = spec.get("depth")
        if type(depth) is not int or not 1 <= depth <= limits.AGENTS or (len(starts) - 1) % depth:
            raise damage_error("depth")
        if starts[-1] != len(thresholds) or not _ascend_from_zero(thresholds, starts):
            raise damage_error("thresholds")
        sequence = read_sequence(spec, agent_count, steps=(len(starts) - 1) // depth)
        prices = read_integers(spec, "prices", NO_OFFER, np.inf, len(thresholds))
        return cls(unit, sequence, depth, starts, thresholds, prices)


def _ascend_from_zero(thresholds: Ints, starts: Ints) -> bool:
    same_row = np.diff(item_rows(starts)) == 0
    return not thresholds[starts[:-1]].any() and bool(np.all(np.diff(thresholds)[same_row] > 0))
