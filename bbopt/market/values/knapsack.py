"""The paper's knapsack set functions (definition `d:fractional-knapsack-value`)."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.numbers import require_non_negative
from bbopt.market.amounts import Amounts, Numbers, Scalar
from bbopt.market.labels import labels_of, shared_labels
from bbopt.market.values.base import Value
from bbopt.market.values.labelled import Labelled
from bbopt.market.values.shape import MONOTONE_SUBMODULAR, Shape, shape_of_table


def _packing_order(item: tuple[Fraction, Fraction]) -> tuple[bool, Fraction]:
    value, size = item
    return (True, -value / size) if size else (False, -value)


class _Knapsack(Labelled):
    def __init__(self, values: Numbers, sizes: Numbers, capacity: Scalar) -> None:
        self._values = Amounts(values, "values").vector("values")
        self._sizes = Amounts(sizes, "sizes").broadcast(self._values.floats.shape, "sizes")
        self._capacity = require_non_negative(capacity, "capacity")
        self.size = len(self._values.floats)
        self._labels = shared_labels({"values": self._values.labels, "sizes": labels_of(sizes)})

    def _items(self, agents: Iterable[int]) -> list[tuple[Fraction, Fraction]]:
        """(value, size) pairs by descending value per size, with size zero first."""
        items = [(self._values.exact(agent), self._sizes.exact(agent)) for agent in set(agents)]
        return sorted(items, key=_packing_order)

    def for_members(self, entry_of: Ints) -> Value:
        values = self._values.take(entry_of)
        return self._replace(_values=values, _sizes=self._sizes.take(entry_of), size=len(entry_of), _labels=None)


class FractionalKnapsack(_Knapsack):
    """The most value of the set that fits a capacity when one agent may be taken in part. It is submodular.

    Parameters
    ----------
    values : array_like
        Each agent's value.
    sizes : number or array_like
        The room that each agent takes.
    capacity : number
        The room that there is.

    Examples
    --------
    >>> import bbopt
    >>> bbopt.values.FractionalKnapsack([6, 4], sizes=[2, 2], capacity=3)({0, 1})
    8.0
    """

    kind = "fractional-knapsack"

    @property
    def shape(self) -> Shape:
        return MONOTONE_SUBMODULAR

    def exact(self, agents: Iterable[int]) -> Fraction:
        total = Fraction()
        room = self._capacity
        for value, size in self._items(agents):
            share = min(room / size, Fraction(1)) if size else Fraction(1)
            total += share * value
            room -= share * size
        return total

    def of_sets(self, hired: Bools) -> Floats:
        values = self._values.floats
        sizes = self._sizes.floats
        sized = np.flatnonzero(sizes > 0)
        order = sized[np.argsort(-values[sized] / sizes[sized], kind="stable")]
        filled = np.minimum(np.cumsum(hired[:, order] * sizes[order], axis=1), float(self._capacity))
        free = hired @ np.where(sizes > 0, 0.0, values)
        room_taken = np.diff(filled, axis=1, prepend=0.0)
        return free + room_taken @ (values[order] / sizes[order])


def _pareto_front(packings: list[tuple[Fraction, Fraction]]) -> list[tuple[Fraction, Fraction]]:
    """The (size, value) pairs that have more value than every smaller one, in ascending order."""
    front: list[tuple[Fraction, Fraction]] = []
    for size, value in sorted(packings, key=lambda packing: (packing[0], -packing[1])):
        if not front or value > front[-1][1]:
            front.append((size, value))
    return front


class IntegralKnapsack(_Knapsack):
    """The most value of whole agents of the set that fits a capacity. It need not be submodular.

    Parameters
    ----------
    values : array_like
        Each agent's value.
    sizes : number or array_like
        The room that each agent takes.
    capacity : number
        The room that there is.

    Examples
    --------
    >>> import bbopt
    >>> bbopt.values.IntegralKnapsack([6, 4], sizes=[2, 2], capacity=3)({0, 1})
    6.0
    """

    kind = "integral-knapsack"

    def exact(self, agents: Iterable[int]) -> Fraction:
        return self._best_packing(agents)

    def _best_packing(self, agents: Iterable[int]) -> Fraction:
        front = [(Fraction(), Fraction())]  # (size, value) of each packing that no other beats on both
        for value, size in self._items(agents):
            larger = [(used + size, total + value) for used, total in front if used + size <= self._capacity]
            front = _pareto_front(front + larger)
        _, best_value = front[-1]
        return best_value

    def of_sets(self, hired: Bools) -> Floats:
        distinct, places = np.unique(hired, axis=0, return_inverse=True)
        packed = [self._best_packing(np.flatnonzero(row).tolist()) for row in distinct]
        return np.array(packed, dtype=np.float64)[places.ravel()]

    @cached_property
    def _table(self) -> Floats:
        """A set that fits has the sum of its values, and every set has the value of its best subset."""
        used = np.array([Fraction()])
        table = np.zeros(1)
        for agent in range(self.size):
            used = np.concatenate([used, used + self._sizes.exact(agent)])
            table = np.concatenate([table, table + self._values.floats[agent]])
        table[used > self._capacity] = 0.0
        for agent in range(self.size):
            pairs = table.reshape(-1, 2, 2**agent)
            np.maximum(pairs[:, 1], pairs[:, 0], out=pairs[:, 1])
        return table

    @cached_property
    def shape(self) -> Shape:
        if self.is_tabulated:
            return shape_of_table(self.table(), None)
        return Shape(True, None, "an integral knapsack need not be submodular, and this one is too large to check")
