"""What sellers add to those whom the buyer owns already: v(S and the owned) - v(the owned)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.market.amounts import Amounts
from bbopt.market.values.additive import Additive, BudgetAdditive
from bbopt.market.values.base import Value
from bbopt.market.values.facility import Coverage, Facility, Linked
from bbopt.market.values.symmetric import Symmetric
from bbopt.market.values.targets import Targets


def remainder(value: Value, owned: Bools, counts: Ints) -> tuple[Value, Fraction]:
    """The function of what the others add, of the same structure where there is one, and the value of the owned."""
    entries = np.flatnonzero(owned).tolist()
    if type(value) is Additive:
        return _of_additive(value, entries, counts)
    if type(value) is BudgetAdditive:
        others, total = _of_additive(value._sum, entries, counts)
        held = min(total, value._cap)
        return BudgetAdditive(others._values, value._cap - held), held
    if type(value) is Symmetric:
        return _of_symmetric(value, int(counts[entries].sum()))
    if type(value) is Coverage or type(value) is Facility:
        return _of_links(value, entries), value.exact(entries)
    if type(value) is Targets:
        return _of_targets(value, entries, counts)
    return _Remainder(value, owned), value.exact(entries)


def _of_additive(value: Additive, entries: list[int], counts: Ints) -> tuple[Additive, Fraction]:
    held = sum((value.exact([entry]) * int(counts[entry]) for entry in entries), Fraction())
    weights = Amounts(np.where(np.isin(np.arange(value.size), entries), 0.0, value.values), "value")
    weights.unrounded = {entry: exact for entry, exact in value._values.unrounded.items() if weights.floats[entry]}
    return Additive(weights), held


def _of_symmetric(value: Symmetric, hires: int) -> tuple[Symmetric, Fraction]:
    first = min(hires, len(value.by_count) - 1)
    levels = [value._by_count.exact(count) for count in range(first, len(value.by_count))]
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
    scores = links.scores.copy()
    unrounded = dict(value._scores.unrounded)
    lowered = np.flatnonzero(np.isin(links.targets, list(held)))
    if isinstance(value, Coverage):
        scores[lowered] = 0.0
    else:
        for link in lowered.tolist():
            unrounded[link] = max(value._scores.exact(link) - held[int(links.targets[link])], Fraction())
            scores[link] = float(unrounded[link])
    amounts = Amounts(scores, "scores")
    amounts.unrounded = {link: score for link, score in unrounded.items() if scores[link]}
    return value._with_scores(amounts)


def _of_targets(value: Targets, entries: list[int], counts: Ints) -> tuple[Targets, Fraction]:
    """Each cap less what the owned hold there."""
    held = value._held_by((entry, int(counts[entry])) for entry in entries)
    targets = range(len(value.totals.caps))
    rooms = [max(value._caps.exact(target) - held.get(target, 0), Fraction()) for target in targets]
    return value._with_caps(Amounts(rooms, "cap")), value._value_of(held)


class _Remainder(Value):
    """The remainder of a function that can only be called."""

    def __init__(self, whole: Value, owned: Bools) -> None:
        self._whole = whole
        self._owned = owned
        self._held = float(whole.of_sets(owned[None, :].copy())[0])
        self.size = whole.size
        self.assume_submodular = whole.shape.fits_theorems

    def exact(self, agents: Iterable[int]) -> Fraction:
        owned = np.flatnonzero(self._owned).tolist()
        return self._whole.exact({*agents, *owned}) - self._whole.exact(owned)

    def of_sets(self, hired: Bools) -> Floats:
        return self._whole.of_sets(hired | self._owned) - self._held

    def bind(self, names: Sequence[str]) -> Value:
        return super().bind(names) if self._names is names else self._replace(_names=names)

    def for_members(self, entry_of: Ints) -> Value:
        return _Remainder(self._whole.for_members(entry_of), self._owned[entry_of])
