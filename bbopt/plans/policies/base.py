"""What an adaptive policy can do. One interface serves campaigns, simulation and exact evaluation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.numbers import WHOLE_FLOATS, as_json
from bbopt.market.amounts import Amounts
from bbopt.market.price_range import multiples
from bbopt.plans.offer_rule import MOST_MONEY

#: In place of an agent: the campaign is over.
NOBODY = -1
#: In place of a price.
NO_OFFER = -1


@dataclass(frozen=True, eq=False)
class Policy(ABC):
    """A rule that sets offers from the answers so far. Money is in whole numbers of `unit`.

    A policy that `chooses` picks whom to ask; any other prices whoever has just turned up.
    """

    kind: ClassVar[str]
    unit: Fraction

    @property
    @abstractmethod
    def chooses(self) -> bool:
        """Whether the policy picks the order."""

    @property
    @abstractmethod
    def prices(self) -> Ints:
        """Every price that it may offer."""

    @abstractmethod
    def _fields(self) -> dict[str, Any]: ...

    def to_dict(self) -> dict[str, Any]:
        """The policy as a saved plan holds it."""
        return {"kind": self.kind, "unit": as_json(self.unit), **self._fields()}

    @classmethod
    @abstractmethod
    def from_dict(cls, spec: Mapping[str, Any], unit: Fraction, agent_count: int) -> Policy:
        """Read `to_dict`'s fields back, checking that every index is in range."""


@dataclass(frozen=True, eq=False)
class StepPolicy(Policy):
    """A policy that sets one offer at a time. Each method works on many runs at once.

    `memory` is what a run must remember besides its step and the money `left`. Where agents turn up, those who are
    `absent` never do, since they are owned.
    """

    absent: tuple[int, ...] = field(default=(), kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | ({"absent": list(self.absent)} if self.absent else {})

    @property
    @abstractmethod
    def steps(self) -> int:
        """The most steps that a run takes."""

    def first_memory(self, runs: int) -> Any:
        """The memory before the first step."""
        return np.zeros(runs, dtype=np.int64)

    @abstractmethod
    def next_agents(self, step: int, memory: Any) -> Ints:
        """Whom each run asks next, for a policy that `chooses`."""

    @abstractmethod
    def _prices_for(self, step: int, left: Ints, memory: Any, agents: Ints) -> Ints: ...

    def prices_for(self, step: int, left: Ints, memory: Any, agents: Ints) -> Ints:
        """The price that each run wants to offer its agent. Whether it may do so is for the offer rule to say."""
        return np.where(agents != NOBODY, self._prices_for(step, left, memory, agents), NO_OFFER)

    @abstractmethod
    def remember(self, memory: Any, agents: Ints, hired: Bools) -> Any:
        """The memory after each run's agent was hired or not."""


def read_integers(spec: Mapping[str, Any], key: str, least: int, below: float, length: int | None = None) -> Ints:
    """A stored list of whole numbers, checked."""
    items = spec.get(key)
    if not isinstance(items, list) or length not in (None, len(items)):
        raise damage_error(key)
    ceiling = min(below, MOST_MONEY)
    if not all(type(item) is int and least <= item < ceiling for item in items):
        raise damage_error(key)
    return np.array(items, dtype=np.int64)


def read_floats(spec: Mapping[str, Any], key: str, shape: tuple[int | None, ...]) -> Floats:
    """Stored numbers that are not negative, checked. In a `shape`, None is any length."""
    try:
        numbers = Amounts.computed(spec.get(key), key).floats.copy()
    except InputError:
        raise damage_error(key) from None
    if np.any(numbers < 0):
        raise damage_error(key)
    if len(shape) != numbers.ndim or any(
        size not in (None, own) for size, own in zip(shape, numbers.shape, strict=True)
    ):
        raise damage_error(key)
    return numbers


def amounts_of(whole_prices: Ints, unit: Fraction) -> Floats:
    """The float nearest to each of these whole numbers of `unit`."""
    if whole_prices.max(initial=0) < WHOLE_FLOATS:
        return multiples(whole_prices, unit)
    return np.array([float(count * unit) for count in whole_prices.tolist()])


def read_sequence(spec: Mapping[str, Any], agent_count: int, steps: int) -> Ints | None:
    """A stored order of asking with no repeat; or None, for a policy with a step for each agent who turns up."""
    if spec.get("sequence") is None:
        if steps != agent_count:
            raise damage_error("sequence")
        return None
    sequence = read_integers(spec, "sequence", 0, agent_count, steps)
    if len(np.unique(sequence)) != steps:
        raise damage_error("sequence")
    return sequence


def damage_error(key: str) -> InputError:
    """The error for a policy that was changed after it was saved."""
    return InputError("it is missing or damaged. Save the plan again with `bbopt price --out`.", f"policy.{key}")
