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
from bbopt.common.numbers import require_non_negative
from bbopt.market.amounts import Amounts
from bbopt.market.labels import require_counting
from bbopt.market.values.base import Value
from bbopt.market.values.shape import describe


class Table(Value):
    """`sets` maps every non-empty set of agent indices to its value, or lists all 2^n values by bit mask."""

    kind = "table"

    def __init__(self, sets: Any, names: Sequence[str] | None = None) -> None:
        self._names = names
        self._values = Amounts(self._by_mask(sets) if isinstance(sets, Mapping) else sets, "sets").vector("sets")
        require_counting(self._values.labels, "sets", "a set's bit mask")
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

    def bind(self, names: Sequence[str]) -> Value:
        super().bind(names)
        return self if names is self._names else self._replace(_names=names)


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
        self.function = function
        self.size = size
        self.assume_submodular = submodular
        self._names = names
        if self._as_fraction(frozenset()) != 0:
            raise InputError("the empty set must be worth 0. Subtract its value from every set's.", "value")

    def exact(self, agents: Iterable[int]) -> Fraction:
        return self._as_fraction(frozenset(int(agent) for agent in agents))

    def _as_fraction(self, chosen: frozenset[int]) -> Fraction:
        return require_non_negative(self.function(chosen), f"the value of the set {sorted(chosen)}")

    def __call__(self, agents: Iterable[int]) -> float:
        return self._checked(frozenset(map(int, agents)))

    def _checked(self, chosen: frozenset[int]) -> float:
        value = self.function(chosen)
        is_plain = isinstance(value, int | float) and 0 <= value <= limits.LARGEST_NUMBER
        return float(value if is_plain else self._as_fraction(chosen))

    def of_sets(self, hired: Bools) -> Floats:
        if "_answers" in vars(self):
            return self._answers[hired @ (1 << np.arange(self.size))]
        distinct, places = np.unique(np.packbits(hired, axis=1), axis=0, return_inverse=True)
        sets = [frozenset(row.nonzero()[0].tolist()) for row in np.unpackbits(distinct, axis=1)]
        return np.array([self._checked(chosen) for chosen in sets])[places.ravel()]

    @cached_property
    def _answers(self) -> Floats:
        """What `function` gives for every set. Once it is at hand, the function is not called again."""
        return self._tabulate()

    def table(self) -> Floats:
        self._require_few_sets()
        return self._answers

    def gains(self, hired: Bools) -> Floats:
        sets = [frozenset(np.flatnonzero(row).tolist()) for row in hired]
        flipped = np.array([[self._checked(chosen ^ {agent}) for agent in range(self.size)] for chosen in sets])
        return (flipped - np.array([[self._checked(chosen)] for chosen in sets])) * np.where(hired, -1, 1)

    def _how_to_vouch(self) -> str:
        return "vouch for it with values.Function(f, submodular=True)"

    def bind(self, names: Sequence[str]) -> Value:
        return self if names is self._names else self._replace(size=len(names), _names=names)
