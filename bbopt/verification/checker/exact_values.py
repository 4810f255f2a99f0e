"""Each kind of value function in rationals, read from a certificate's market."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

from flint import fmpq

from bbopt.verification.checker.arithmetic import ZERO, to_rational, total
from bbopt.verification.checker.exceptions import Invalid

#: All that a value needs to know of who has been hired. Sets with one summary gain alike from every further hire.
Summary = Hashable
#: An agent's part in the value. Agents with one role are interchangeable in it.
Role = Hashable
#: The best score, or the amount, so far on each target, as pairs; or one agent's own.
Scores = frozenset[tuple[str, fmpq]]


def read_amount(number: Any) -> fmpq:
    """A number of the market, none of which may be negative."""
    amount = to_rational(number)
    if amount < 0:
        raise Invalid("the market holds a negative number")
    return amount


def read_list(items: Any) -> Sequence[Any]:
    """A list as it is. Text would otherwise be read letter by letter, and a table by its keys."""
    if not isinstance(items, list | tuple):
        raise Invalid("the market holds something else where a list belongs")
    return items


def rises_concavely(levels: Sequence[fmpq]) -> bool:
    """Whether no step from one level to the next is negative, or larger than the step before it."""
    gains = [after - before for before, after in itertools.pairwise(levels)]
    return all(first >= second for first, second in itertools.pairwise([*gains, ZERO]))


class ExactValue(ABC):
    """A value function, computed one hire at a time. `spec` is the market's `value`, and `names` its entries'."""

    #: The keys that it reads of `spec`, beside `kind`, and of each agent.
    keys: ClassVar[tuple[str, ...]] = ()
    agent_keys: ClassVar[tuple[str, ...]] = ()
    #: The summary before anyone is hired.
    nobody: Summary = 0

    def __init__(self, spec: Mapping[str, Any], names: Sequence[str]) -> None:  # noqa: B027
        pass

    @abstractmethod
    def role_of(self, entry: int, agent: Mapping[str, Any]) -> Role:
        """The role of the agents in this entry."""

    @abstractmethod
    def hire(self, summary: Any, role: Any, /) -> tuple[Summary, fmpq]:
        """The summary after one more agent is hired, and the value that they add."""

    def is_submodular(self, agent_count: int) -> bool:
        """Whether it is monotone and submodular. All kinds but the symmetric and the table are so by their form."""
        return True


class AdditiveValue(ExactValue):
    """The sum of the hired agents' values. A role is such a value, and nothing need be remembered."""

    agent_keys = ("value",)

    def role_of(self, entry: int, agent: Mapping[str, Any]) -> Role:
        return read_amount(agent.get("value", 1))

    def hire(self, summary: Summary, value: fmpq, /) -> tuple[Summary, fmpq]:
        return summary, value


class BudgetAdditiveValue(AdditiveValue):
    """That sum, cut off at a cap. The summary is the value so far."""

    keys = ("cap",)
    nobody = ZERO

    def __init__(self, spec: Mapping[str, Any], names: Sequence[str]) -> None:
        self._cap = read_amount(spec["cap"])

    def hire(self, so_far: fmpq, value: fmpq, /) -> tuple[Summary, fmpq]:
        after = min(so_far + value, self._cap)
        return after, after - so_far


class SymmetricValue(ExactValue):
    """A value for each number of hires. The summary is that number, up to the last that is listed."""

    keys = ("by_count",)

    def __init__(self, spec: Mapping[str, Any], names: Sequence[str]) -> None:
        self.by_count = [read_amount(level) for level in read_list(spec["by_count"])]
        if self.by_count[0]:
            raise Invalid("hiring nobody must be worth 0")

    def role_of(self, entry: int, agent: Mapping[str, Any]) -> Role:
        return None

    def hire(self, count: int, role: None, /) -> tuple[Summary, fmpq]:
        after = min(count + 1, len(self.by_count) - 1)
        return after, self.by_count[after] - self.by_count[count]

    def is_submodular(self, agent_count: int) -> bool:
        return rises_concavely(self.by_count[: agent_count + 1])  # no set reaches a later entry


class FacilityValue(ExactValue):
    """The sum over targets of the best score among those hired. Roles and summaries are `Scores`."""

    agent_keys = ("scores",)
    nobody = frozenset[Any]()

    def role_of(self, entry: int, agent: Mapping[str, Any]) -> Role:
        return frozenset((target, read_amount(score)) for target, score in agent["scores"].items())

    def hire(self, summary: Scores, scores: Scores, /) -> tuple[Summary, fmpq]:
        best = dict(summary)
        raised = {target: score for target, score in scores if score > best.get(target, 0)}
        gain = total(score - best.get(target, 0) for target, score in raised.items())
        return frozenset((best | raised).items()), gain


