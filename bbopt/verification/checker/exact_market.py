"""A market in rationals, read from the plain form that `Market.to_dict` writes."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from flint import fmpq

from bbopt.verification.checker.arithmetic import ZERO, Invalid, Undecided, rational, total

MOST_AGENTS = 5000
#: The kind that stands for a cost of a user's class, where it gives no list of points that can be relied on.
OPAQUE_COST = "opaque"
_TOP_KEYS = {"format", "budget", "tick", "arrival", "value", "agents"}
_AGENT_KEYS = {"name", "cost", "count", "group", "min_price", "max_price"}
_COST_KEYS = {"kind", "points", "probs", "never"}
#: For each kind of value, its own keys beside `kind`, and the key that it reads of an agent.
_VALUE_KEYS = {
    "additive": (set(), {"value"}),
    "budget-additive": ({"cap"}, {"value"}),
    "symmetric": ({"by_count"}, set()),
    "coverage": ({"weights"}, {"covers"}),
    "facility": (set(), {"scores"}),
    "table": ({"sets"}, set[str]()),
}


class Point(NamedTuple):
    """A price, and the probability that it is accepted."""

    price: fmpq
    accept: fmpq

    @property
    def spend(self) -> fmpq:
        """The expected payment."""
        return self.price * self.accept


NO_OFFER = Point(ZERO, ZERO)


class Kind(NamedTuple):
    """`size` interchangeable agents: their cost points, or None if continuous, and their part in the value."""

    points: tuple[Point, ...] | None
    role: Any
    size: int


def _amount(number: Any) -> fmpq:
    value = rational(number)
    if value < 0:
        raise Invalid("the market holds a negative number")
    return value


def _listed(items: Any) -> Sequence[Any]:
    """A list as it is. Text would otherwise be read letter by letter, and a table by its keys."""
    if not isinstance(items, list | tuple):
        raise Invalid("the market holds something else where a list belongs")
    return items


def _require_known_keys(spec: Mapping[str, Any]) -> None:
    """Refuse any key that would go unread, since the verdicts would be for another market than it describes."""
    kind = spec["value"]["kind"]
    if kind not in _VALUE_KEYS:
        raise Invalid(f"the value kind {kind!r} is unknown")
    own_keys, role_keys = _VALUE_KEYS[kind]
    unread = (set(spec) - _TOP_KEYS) | (set(spec["value"]) - own_keys - {"kind"})
    for agent in spec["agents"]:
        unread |= set(agent) - _AGENT_KEYS - role_keys
        if agent["cost"]["kind"] == "discrete":
            unread |= set(agent["cost"]) - _COST_KEYS
    if unread or not spec["agents"]:
        raise Invalid("the market has no agents, or has a key that does not belong")


class ExactMarket:
    """Agents are numbered as listed; `kind_of` gives each one's place in `kinds`. The buyer's rules are ignored.

    A `tag` is what the value needs to know of who was hired. `nobody` is the first, and `hire` gives the next.
    """

    def __init__(self, spec: Mapping[str, Any]) -> None:
        _require_known_keys(spec)
        self.spec, self.budget, self.value_kind = spec, _amount(spec["budget"]), spec["value"]["kind"]
        self.sizes = [agent.get("count", 1) for agent in spec["agents"]]
        if any(type(size) is not int or size < 1 or (size > 1 and self.value_kind == "table") for size in self.sizes):
            raise Invalid("the market has a count that is not a positive whole number")
        self._read_value(spec["value"], [agent["name"] for agent in spec["agents"]])
        self._entries = [
            (_points(agent["cost"]), self._role(place, agent)) for place, agent in enumerate(spec["agents"])
        ]
        self._gains: dict[tuple[Hashable, int], tuple[Hashable, fmpq]] = {}

    def _read_value(self, value: Mapping[str, Any], names: list[str]) -> None:
        self.nobody: Hashable = frozenset() if self.value_kind in ("coverage", "facility", "table") else ZERO
        if self.value_kind == "budget-additive":
            self._cap = _amount(value["cap"])
        elif self.value_kind == "symmetric":
            self.by_count = [_amount(level) for level in _listed(value["by_count"])]
        elif self.value_kind == "coverage":
            self._weights = {target: _amount(weight) for target, weight in value["weights"].items()}
        elif self.value_kind == "table":
            places = {name: place for place, name in enumerate(names)}
            self._table = {
                frozenset(places[name] for name in _listed(item["agents"])): _amount(item["value"])
                for item in value["sets"]
            }
            repeats = len(self._table) < len(value["sets"])
            if repeats or self._table.setdefault(frozenset(), ZERO) or len(self._table) != 2 ** min(len(names), 64):
                raise Invalid("the value's table does not list every set once")
        if self.value_kind == "symmetric" and self.by_count[0]:
            raise Invalid("hiring nobody must be worth 0")

    def _role(self, place: int, agent: Mapping[str, Any]) -> Any:
        if self.value_kind == "coverage":
            return frozenset((target, self._weights[target]) for target in _listed(agent["covers"]))
        if self.value_kind == "facility":
            return frozenset((target, _amount(score)) for target, score in agent["scores"].items())
        return (
            place
            if self.value_kind == "table"
            else _amount(1 if self.value_kind == "symmetric" else agent.get("value", 1))
        )

    @cached_property
    def _merged(self) -> tuple[list[Kind], list[int]]:
        if any(agent["cost"]["kind"] == OPAQUE_COST for agent in self.spec["agents"]):
            raise Undecided(
                "a cost of your own class lists no points that agree with its cdf; "
                "give it as a Discrete, or round a continuous one with `points`"
            )
        if any(points is None for points, _ in self._entries):
            raise Undecided("continuous costs have no exact rational form; --points verifies a rounded market")
        if sum(self.sizes) > MOST_AGENTS:
            raise Undecided(f"exact arithmetic is limited to {MOST_AGENTS:,} agents")
        places: dict[Any, int] = {}
        kind_of = [
            places.setdefault(entry, len(places))
            for entry, size in zip(self._entries, self.sizes, strict=True)
            for _ in range(size)
        ]
        return [Kind(points, role, kind_of.count(place)) for (points, role), place in places.items()], kind_of

    @property
    def kinds(self) -> list[Kind]:
        """The distinct kinds of agent."""
        return self._merged[0]

    @property
    def kind_of(self) -> list[int]:
        """The kind of each agent."""
        return self._merged[1]

    def points(self, kind: int, capped: bool) -> list[Point]:
        """A kind's cost points as prices; if `capped`, only those within the budget."""
        return [point for point in self.kinds[kind].points or () if not capped or point.price <= self.budget]

    @property
    def is_additive(self) -> bool:
        """Whether the value of a set is the sum of its agents'."""
        return self.value_kind == "additive"

    @property
    def is_symmetric(self) -> bool:
        """Whether all agents have the same costs and the value depends only on how many are hired."""
        if len(set(self._entries)) > 1:
            return False
        costs = [agent["cost"] for agent in self.spec["agents"]]
        return costs[0]["kind"] == "discrete" or all(cost == costs[0] for cost in costs)

    def hire(self, tag: Any, kind: int) -> tuple[Hashable, fmpq]:
        """The tag after one more agent of `kind` is hired, and the value that they add."""
        if (tag, kind) not in self._gains:
            self._gains[tag, kind] = self._hire(tag, self.kinds[kind].role)
        return self._gains[tag, kind]

    def _hire(self, tag: Any, role: Any) -> tuple[Hashable, fmpq]:
        if self.is_additive:
            return tag, role
        if self.value_kind == "budget-additive":
            return min(tag + role, self._cap), min(role, self._cap - tag)
        if self.value_kind == "symmetric":
            count = min(int(tag) + 1, len(self.by_count) - 1)
            return fmpq(count), self.by_count[count] - self.by_count[int(tag)]
        if self.value_kind == "table":
            return tag | {role}, self._table[tag | {role}] - self._table[tag]
        best = dict(tag)
        raised = {target: score for target, score in role if score > best.get(target, 0)}
        return frozenset((best | raised).items()), total(
            score - best.get(target, 0) for target, score in raised.items()
        )

    def worth(self, kinds: Iterable[int]) -> fmpq:
        """The value of hiring one agent of each of these kinds, repeats counting."""
        tag, value = self.nobody, ZERO
        for kind in kinds:
            tag, gain = self.hire(tag, kind)
            value += gain
        return value

    def worth_of_counts(self, counts: Sequence[int]) -> fmpq:
        """The value of hiring so many of each kind."""
        return self.worth(kind for kind, count in enumerate(counts) for _ in range(count))

    @cached_property
    def is_submodular(self) -> bool:
        """Whether the value is monotone and submodular."""
        if self.value_kind == "symmetric":
            return rises_concavely(self.by_count[: sum(self.sizes) + 1])  # no set reaches a later entry
        if self.value_kind != "table":
            return True
        table, agents = self._table, set(range(len(self.sizes)))
        return all(
            table[base | {i}] >= table[base]
            and all(
                table[base | {i}] + table[base | {j}] >= table[base | {i, j}] + table[base]
                for j in agents - base
                if j > i
            )
            for base in table
            for i in agents - base
        )


def rises_concavely(levels: Sequence[fmpq]) -> bool:
    """Whether no step from one level to the next is negative, or larger than the step before it."""
    gains = [after - before for before, after in itertools.pairwise(levels)]
    return all(first >= second for first, second in itertools.pairwise([*gains, ZERO]))


def _points(cost: Mapping[str, Any]) -> tuple[Point, ...] | None:
    if cost["kind"] != "discrete":
        return None
    prices = [_amount(point) for point in _listed(cost["points"])]
    masses = [_amount(mass) for mass in _listed(cost["probs"])]
    rising = all(first < second for first, second in itertools.pairwise(prices))
    if not rising or len(prices) != len(masses) or total(masses) + _amount(cost.get("never", 0)) != 1:
        raise Invalid("a cost's points do not rise, or its probabilities do not sum to 1")
    return tuple(
        Point(price, accept)
        for price, mass, accept in zip(prices, masses, itertools.accumulate(masses), strict=True)
        if mass
    )
