"""Values given set by set: as a table, or by any Python function."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats
from bbopt.common.errors import InputError
from bbopt.common.numbers import non_negative, readable
from bbopt.market.amounts import Amounts
from bbopt.market.values.base import Value
from bbopt.market.values.forms import Shape


class Table(Value):
    """`sets` maps every non-empty set of agent indices to its value, or lists all 2^n values by bit mask."""

    kind = "table"

    def __init__(self, sets: Any, names: Sequence[str] | None = None) -> None:
        self._names = names
        self._values = Amounts(self._by_mask(sets) if isinstance(sets, Mapping) else sets, "sets").vector("sets")
        self.size = max(len(self._values.floats) - 1, 0).bit_length()
        if len(self._values.floats) != 2**self.size or self._values.floats[0] != 0:
            raise InputError("give 2^n values, starting with 0 for the empty set.", "sets")

    def _by_mask(self, sets: Mapping[Iterable[int], Any]) -> list[Any]:
        size = len(self._names) if self._names else 1 + max((max(s, default=0) for s in sets), default=0)
        limits.require_within(size, limits.TABLE_AGENTS, "agents in a table", "Use another value kind.", "sets")
        values = {0: 0} | {sum(1 << agent for agent in set(agents)): item for agents, item in sets.items()}
        missing = next((mask for mask in range(2**size) if mask not in values), None)
        if missing is not None:
            raise InputError(f"{describe(missing, self._names)} has no value. List every non-empty set.", "sets")
        return [values[mask] for mask in range(2**size)]

    def exact(self, agents: Iterable[int]) -> Fraction:
        return self._values.exact(sum(1 << int(agent) for agent in set(agents)))

    def of_sets(self, hired: Bools) -> Floats:
        return self._values.floats[hired @ (1 << np.arange(self.size))]

    @property
    def is_tabulated(self) -> bool:
        return True

    def table(self) -> Floats:
        return self._values.floats

    @cached_property
    def shape(self) -> Shape:
        return shape_of_table(self.table(), self._names)

    def bind(self, names: Sequence[str]) -> Value:
        return self if super().bind(names) and names is self._names else Table(self._values, names)


class Function(Value):
    """Any Python function of a frozenset of agent indices. A market sets `size` by itself.

    On few agents it is checked for monotonicity and submodularity. On more, no guarantee is claimed unless
    you vouch for both with `submodular=True`.
    """

    kind = "function"

    def __init__(
        self,
        function: Callable[[frozenset[int]], Any],
        size: int = 0,
        *,
        submodular: bool = False,
        names: Sequence[str] | None = None,
    ) -> None:
        self.function, self.size, self._vouched, self._names = function, size, submodular, names
        if self.exact(()) != 0:
            raise InputError("the empty set must be worth 0. Subtract its value from every set's.", "value")

    def exact(self, agents: Iterable[int]) -> Fraction:
        chosen = frozenset(int(agent) for agent in agents)
        return non_negative(self.function(chosen), f"the value of the set {sorted(chosen)}")

    def __call__(self, agents: Iterable[int]) -> float:
        return self._checked(frozenset(map(int, agents)))

    def _checked(self, chosen: frozenset[int]) -> float:
        value = self.function(chosen)
        is_plain = isinstance(value, int | float) and 0 <= value <= limits.LARGEST_NUMBER
        return float(value if is_plain else self.exact(chosen))

    def of_sets(self, hired: Bools) -> Floats:
        if "_table" in vars(self):
            return self._table[hired @ (1 << np.arange(self.size))]
        distinct, places = np.unique(np.packbits(hired, axis=1), axis=0, return_inverse=True)
        return np.array([self(row.nonzero()[0].tolist()) for row in np.unpackbits(distinct, axis=1)])[places.ravel()]

    def gains(self, hired: Bools) -> Floats:
        sets = [frozenset(np.flatnonzero(row).tolist()) for row in hired]
        flipped = np.array([[self._checked(chosen ^ {agent}) for agent in range(self.size)] for chosen in sets])
        return (flipped - np.array([[self._checked(chosen)] for chosen in sets])) * np.where(hired, -1, 1)

    @cached_property
    def shape(self) -> Shape:
        if self.is_tabulated:
            return shape_of_table(self.table(), self._names)
        if self._vouched:
            return Shape()
        return Shape(
            None,
            None,
            f"a function of {self.size} agents is not checked for submodularity; "
            "vouch for it with values.Function(f, submodular=True)",
        )

    def bind(self, names: Sequence[str]) -> Value:
        if names is self._names:
            return self
        return Function(self.function, len(names), submodular=self._vouched, names=names)


def describe(mask: int, names: Sequence[str] | None) -> str:
    """A set, by its agents' names if they have any."""
    agents = [agent for agent in range(mask.bit_length()) if mask >> agent & 1]
    return "{" + ", ".join(names[agent] if names else str(agent) for agent in agents) + "}"


def shape_of_table(table: Floats, names: Sequence[str] | None) -> Shape:
    """Check every marginal and every pair of them, forgiving only floating-point rounding."""
    size = (len(table) - 1).bit_length()
    slack = 1e-13 * table.max()
    falls = grows = None
    for agent in range(size):
        pairs = table.reshape(-1, 2, 2**agent)
        gains = (pairs[:, 1] - pairs[:, 0]).ravel()  # by the mask of the others, with this agent's bit cut out
        if falls is None and gains.min() < -slack:
            base = _with_zero_bit(int(gains.argmin()), agent)
            falls = f"{describe(base | 1 << agent, names)} is worth less than {describe(base, names)}"
        for other in range(agent + 1, size if grows is None else 0):
            halves = gains.reshape(-1, 2, 2 ** (other - 1))
            growth = halves[:, 1] - halves[:, 0]
            if growth.max() > slack:
                base = _with_zero_bit(_with_zero_bit(int(growth.argmax()), other - 1), agent)
                more = base | 1 << other
                grows = (
                    f"{describe(1 << agent, names)} adds {readable(table[more | 1 << agent] - table[more])} to "
                    f"{describe(more, names)} but only {readable(table[base | 1 << agent] - table[base])} to "
                    f"{describe(base, names)}"
                )
                break
    faults = [f"not {what}: {why}" for what, why in (("monotone", falls), ("submodular", grows)) if why]
    return Shape(falls is None, grows is None, "the value is " + "; and ".join(faults) if faults else None)


def _with_zero_bit(mask: int, place: int) -> int:
    return (mask >> place << place + 1) | (mask & (1 << place) - 1)
