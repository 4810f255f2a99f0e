"""The paper's knapsack set functions (definition `d:fractional-knapsack-value`)."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.numbers import require_non_negative
from bbopt.market.amounts import Amounts
from bbopt.market.labels import labels_of, shared_labels
from bbopt.market.values.base import Value
from bbopt.market.values.labelled import Labelled
from bbopt.market.values.shape import MONOTONE_SUBMODULAR, Shape, shape_of_table


class _Knapsack(Labelled):
    def __init__(self, values: Any, sizes: Any, capacity: Any) -> None:
        self._values = Amounts(values, "values").vector("values")
        self._sizes = Amounts(sizes, "sizes").broadcast(self._values.floats.shape, "sizes")
        self._capacity, self.size = require_non_negative(capacity, "capacity"), len(self._values.floats)
        self._labels = shared_labels({"values": self._values.labels, "sizes": labels_of(sizes)})

    def _items(self, agents: Iterable[int]) -> list[tuple[Fraction, Fraction]]:
        """(value, size) pairs by falling value per size, with size zero first."""
        items = [(self._values.exact(agent), self._sizes.exact(agent)) for agent in set(agents)]
        return sorted(items, key=lambda item: (item[1] > 0, -item[0] / (item[1] or 1)))

    def for_members(self, entry_of: Ints) -> Value:
        values = self._values.take(entry_of)
        return self._replace(_values=values, _sizes=self._sizes.take(entry_of), size=len(entry_of), _labels=None)


class FractionalKnapsack(_Knapsack):
    """The most value of the set that fits `capacity` when one agent may be taken in part. It is submodular."""

    kind = "fractional-knapsack"

    @property
    def shape(self) -> Shape:
        return MONOTONE_SUBMODULAR

    def exact(self, agents: Iterable[int]) -> Fraction:
        total, room = Fraction(), self._capacity
        for value, size in self._items(agents):
            share = min(room / size, Fraction(1)) if size else Fraction(1)
            total, room = total + share * value, room - share * size
        return total

    def of_sets(self, hired: Bools) -> Floats:
        values, sizes = self._values.floats, self._sizes.floats
        sized = np.flatnonzero(sizes > 0)
        order = sized[np.argsort(-values[sized] / sizes[sized], kind="stable")]
        filled = np.minimum(np.cumsum(hired[:, order] * sizes[order], axis=1), float(self._capacity))
        free = hired @ np.where(sizes > 0, 0.0, values)
        return free + np.diff(filled, axis=1, prepend=0.0) @ (values[order] / sizes[order])


class IntegralKnapsack(_Knapsack):
    """The most value of whole agents of the set that fits `capacity`. It need not be submodular."""

    kind = "integral-knapsack"

    def exact(self, agents: Iterable[int]) -> Fraction:
        return self._best_packing(agents)

    def _best_packing(self, agents: Iterable[int]) -> Fraction:
        front = [(Fraction(), Fraction())]  # (size, value) of each packing that no other beats on both
        for value, size in self._items(agents):
            larger = [(used + size, got + value) for used, got in front if used + size <= self._capacity]
            packings, front = sorted(front + larger, key=lambda packing: (packing[0], -packing[1])), []
            for packing in packings:
                if not front or packing[1] > front[-1][1]:
                    front.append(packing)
        return front[-1][1]

    def of_sets(self, hired: Bools) -> Floats:
        distinct, places = np.unique(hired, axis=0, return_inverse=True)
        packed = [self._best_packing(np.flatnonzero(row).tolist()) for row in distinct]
        return np.array(packed, dtype=np.float64)[places.ravel()]

    @cached_property
    def _table(self) -> Floats:
        """Each set that fits is worth its sum, and every set is worth its best subset."""
        used, table = np.array([Fraction()]), np.zeros(1)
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
