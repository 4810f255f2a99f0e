"""Costs with finitely many points."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.errors import InputError
from bbopt.common.jit import kernel, unsigned
from bbopt.common.numbers import as_json
from bbopt.market.amounts import Amounts
from bbopt.market.costs.base import Cost, batch_size, probability, require_sum_of_one
from bbopt.market.labels import Labels, labels_of, require_in_place, require_same, shared_labels

#: Rising (point, probability) pairs in rationals. What is left of 1 refuses every price.
ExactSupport = tuple[tuple[Fraction, Fraction], ...]


class Discrete(Cost):
    """Cost `points[j]` with probability `probs[j]`; with probability `never`, no price is accepted.

    Arrays of shape (n, T) give n distributions. Row r keeps its distinct points in rising order in
    `points[starts[r]:starts[r + 1]]`, beside `accept`, the probability that each is accepted as a price.
    """

    kind = "discrete"

    def __init__(self, points: Any, probs: Any, never: Any = 0) -> None:
        given, masses, refusing = (
            Amounts(points, "points"),
            Amounts(probs, "probs"),
            probability(never, "never"),
        )
        shapes = {"points": given.floats.shape, "probs": masses.floats.shape}
        for field, shape in shapes.items():
            if len(shape) not in (1, 2):
                raise InputError("give a list, or an array with one row for each agent.", field)
        width = shapes["points"][-1]
        if width != shapes["probs"][-1]:
            raise InputError(
                f"there are {width} points and {shapes['probs'][-1]} probabilities. Give one for each point.",
                "probs",
            )
        rows = {field: shape[0] if len(shape) == 2 else 1 for field, shape in shapes.items()}
        size = batch_size(**rows, never=refusing.floats.size)
        self._labels = _agents_labels(points, probs, refusing)
        limits.require_within(size * width, limits.COST_POINTS, "cost points", "Round the costs.", "points")
        self._given = given.broadcast((size, width), "points")
        self._masses = masses.broadcast((size, width), "probs")
        self._never = refusing.broadcast((size,), "never")
        ordered, weights = self._given.floats, self._masses.floats
        if width > _SHORT_ROW:
            order = np.argsort(ordered, axis=1, kind="stable")
            ordered, weights = np.take_along_axis(ordered, order, 1), np.take_along_axis(weights, order, 1)
            ordered.flags.writeable = weights.flags.writeable = False  # one compiled signature for both paths
        starts, distinct, accept, totals = _accumulate(ordered, weights, self._never.floats)
        require_sum_of_one(totals, "the probabilities and `never`", "probs")
        self._hold(starts, distinct, accept)

    def _hold(self, starts: Ints, points: Floats, accept: Floats) -> None:
        self.size = len(starts) - 1
        self.starts, self.points, self.accept = starts, points, accept

    def exact_support(self, row: int = 0) -> ExactSupport:
        """One distribution in rationals. Probabilities that miss 1 by rounding are scaled to reach it."""
        width = self._given.floats.shape[1]
        masses: dict[Fraction, Fraction] = defaultdict(Fraction)
        for index in range(row * width, (row + 1) * width):
            masses[self._given.exact(index)] += self._masses.exact(index)
        total = sum(masses.values(), self._never.exact(row))
        return tuple((point, mass / total) for point, mass in sorted(masses.items()) if mass)

    def unrounded_points(self) -> list[Fraction]:
        return list(self._given.unrounded.values())

    def as_discrete(self) -> Discrete:
        return self

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        support = self.exact_support(row)
        never = 1 - sum((mass for _, mass in support), Fraction())
        support = support or ((Fraction(), Fraction()),)
        spec = {
            "kind": "discrete",
            "points": [as_json(point) for point, _ in support],
            "probs": [as_json(mass) for _, mass in support],
        }
        return {**spec, "never": as_json(never)} if never else spec

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        place = _first_above(self.starts, self.points, prices, rows)
        found = place > self.starts[rows]
        accept = np.zeros(len(rows))
        accept[found] = self.accept[place[found] - 1]
        return accept

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        # The slack keeps eight masses of 0.1 from falling short of 0.8.
        place = _first_above(self.starts, self.accept, quantiles * (1 - 1e-13), rows)
        found = place < self.starts[rows + 1]
        prices = np.full(len(rows), np.inf)
        prices[found] = self.points[place[found]]
        return prices

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        return np.zeros(len(rows))

    def curve_points(self, row: int = 0) -> tuple[Floats, Floats]:
        span = slice(self.starts[row], self.starts[row + 1])
        return self.points[span], self.accept[span]

    def virtual_cost(self, costs: ArrayLike, row: int = 0) -> Floats:
        """The slope of the cost curve up to each point; NaN at a cost that is not a point."""
        points, accept = self.curve_points(row)
        slopes = np.diff(points * accept, prepend=0.0) / np.diff(accept, prepend=0.0)
        place = np.searchsorted(points, np.asarray(costs, dtype=np.float64))
        return np.where(np.append(points, np.nan)[place] == costs, np.append(slopes, np.nan)[place], np.nan)[()]

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        lengths = np.diff(self.starts)[rows]
        if not lengths.any():
            return np.zeros((len(rows), 1))
        if lengths.max() > 4 * resolution:
            return super().price_grid(rows, resolution)
        places = self.starts[rows][:, None] + np.minimum(np.arange(lengths.max()), lengths[:, None] - 1)
        return self.points[places]

    def stack_key(self) -> Hashable:
        return Discrete

    def stack(self, others: Sequence[Discrete]) -> Cost:
        return _Stacked(others)


def _agents_labels(points: Any, probs: Any, never: Amounts) -> Labels:
    """The index of the rows. That of a Series, or a frame's columns, labels the points instead."""
    by_agent, by_point = {}, {}
    for field, data in (("points", points), ("probs", probs)):
        is_frame = hasattr(data, "columns")
        by_agent[field] = labels_of(data) if is_frame else None
        by_point[field] = data.columns if is_frame else labels_of(data)
    if not hasattr(points, "columns") and not hasattr(probs, "columns"):
        require_same(by_point["probs"], "probs", by_point["points"], "points")
    elif by_point["points"] is not None and hasattr(by_point["probs"], "equals"):
        require_in_place(by_point["probs"], "probs", by_point["points"], "the points")
    return shared_labels({**by_agent, "never": never.labels})


