"""Values that add up, with or without a cap."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.numbers import as_json, require_divisible
from bbopt.market.amounts import Amounts, Numbers, Scalar
from bbopt.market.values.base import Value, ValueSpec
from bbopt.market.values.forms import SumForm
from bbopt.market.values.labelled import Labelled
from bbopt.market.values.shape import MONOTONE_SUBMODULAR, Shape


class Additive(Labelled):
    """The sum of the hired agents' values.

    Parameters
    ----------
    values : array_like
        Each agent's value, zero or more. They are kept as the array `values`.

    Examples
    --------
    >>> import bbopt
    >>> bbopt.values.Additive([1, 2, 4])({0, 2})
    5.0
    """

    kind = "additive"

    def __init__(self, values: Numbers) -> None:
        self._values = Amounts(values, "value").vector("value")
        self.values: Floats = self._values.floats
        self.size = len(self.values)
        self._labels = self._values.labels

    def exact(self, agents: Iterable[int]) -> Fraction:
        return sum((self._values.exact(agent) for agent in set(agents)), Fraction())

    def of_sets(self, hired: Bools) -> Floats:
        return hired @ self.values

    @cached_property
    def sum_form(self) -> SumForm:
        return SumForm(self.values)

    def for_members(self, entry_of: Ints) -> Value:
        return Additive(self._values.take(entry_of))

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        return {"kind": self.kind}, [{"value": self._values.to_json(agent)} for agent in range(self.size)]


class BudgetAdditive(Labelled):
    """The sum of the hired agents' values, cut off at a cap.

    Parameters
    ----------
    values : array_like
        Each agent's value, zero or more. They are kept as the array `values`.
    cap : number
        The most that any set is worth. It is kept as the float `cap`.

    Examples
    --------
    >>> import bbopt
    >>> value = bbopt.values.BudgetAdditive([1, 2, 4], cap=5)
    >>> value({0, 1}), value({1, 2})
    (3.0, 5.0)
    """

    kind = "budget-additive"

    def __init__(self, values: Numbers, cap: Scalar) -> None:
        self._sum = Additive(values)
        self._cap = require_divisible(cap, "cap")
        self.values = self._sum.values
        self.size = self._sum.size
        self.cap = float(self._cap)
        self._labels = self._sum._labels

    def exact(self, agents: Iterable[int]) -> Fraction:
        return min(self._sum.exact(agents), self._cap)

    def of_sets(self, hired: Bools) -> Floats:
        return np.minimum(hired @ self.values, self.cap)

    @cached_property
    def sum_form(self) -> SumForm:
        ends = np.unique([0.0, self.cap])
        return SumForm(self.values, ends, ends)

    @property
    def shape(self) -> Shape:
        return MONOTONE_SUBMODULAR

    def for_members(self, entry_of: Ints) -> Value:
        return BudgetAdditive(self._sum._values.take(entry_of), self._cap)

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        _, entries = self._sum.to_spec(names)
        return {"kind": self.kind, "cap": as_json(self._cap)}, entries
