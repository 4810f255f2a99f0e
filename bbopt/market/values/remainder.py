"""What sellers add to those whom the buyer owns already: v(S and the owned) - v(the owned)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, item_rows, starts_of
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts
from bbopt.market.values.additive import Additive, BudgetAdditive
from bbopt.market.values.base import Value
from bbopt.market.values.facility import Linked
from bbopt.market.values.link_data import are_whole
from bbopt.market.values.shape import Shape, shape_of_table
from bbopt.market.values.symmetric import Symmetric
from bbopt.market.values.targets import Targets


def remainder(value: Value, owned: Bools, counts: Ints) -> tuple[Value, Fraction]:
    """The function of what the others add, of the same structure where there is one, and the value of the owned.

    The owned add nothing to it, except in a symmetric value, which cannot tell agents apart. They must not be hired.
    """
    entries = np.flatnonzero(owned).tolist()
    if value.is_structured:  # a subclass that redefines its parent's function has no structure
        if isinstance(value, Additive):
            return _of_additive(value, owned, counts)
        if isinstance(value, BudgetAdditive):
            others, total = _of_additive(value._sum, owned, counts)
            held = min(total, value._cap)
            return BudgetAdditive(others._values, value._cap - held), held
        if isinstance(value, Symmetric):
            return _of_symmetric(value, int(counts[owned].sum()), int(counts.sum()))
        if isinstance(value, Linked):
            return _of_links(value, entries), value.exact(entries)
        if isinstance(value, Targets):
            return _of_targets(value, owned, counts)
    further_members = np.repeat(np.flatnonzero(owned), counts[owned] - 1)
    entry_of = np.append(np.arange(value.size), further_members)
    whole = value.for_members(entry_of) if len(further_members) else value
    rest = Remainder(whole, owned[entry_of], np.arange(value.size))
    return rest, rest.owned_value


def _of_additive(value: Additive, owned: Bools, counts: Ints) -> tuple[Additive, Fraction]:
    held = sum((value.exact([entry]) * int(counts[entry]) for entry in np.flatnonzero(owned).tolist()), Fraction())
    weights = Amounts(np.where(owned, 0.0, value.values), "value")
    weights.unrounded = {entry: exact for entry, exact in value._values.unrounded.items() if not owned[entry]}
    return Additive(weights), held


def _of_symmetric(value: Symmetric, owned_count: int, agent_count: int) -> tuple[Symmetric, Fraction]:
    """The levels from the owned alone up to everybody."""
    last = min(agent_count, len(value.by_count) - 1)
    levels = [value._by_count.exact(count) for count in range(min(owned_count, last), last + 1)]
    added = Amounts([level - levels[0] for level in levels], "by_count", signed=True)  # a value may fall
    return value._replace(_by_count=added, by_count=added.floats), levels[0]


def _of_links(value: Linked, entries: list[int]) -> Linked:
    """Each score less the best that an owned agent has at its target."""
    links = value.links
    held: dict[int, Fraction] = {}
    for entry in entries:
        for link in value._links_of(entry):
            target = int(links.targets[link])
            held[target] = max(held.get(target, Fraction()), value._scores.exact(link))
    held_floats = np.zeros(links.target_count)
    held_floats[list(held)] = [float(score) for score in held.values()]
    scores = np.maximum(links.scores - held_floats[links.targets], 0.0)
    unrounded = {link: score for link, score in value._scores.unrounded.items() if scores[link]}
    if not are_whole(value._scores):  # floats subtract only whole numbers exactly
        for link in np.flatnonzero((scores > 0) & (held_floats[links.targets] > 0)).tolist():
            unrounded[link] = value._scores.exact(link) - held[int(links.targets[link])]
            scores[link] = float(unrounded[link])
    amounts = Amounts(scores, "scores")
    amounts.unrounded = unrounded
    return value._with_scores(amounts)


def _of_targets(value: Targets, owned: Bools, counts: Ints) -> tuple[Targets, Fraction]:
    """Each cap less what the owned hold there."""
    totals = value.capped_totals
    held = value._held_by((entry, int(counts[entry])) for entry in np.flatnonzero(owned).tolist())
    rooms = [max(value._caps.exact(target) - held.get(target, 0), Fraction()) for target in range(len(totals.caps))]
    is_kept = ~owned[item_rows(totals.starts)]
    rest = value._with_links(starts_of(is_kept)[totals.starts], np.flatnonzero(is_kept), Amounts(rooms, "cap"))
    return rest, value._value_of(held)


class Remainder(Value):
    """The remainder of a function that has no structure. Its agent i is agent `places[i]` of the `whole` function.

    `owned` marks agents of the whole. There are more of those than here where an owned entry has several members.
    """

    def __init__(self, whole: Value, owned: Bools, places: Ints) -> None:
        self.whole = whole
        self.owned = owned
        self.places = places
        self.size = len(places)
        self.owned_value = whole.exact(np.flatnonzero(owned).tolist())
        self._owned_float = float(whole.of_sets(owned[None, :].copy())[0])
        vars(self)["kind"] = whole.kind  # messages speak of the value that the user gave

    def exact(self, agents: Iterable[int]) -> Fraction:
        hired = {*self.places[list(agents)].tolist(), *np.flatnonzero(self.owned).tolist()}
        return self.whole.exact(hired) - self.owned_value

    def of_sets(self, hired: Bools) -> Floats:
        with_owned = np.zeros((len(hired), self.whole.size), dtype=bool)
        with_owned[:, self.places] = hired
        gains = self.whole.of_sets(with_owned | self.owned) - self._owned_float
        return np.where((with_owned & ~self.owned).any(axis=1), gains, 0.0)  # a sum may round otherwise in a batch

    @property
    def is_tabulated(self) -> bool:
        return self.size <= thresholds.TABULATED_AGENTS or self.whole.is_tabulated

    @cached_property
    def shape(self) -> Shape:
        """The whole's good properties carry over. Its faults may lie in sets that lack the owned."""
        if self.whole.shape.fits_theorems or not self.is_tabulated:
            return self.whole.shape
        return shape_of_table(self.table(), self._names)

    def bind(self, names: Sequence[str]) -> Value:
        super().bind(names)
        return self if names is self._names else self._replace(_names=names)

    def for_members(self, entry_of: Ints) -> Value:
        """The whole gets a copy of each owned agent, and then one for each new agent who is not owned."""
        originals = self.places[entry_of]
        is_open = ~self.owned[originals]
        owned_agents = np.flatnonzero(self.owned)
        whole = self.whole.for_members(np.append(owned_agents, originals[is_open]))
        places = np.where(is_open, len(owned_agents) + np.cumsum(is_open) - 1, 0)
        return Remainder(whole, np.arange(whole.size) < len(owned_agents), places)