class _Stacked(Discrete):
    """Several discrete batches end to end, whatever their widths."""

    def __init__(self, parts: Sequence[Discrete]) -> None:
        self._parts = list(parts)
        self._first_rows = starts_of(np.array([part.size for part in parts]))
        points = sum(len(part.points) for part in parts)
        limits.require_within(points, limits.COST_POINTS, "cost points", "Round the costs.")
        self._hold(
            starts_of(np.concatenate([np.diff(part.starts) for part in parts])),
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.accept for part in parts]),
        )

    def exact_support(self, row: int = 0) -> ExactSupport:
        part = int(np.searchsorted(self._first_rows, row, side="right")) - 1
        return self._parts[part].exact_support(row - int(self._first_rows[part]))

    def unrounded_points(self) -> list[Fraction]:
        return [point for part in self._parts for point in part.unrounded_points()]


class Fixed(Discrete):
    """A known cost, or an array of them. With probability `never` the agent refuses all the same."""

    kind = "fixed"

    def __init__(self, amount: Any, never: Any = 0) -> None:
        amounts, refusing = Amounts(amount, "amount"), probability(never, "never")
        size = batch_size(amount=amounts.floats.size, never=refusing.floats.size)
        points = amounts.broadcast((size,), "amount").take(np.arange(size)[:, None])
        super().__init__(points, refusing.complements.reshape(-1, 1), refusing)
        self._labels = shared_labels({"amount": amounts.labels, "never": refusing.labels})

    def exact_support(self, row: int = 0) -> ExactSupport:
        mass = 1 - self._never.exact(row)
        return ((self._given.exact(row), mass),) if mass else ()


_SHORT_ROW = 32


@kernel
def _accumulate(points: Floats, masses: Floats, never: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Sort short rows by insertion, merge equal points, drop empty ones, and sum up the masses."""
    size, width = points.shape
    starts = np.zeros(size + 1, np.int64)
    distinct, accept, totals = np.empty(size * width), np.empty(size * width), np.empty(size)
    end = 0
    for row in range(size):
        first, largest = end, -np.inf
        for column in range(width):
            point, mass = points[row, column], masses[row, column]
            if mass == 0:
                continue
            if point > largest:
                distinct[unsigned(end)], accept[unsigned(end)], largest = point, mass, point
                end += 1
                continue
            place = end
            while place > first and distinct[place - 1] > point:
                place -= 1
            if place > first and distinct[place - 1] == point:
                accept[place - 1] += mass
                continue
            for later in range(end, place, -1):
                distinct[later], accept[later] = distinct[later - 1], accept[later - 1]
            distinct[place], accept[place] = point, mass
            end += 1
        total = 0.0
        for item in range(unsigned(first), unsigned(end)):
            total += accept[item]
            accept[item] = total
        totals[row] = total + never[row]
        for item in range(unsigned(first), unsigned(end)):
            accept[item] /= total + never[row]
        starts[row + 1] = end
    return starts, distinct[:end], accept[:end], totals


@kernel
def _first_above(starts: Ints, rising: Floats, needles: Floats, rows: Ints) -> Ints:
    """For each needle, the first place in its row that holds more; the row's end if none does."""
    places = np.empty(len(rows), np.int64)
    for index in range(len(rows)):
        low, high = starts[rows[index]], starts[rows[index] + 1]
        while low < high:
            middle = (low + high) // 2
            if rising[middle] <= needles[index]:
                low = middle + 1
            else:
                high = middle
        places[index] = low
    return places
