"""Values given set by set: as a table, or by any Python function."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_non_negative
from bbopt.market.amounts import Amounts, Numbers, Scalar
from bbopt.market.labels import require_counting
from bbopt.market.values.base import Value
from bbopt.market.values.shape import describe

#: A Python function from a set of agent indices to its value.
SetCallable = Callable[[frozenset[int]], Scalar]


class Table(Value):
    """A value that is listed set by set.

    Parameters
    ----------
    sets : mapping or array_like
        The value of every non-empty set, by a tuple or frozenset of agent indices. Or all 2^n values in a list,
        where bit i of the index says whether agent i is in the set.
    names : sequence of str, optional
        The agents' names, for messages. A market sets them by itself.

    Examples
    --------
    >>> import bbopt
    >>> value = bbopt.values.Table({(0,): 2, (1,): 3, (0, 1): 4})
    >>> value({0, 1}), value.shape.submodular
    (4.0, True)
    """

    kind = "table"

    def __init__(self, sets: Mapping[Any, Scalar] | Numbers, names: Sequence[str] | None = None) -> None:
        self._names = names
        by_mask = self._list_by_mask(sets) if isinstance(sets, Mapping) else sets
        self._values = Amounts(by_mask, "sets").vector("sets")
        require_counting(self._values.labels, "sets", "a set's bit mask")
        self.size = max(len(self._values.floats) - 1, 0).bit_length()
        if len(self._values.floats) != 2**self.size or self._values.floats[0] != 0:
            raise InputError("give 2^n values, starting with 0 for the empty set.", "sets")

    def _list_by_mask(self, sets: Mapping[Iterable[int], Any]) -> list[Any]:
        if self._names:
            size = len(self._names)
        else:
            highest_agent = max((agent for agents in sets for agent in agents), default=0)
            size = highest_agent + 1
        limits.require_within(size, limits.TABLE_AGENTS, "agents in a table", "Use another value kind.", "sets")
        values = {0: 0} | {_mask_of(agents): item for agents, item in sets.items()}
        missing = next((mask for mask in range(2**size) if mask not in values), None)
        if missing is not None:
            raise InputError(f"{describe(missing, self._names)} has no value. List every non-empty set.", "sets")
        return [values[mask] for mask in range(2**size)]

    def exact(self, agents: Iterable[int]) -> Fraction:
        return self._values.exact(_mask_of(agents))

    def of_sets(self, hired: Bools) -> Floats:
        return self._values.floats[_masks_of(hired)]

    @property
    def is_tabulated(self) -> bool:
        return True

    def table(self) -> Floats:
        return self._values.floats

    def bind(self, names: Sequence[str]) -> Value:
        super().bind(names)
        return self if names is self._names else self._replace(_names=names)


def _mask_of(agents: Iterable[int]) -> int:
    return sum(1 << int(agent) for agent in set(agents))


def _masks_of(hired: Bools) -> Ints:
    return hired @ (1 << np.arange(hired.shape[1]))


class Function(Value):
    """Any Python function of a set of agents.

    On up to 16 agents it is checked for monotonicity and submodularity. On more, no guarantee is claimed unless
    you vouch for both.

    Parameters
    ----------
    function : callable
        It takes a frozenset of agent indices, and gives a number: zero or more, and zero for the empty set.
    size : int, optional
        The number of agents. A market sets it by itself.
    submodular : bool, default False
        Vouch that the function is monotone and submodular.
    names : sequence of str, optional
        The agents' names, for messages. A market sets them by itself.

    Examples
    --------
    >>> import bbopt
    >>> value = bbopt.values.Function(lambda hired: len(hired) ** 0.5, size=4)
    >>> value({0, 1, 2, 3}), value.shape.submodular
    (2.0, True)
    """

    kind = "function"

    def __init__(
        self,
        function: SetCallable,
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
        return self._as_float(frozenset(map(int, agents)))

    def _as_float(self, chosen: frozenset[int]) -> float:
        value = self.function(chosen)
        if isinstance(value, int | float) and 0 <= value <= limits.LARGEST_NUMBER:
            return float(value)
        return float(self._as_fraction(chosen))  # slower, but it reads any number and words the error

    def of_sets(self, hired: Bools) -> Floats:
        if "_answers" in vars(self):
            return self._answers[_masks_of(hired)]
        distinct, places = np.unique(np.packbits(hired, axis=1), axis=0, return_inverse=True)
        sets = [frozenset(row.nonzero()[0].tolist()) for row in np.unpackbits(distinct, axis=1)]
        return np.array([self._as_float(chosen) for chosen in sets])[places.ravel()]

    @cached_property
    def _answers(self) -> Floats:
        """What `function` gives for every set. Once it is at hand, the function is not called again."""
        return self._tabulate()

    def table(self) -> Floats:
        self._require_few_sets()
        return self._answers

    def gains(self, hired: Bools) -> Floats:
        sets = [frozenset(np.flatnonzero(row).tolist()) for row in hired]
        flipped = np.array([[self._as_float(chosen ^ {agent}) for agent in range(self.size)] for chosen in sets])
        changes = flipped - np.array([[self._as_float(chosen)] for chosen in sets])
        return np.where(hired, -changes, changes)

    def _how_to_vouch(self) -> str:
        return "vouch for it with values.Function(f, submodular=True)"

    def bind(self, names: Sequence[str]) -> Value:
        return self if names is self._names else self._replace(size=len(names), _names=names)
