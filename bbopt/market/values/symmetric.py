"""A value that depends only on how many are hired."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.numbers import as_text
from bbopt.market.amounts import Amounts, Numbers
from bbopt.market.labels import require_counting
from bbopt.market.values.base import Value, ValueSpec
from bbopt.market.values.forms import SumForm
from bbopt.market.values.shape import Shape


class Symmetric(Value):
    """A value that depends only on how many are hired.

    Parameters
    ----------
    by_count : array_like
        The value of 0, 1, 2, ... hires. It starts with 0, and its last item holds from there on.
    size : int, optional
        The number of agents. A market sets it by itself.

    Examples
    --------
    >>> import bbopt
    >>> value = bbopt.values.Symmetric([0, 5, 8], size=4)
    >>> value({3}), value({0, 1, 2})
    (5.0, 8.0)
    """

    kind = "symmetric"

    def __init__(self, by_count: Numbers, size: int = 0) -> None:
        self._by_count = Amounts(by_count, "by_count").vector("by_count")
        require_counting(self._by_count.labels, "by_count", "a number of hires")
        self.by_count: Floats = self._by_count.floats
        if not len(self.by_count) or self.by_count[0] != 0:
            raise InputError("it must start with 0, the value of hiring nobody. Put 0 first.", "by_count")
        self.size = size
        self._agent_count = size  # `size` counts a market's entries, which may have many members

    def exact(self, agents: Iterable[int]) -> Fraction:
        return self._by_count.exact(min(len(set(agents)), len(self.by_count) - 1))

    def __call__(self, agents: Iterable[int]) -> float:
        return float(self.by_count[min(len(set(agents)), len(self.by_count) - 1)])

    def of_sets(self, hired: Bools) -> Floats:
        return self.by_count[np.minimum(hired.sum(axis=1), len(self.by_count) - 1)]

    @property
    def _reachable(self) -> int:
        """How many items of `by_count` some set can reach. Until the agents are known, all can."""
        return min(len(self.by_count), self._agent_count + 1) if self._agent_count else len(self.by_count)

    @cached_property
    def sum_form(self) -> SumForm:
        hires = np.arange(self._reachable, dtype=np.float64)
        return SumForm(np.ones(self.size), hires, self.by_count[: self._reachable])

    @cached_property
    def shape(self) -> Shape:
        levels = [self._by_count.exact(count) for count in range(self._reachable)]
        gains = [after - before for before, after in pairwise(levels)]
        if len(gains) != self._agent_count:
            gains.append(Fraction())  # the hires past the list add nothing
        # `gains[k]` is what one more hire adds to k. Find the first that is negative, and the first that grows.
        loses = next((count for count in range(len(gains)) if gains[count] < 0), None)
        grows = next((count for count in range(1, len(gains)) if gains[count] > gains[count - 1]), None)
        reason = None
        if loses is not None:
            reason = f"the value is not monotone: {loses + 1} hires are worth less than {loses}"
        elif grows is not None:
            reason = (
                f"the value is not submodular: hire {grows + 1} adds {as_text(gains[grows])}, "
                f"more than the {as_text(gains[grows - 1])} that hire {grows} adds"
            )
        return Shape(loses is None, grows is None, reason)

    def bind(self, names: Sequence[str]) -> Value:
        return self if self.size == len(names) else self._replace(size=len(names), _agent_count=len(names))

    def _for_counts(self, counts: Ints) -> Value:
        agent_count = int(counts.sum())
        return self if agent_count == self._agent_count else self._replace(_agent_count=agent_count)

    def for_members(self, entry_of: Ints) -> Value:
        return self._replace(size=len(entry_of), _agent_count=len(entry_of))

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        by_count = [self._by_count.to_json(count) for count in range(len(self.by_count))]
        return {"kind": self.kind, "by_count": by_count}, [{} for _ in names]
