"""The law of a campaign's state, which the exact evaluations carry from offer to offer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, sets_of
from bbopt.market.market import Market
from bbopt.plans.outcomes import OutcomeStats, deviation

_MASK_BITS = 62
_MOST_FUNCTION_CALLS = 50_000
#: States less likely than this are dropped; no figure that a float can show depends on them.
NEGLIGIBLE = 1e-60


class TooMuchWork(Exception):
    """An exact evaluation does not fit, so simulation takes over. It never leaves this package."""


class States(NamedTuple):
    """One row for each (tag, spend). A tag is what the value function needs to know of who was hired.

    `moments` has five columns, each weighted by the state's probability: 1, the additive value so far and its
    square, and the hires so far and their square.
    """

    tags: Ints
    spends: Any
    moments: Floats

    @classmethod
    def start(cls, money_type: Any = np.int64) -> States:
        """Nothing spent and nobody hired."""
        return cls(np.zeros(1, dtype=np.int64), np.zeros(1, dtype=money_type), np.eye(1, 5))

    @classmethod
    def mixture(cls, parts: list[States], weights: list[float]) -> States:
        """The states of several branches, each taken with its weight."""
        scaled = [part._replace(moments=weight * part.moments) for part, weight in zip(parts, weights, strict=True)]
        tags, spends, moments = map(np.concatenate, zip(*scaled, strict=True))
        first, moments = merged([tags, spends], moments)
        return cls(tags[first], spends[first], moments)


def hiring(moments: Floats, hired: Any, weight: Any) -> Floats:
    """The moments after `hired` more agents join, each adding `weight` of value."""
    mass, value, value_square, hires, hires_square = moments.T
    gain = hired * weight
    return np.column_stack(
        [
            mass,
            value + gain * mass,
            value_square + gain * (2 * value + gain * mass),
            hires + hired * mass,
            hires_square + hired * (2 * hires + hired * mass),
        ]
    )


def merged(keys: list[Any], moments: Floats) -> tuple[Ints, Floats]:
    """One representative of each distinct row of `keys`, in rising order, and their summed moments."""
    order = np.flatnonzero(moments[:, 0] > NEGLIGIBLE)
    order = order[np.lexsort([key[order] for key in reversed(keys)])]
    opens = np.zeros(len(order), dtype=bool)
    opens[:1] = True
    for key in keys:
        opens[1:] |= key[order][1:] != key[order][:-1]
    heads = np.flatnonzero(opens)
    return order[heads], np.add.reduceat(moments[order], heads) if len(heads) else moments[:0]


@dataclass(frozen=True, eq=False)
class Tagging:
    """How hiring moves a state's tag and additive value, and what a tag is finally worth.

    Additive values need no tag. Functions of a total use that total; others use a bit for each of `agents`.
    """

    market: Market
    agents: Ints | None = None

    @classmethod
    def of(cls, market: Market, count: int, agents: Callable[[], Ints]) -> Tagging:
        """The tagging for `count` agents, whom `agents` lists if that is needed."""
        form = market.value.sum_form
        if form is not None and (form.knots is None or form.lattice is not None):
            return cls(market)
        if count > _MASK_BITS:
            raise TooMuchWork
        return cls(market, np.unique(agents()))

    def steps(self, entries: Any, agents: Any) -> tuple[Any, Any]:
        """What hiring each of these agents adds to the tag, and to the additive value."""
        form = self.market.value.sum_form
        if self.agents is not None:
            return 1 << np.searchsorted(self.agents, agents), 0.0 * entries
        assert form is not None
        if form.knots is None:
            return 0 * entries, form.weights[entries]
        assert form.lattice is not None
        return form.lattice[0][entries], 0.0 * entries

    def _values(self, tags: Ints) -> Floats:
        form = self.market.value.sum_form
        if self.agents is None:
            assert form is not None and form.lattice is not None
            return form.of_totals(tags * form.lattice[1])
        value = self.market.members().value
        distinct, places = np.unique(tags, return_inverse=True)
        if value.is_opaque and len(distinct) > _MOST_FUNCTION_CALLS:
            raise TooMuchWork
        values, block = np.empty(len(distinct)), max(2**22 // value.size, 1)
        for first in range(0, len(distinct), block):
            masks = distinct[first : first + block]
            hired = np.zeros((len(masks), value.size), dtype=bool)
            hired[:, self.agents] = sets_of(masks, len(self.agents))
            values[first : first + block] = value.of_sets(hired)
        return values[places]

    def valuer(self) -> Callable[[States], float]:
        """The expected value of final states, for use on many laws over a few agents."""
        if self.market.value.additive_weights is not None:
            return lambda states: float(states.moments[:, 1].sum())
        listed = self.agents is not None and len(self.agents) <= 12
        table = self._values(np.arange(2 ** len(self.agents))) if listed and self.agents is not None else None
        return lambda states: float(
            states.moments[:, 0] @ (self._values(states.tags) if table is None else table[states.tags])
        )

    def figures(self, states: States, unit: float) -> OutcomeStats:
        """The figures of final states, whose spends count `unit`s."""
        mass, value, value_square, hires, hires_square = states.moments.T
        if self.market.value.additive_weights is None:
            values = self._values(states.tags)
            value, value_square = mass * values, mass * values**2
        spends = states.spends.astype(np.float64) * unit
        means = float(value.sum()), float(mass @ spends), float(hires.sum())
        squares = float(value_square.sum()), float(mass @ spends**2), float(hires_square.sum())
        return OutcomeStats(*means, *map(deviation, means, squares))  # type: ignore[arg-type]
