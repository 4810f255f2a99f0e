"""A market in rationals, read from the plain form that `Market.to_dict` writes."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ZERO, total
from bbopt.verification.checker.exact_values import VALUE_KINDS, Role, Summary, read_amount, read_list
from bbopt.verification.checker.exceptions import Invalid, Undecided

#: The kind that stands for a cost of a user's class, where it gives no list of points that can be relied on.
OPAQUE_COST = "opaque"
_TOP_KEYS = {"format", "budget", "tick", "arrival", "value", "agents"}
_AGENT_KEYS = {"name", "cost", "count", "group", "min_price", "max_price"}
_COST_KEYS = {"kind", "points", "probs", "never"}


class Point(NamedTuple):
    """A price, and the probability that it is accepted."""

    price: fmpq
    accept: fmpq

    @property
    def spend(self) -> fmpq:
        """The expected payment."""
        return self.price * self.accept


NO_OFFER = Point(ZERO, ZERO)


class _Entry(NamedTuple):
    """All that tells one entry's agents from another's. `points` is None unless the cost is discrete."""

    points: tuple[Point, ...] | None
    role: Role


class Kind(NamedTuple):
    """`size` interchangeable agents: their cost points, and their part in the value."""

    points: tuple[Point, ...]
    role: Role
    size: int


class ExactMarket:
    """Agents are numbered as listed, and like agents are merged into kinds. The buyer's rules are ignored.

    Reading raises `Invalid` for a malformed market. Asking for its kinds raises `Undecided` if it is well formed
    but has costs that are not discrete, or too many agents.
    """

    def __init__(self, spec: Mapping[str, Any]) -> None:
        _require_known_keys(spec)
        agents = spec["agents"]
        value_kind = spec["value"]["kind"]
        self.spec = spec
        self.budget = read_amount(spec["budget"])
        self._counts = [_read_count(agent, value_kind) for agent in agents]
        self.agent_count = sum(self._counts)
        self.is_additive = value_kind == "additive"
        self.value = VALUE_KINDS[value_kind](spec["value"], [agent["name"] for agent in agents])
        self._entries = [
            _Entry(_read_points(agent["cost"]), self.value.role_of(entry, agent)) for entry, agent in enumerate(agents)
        ]
        self._known_hires: dict[tuple[Summary, int], tuple[Summary, fmpq]] = {}

    @cached_property
    def kind_of(self) -> list[int]:
        """For each agent, the place of their kind in `kinds`."""
        self._require_exact()
        places: dict[_Entry, int] = {}
        kind_of = []
        for entry, count in zip(self._entries, self._counts, strict=True):
            place = places.setdefault(entry, len(places))
            kind_of += [place] * count
        return kind_of

    @cached_property
    def kinds(self) -> list[Kind]:
        """The distinct kinds of agent, in the order in which they are first listed."""
        sizes = Counter(self.kind_of)
        distinct = dict.fromkeys(self._entries)
        return [Kind(entry.points or (), entry.role, sizes[place]) for place, entry in enumerate(distinct)]

    def _require_exact(self) -> None:
        if any(agent["cost"]["kind"] == OPAQUE_COST for agent in self.spec["agents"]):
            raise Undecided(
                "a cost of your own class lists no points that agree with its cdf; "
                "give it as a Discrete, or round a continuous one with `points`"
            )
        if any(entry.points is None for entry in self._entries):
            raise Undecided("continuous costs have no exact rational form; --points verifies a rounded market")
        if self.agent_count > thresholds.EXACT_AGENTS:
            raise Undecided(f"exact arithmetic is limited to {thresholds.EXACT_AGENTS:,} agents")

    def points(self, kind: int, *, capped: bool) -> list[Point]:
        """A kind's cost points as prices; if `capped`, only those within the budget."""
        return [point for point in self.kinds[kind].points if not capped or point.price <= self.budget]

    def points_by_kind(self, *, capped: bool) -> list[list[Point]]:
        """The same for every kind."""
        return [self.points(kind, capped=capped) for kind in range(len(self.kinds))]

    @property
    def is_symmetric(self) -> bool:
        """Whether all agents have the same costs and the value depends only on how many are hired."""
        if len(set(self._entries)) > 1:
            return False
        costs = [agent["cost"] for agent in self.spec["agents"]]
        return costs[0]["kind"] == "discrete" or all(cost == costs[0] for cost in costs)

    @cached_property
    def is_submodular(self) -> bool:
        """Whether the value is monotone and submodular."""
        return self.value.is_submodular(self.agent_count)

    def hire(self, summary: Summary, kind: int) -> tuple[Summary, fmpq]:
        """The summary of the hires after one more agent of `kind`, and the value that they add."""
        if (summary, kind) not in self._known_hires:
            self._known_hires[summary, kind] = self.value.hire(summary, self.kinds[kind].role)
        return self._known_hires[summary, kind]

    def value_of(self, kinds: Iterable[int]) -> fmpq:
        """The value of hiring one agent of each of these kinds, repeats counting."""
        summary = self.value.nobody
        value = ZERO
        for kind in kinds:
            summary, gain = self.hire(summary, kind)
            value += gain
        return value

    def value_of_counts(self, kinds: Iterable[int], counts: Iterable[int]) -> fmpq:
        """The value of hiring so many agents of each of these kinds."""
        return self.value_of(kind for kind, count in zip(kinds, counts, strict=True) for _ in range(count))

    def value_alone(self, kind: int) -> fmpq:
        """The value of hiring one agent of this kind and nobody else."""
        return self.value_of([kind])


def _require_known_keys(spec: Mapping[str, Any]) -> None:
    """Refuse any key that would go unread, since the verdicts would be for another market than it describes."""
    kind = spec["value"]["kind"]
    if kind not in VALUE_KINDS:
        raise Invalid(f"the value kind {kind!r} is unknown")
    value_class = VALUE_KINDS[kind]
    unread = set(spec) - _TOP_KEYS
    unread |= set(spec["value"]) - {"kind", *value_class.keys}
    for agent in spec["agents"]:
        unread |= set(agent) - {*_AGENT_KEYS, *value_class.agent_keys}
        if agent["cost"]["kind"] == "discrete":
            unread |= set(agent["cost"]) - _COST_KEYS
    if unread or not spec["agents"]:
        raise Invalid("the market has no agents, or has a key that does not belong")


def _read_count(agent: Mapping[str, Any], value_kind: str) -> int:
    """An entry's number of agents. A table names each agent, so there it must be 1."""
    count = agent.get("count", 1)
    if type(count) is not int or count < 1 or (count > 1 and value_kind == "table"):
        raise Invalid("the market has a count that is not a positive whole number")
    return count


def _read_points(cost: Mapping[str, Any]) -> tuple[Point, ...] | None:
    """The points at which a discrete cost has mass; None for any other cost."""
    if cost["kind"] != "discrete":
        return None
    prices = [read_amount(point) for point in read_list(cost["points"])]
    masses = [read_amount(mass) for mass in read_list(cost["probs"])]
    is_ascending = all(first < second for first, second in itertools.pairwise(prices))
    if not is_ascending or len(prices) != len(masses) or total(masses) + read_amount(cost.get("never", 0)) != 1:
        raise Invalid("a cost's points do not rise, or its probabilities do not sum to 1")
    accepts = itertools.accumulate(masses)
    return tuple(Point(price, accept) for price, mass, accept in zip(prices, masses, accepts, strict=True) if mass)