class CoverageValue(FacilityValue):
    """The weight of the targets covered: a facility value in which an agent scores a target's whole weight."""

    keys = ("weights",)
    agent_keys = ("covers",)

    def __init__(self, spec: Mapping[str, Any], names: Sequence[str]) -> None:
        self._weights = {target: read_amount(weight) for target, weight in spec["weights"].items()}

    def role_of(self, entry: int, agent: Mapping[str, Any]) -> Role:
        return frozenset((target, self._weights[target]) for target in read_list(agent["covers"]))


class TargetsValue(ExactValue):
    """The sum over targets of a weight times the amount hired, up to a cap.

    A role is an agent's amounts, and a summary is the amount so far at each target, cut off at its cap.
    """

    keys = ("cap", "cap_share", "weights")
    agent_keys = ("amounts",)
    nobody = frozenset[Any]()

    def __init__(self, spec: Mapping[str, Any], names: Sequence[str]) -> None:
        if ("cap" in spec) == ("cap_share" in spec):
            raise Invalid("the value needs one of cap and cap_share")
        self._spec = spec
        self._weights: dict[str, fmpq] = {}
        self._caps: dict[str, fmpq] = {}

    def _read(self, key: str, target: str) -> fmpq:
        given = self._spec.get(key, 1)
        return read_amount(given[target] if isinstance(given, Mapping) else given)

    def role_of(self, entry: int, agent: Mapping[str, Any]) -> Role:
        """A cap by share grows as each entry is read, so every entry must be read, once, before any hire."""
        amounts = {target: read_amount(amount) for target, amount in agent["amounts"].items()}
        for target, amount in amounts.items():
            self._weights[target] = self._read("weights", target)
            if "cap" in self._spec:
                self._caps[target] = self._read("cap", target)
            else:
                held = read_amount(agent.get("count", 1)) * amount
                self._caps[target] = self._caps.get(target, ZERO) + self._read("cap_share", target) * held
        return frozenset(amounts.items())

    def hire(self, summary: Scores, amounts: Scores, /) -> tuple[Summary, fmpq]:
        held = dict(summary)
        gain = ZERO
        for target, amount in amounts:
            before = held.get(target, ZERO)
            held[target] = min(before + amount, self._caps[target])
            gain += self._weights[target] * (held[target] - before)
        return frozenset(held.items()), gain


class TableValue(ExactValue):
    """A value for every set. A role is the agent's number, and the summary is the set of those hired."""

    keys = ("sets",)
    nobody = frozenset[int]()

    def __init__(self, spec: Mapping[str, Any], names: Sequence[str]) -> None:
        numbers = {name: number for number, name in enumerate(names)}
        self._values: dict[frozenset[int], fmpq] = {}
        for item in spec["sets"]:
            agents = frozenset(numbers[name] for name in read_list(item["agents"]))
            self._values[agents] = read_amount(item["value"])
        has_repeats = len(self._values) < len(spec["sets"])
        value_of_nobody = self._values.setdefault(frozenset(), ZERO)
        if has_repeats or value_of_nobody or len(self._values) != 2 ** len(names):
            raise Invalid("the value's table does not list every set once")

    def role_of(self, entry: int, agent: Mapping[str, Any]) -> Role:
        return entry

    def hire(self, hired: frozenset[int], agent: int, /) -> tuple[Summary, fmpq]:
        after = hired | {agent}
        return after, self._values[after] - self._values[hired]

    def is_submodular(self, agent_count: int) -> bool:
        values = self._values
        for base in values:
            others = [agent for agent in range(agent_count) if agent not in base]
            if any(values[base | {i}] < values[base] for i in others):
                return False
            for i, j in itertools.combinations(others, 2):
                if values[base | {i}] + values[base | {j}] < values[base | {i, j}] + values[base]:
                    return False
        return True


VALUE_KINDS: dict[str, type[ExactValue]] = {
    "additive": AdditiveValue,
    "budget-additive": BudgetAdditiveValue,
    "symmetric": SymmetricValue,
    "coverage": CoverageValue,
    "facility": FacilityValue,
    "targets": TargetsValue,
    "table": TableValue,
}
