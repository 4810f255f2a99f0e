"""Costs with finitely many points."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, freeze, starts_of
from bbopt.common.errors import InputError
from bbopt.common.jit import kernel, unsigned
from bbopt.common.numbers import as_json
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts, Numbers
from bbopt.market.costs.base import ExactSupport, FiniteCost
from bbopt.market.costs.parameters import batch_size, require_probabilities, require_sum_of_one
from bbopt.market.labels import Labels, labels_of, require_in_place, require_same, shared_labels


class Discrete(FiniteCost):
    """A cost with finitely many points.

    Parameters
    ----------
    points : array_like
        The possible costs, in any order. An array of shape (n, T) gives n distributions.
    probs : array_like
        The probability of each point, as one list for all or one row for each distribution.
    never : number or array_like, default 0
        The probability of refusing every price. With `probs` it sums to 1.

    Attributes
    ----------
    starts, points, accept : ndarray
        Row r has the distinct `points[starts[r]:starts[r + 1]]` in ascending order, beside `accept`, the
        probability that each is accepted as a price.

    Raises
    ------
    InputError
        If a number is negative, the shapes do not match, or the probabilities do not sum to 1.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Discrete([2, 5], [0.25, 0.5], never=0.25)
    >>> cost.cdf([1, 2, 5, 100]).tolist()
    [0.0, 0.25, 0.75, 0.75]
    """

    kind = "discrete"

    def __init__(self, points: Numbers, probs: Numbers, never: Numbers = 0) -> None:
        given = Amounts(points, "points")
        masses = Amounts(probs, "probs")
        refusing = require_probabilities(never, "never")
        size, width = _batch_shape(given, masses, refusing)
        self._labels = _row_labels(points, probs, refusing)
        limits.require_within(size * width, limits.COST_POINTS, "cost points", "Round the costs.", "points")
        self._given = given.broadcast((size, width), "points")
        self._masses = masses.broadcast((size, width), "probs")
        self._never = refusing.broadcast((size,), "never")
        presorted = _sort_long_rows(self._given.floats, self._masses.floats)
        starts, distinct, accept, totals = _accumulate(*presorted, self._never.floats)
        require_sum_of_one(totals, "the probabilities and `never`", "probs")
        self._hold(starts, distinct, accept)

    def _hold(self, starts: Ints, points: Floats, accept: Floats) -> None:
        self.size = len(starts) - 1
        self.starts = starts
        self.points = points
        self.accept = accept

    def exact_support(self, row: int = 0) -> ExactSupport:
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
        if not support:  # a file needs a point, even for an agent who refuses every price
            support = ((Fraction(), Fraction()),)
        spec = {
            "kind": "discrete",
            "points": [as_json(point) for point, _ in support],
            "probs": [as_json(mass) for _, mass in support],
        }
        return {**spec, "never": as_json(never)} if never else spec

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        place = first_above(self.starts, self.points, prices, rows)
        if not len(self.accept):
            return np.zeros(len(rows))
        return np.where(place > self.starts[rows], self.accept[place - 1], 0.0)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        lowered = quantiles * (1 - thresholds.SUMMED_MASS_ROUNDING)
        place = first_above(self.starts, self.accept, lowered, rows)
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
        points, accept = self.curve_points(row)
        slopes = np.diff(points * accept, prepend=0.0) / np.diff(accept, prepend=0.0)
        place = np.searchsorted(points, np.asarray(costs, dtype=np.float64))
        is_point = np.append(points, np.nan)[place] == costs  # the NaN serves costs past the last point
        return np.where(is_point, np.append(slopes, np.nan)[place], np.nan)[()]

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        lengths = np.diff(self.starts)[rows]
        if not lengths.any():
            return np.zeros((len(rows), 1))
        if lengths.max() > thresholds.LISTED_POINTS_FACTOR * resolution:
            return super().price_grid(rows, resolution)
        offsets = np.minimum(np.arange(lengths.max()), lengths[:, None] - 1)  # a short row repeats its last point
        return self.points[self.starts[rows][:, None] + offsets]

    def stack_key(self) -> Hashable:
        return Discrete

    def stack(self, others: Sequence[Discrete]) -> Discrete:
        return _Stacked(others)


def _batch_shape(points: Amounts, probs: Amounts, never: Amounts) -> tuple[int, int]:
    """The number of distributions, and of points in each."""
    rows = {}
    for field, amounts in (("points", points), ("probs", probs)):
        if amounts.floats.ndim not in (1, 2):
            raise InputError("give a list, or an array with one row for each agent.", field)
        rows[field] = len(amounts.floats) if amounts.floats.ndim == 2 else 1
    width = points.floats.shape[-1]
    if width != probs.floats.shape[-1]:
        raise InputError(
            f"there are {width} points and {probs.floats.shape[-1]} probabilities. Give one for each point.", "probs"
        )
    return batch_size(**rows, never=never.floats.size), width


def _row_labels(points: Any, probs: Any, never: Amounts) -> Labels:
    """The index of the rows. That of a Series, or a frame's columns, labels the points instead."""
    by_row = {}
    by_point = {}
    for field, data in (("points", points), ("probs", probs)):
        if hasattr(data, "columns"):
            by_row[field] = labels_of(data)
            by_point[field] = data.columns
        else:
            by_point[field] = labels_of(data)
    if not by_row:
        require_same(by_point["probs"], "probs", by_point["points"], "points")
    elif by_point["points"] is not None and hasattr(by_point["probs"], "equals"):
        require_in_place(by_point["probs"], "probs", by_point["points"], "the points")
    return shared_labels({**by_row, "never": never.labels})


class _Stacked(Discrete):
    """Several discrete batches end to end, whatever their widths."""

    def __init__(self, parts: Sequence[Discrete]) -> None:
        self._parts = list(parts)
        self._first_rows = starts_of(np.array([part.size for part in parts]))
        if all(part._bases for part in parts):
            self._bases = tuple(basis for part in parts for basis in part._bases)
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
    """A known cost.

    Parameters
    ----------
    amount : number or array_like
        The cost, or one for each agent.
    never : number or array_like, default 0
        The probability that the agent refuses every price all the same.

    Examples
    --------
    >>> import bbopt
    >>> bbopt.costs.Fixed([3, 8], never=0.1).cdf(5).tolist()
    [0.9, 0.0]
    """

    kind = "fixed"

    def __init__(self, amount: Numbers, never: Numbers = 0) -> None:
        amounts = Amounts(amount, "amount")
        refusing = require_probabilities(never, "never")
        size = batch_size(amount=amounts.floats.size, never=refusing.floats.size)
        points = amounts.broadcast((size,), "amount").take(np.arange(size)[:, None])
        super().__init__(points, refusing.complements.reshape(-1, 1), refusing)
        self._labels = shared_labels({"amount": amounts.labels, "never": refusing.labels})

    def exact_support(self, row: int = 0) -> ExactSupport:
        mass = 1 - self._never.exact(row)
        return ((self._given.exact(row), mass),) if mass else ()


def _sort_long_rows(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The rows sorted by point, if they are too long for `_accumulate` to sort by insertion."""
    if points.shape[1] <= thresholds.SHORT_ROW:
        return points, masses
    order = np.argsort(points, axis=1, kind="stable")
    # They are frozen like the short ones, so that one compiled signature serves both.
    return freeze(np.take_along_axis(points, order, 1)), freeze(np.take_along_axis(masses, order, 1))


@kernel
def _accumulate(points: Floats, masses: Floats, never: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """The `starts`, `points` and `accept` of a `Discrete`, and the total probability that each row was given."""
    size, width = points.shape
    starts = np.zeros(size + 1, np.int64)
    distinct = np.empty(size * width)
    accept = np.empty(size * width)
    totals = np.empty(size)
    end = 0
    for row in range(size):
        # Insert the row's points in order, from `first` up to `end`. For now, `accept` holds each one's own mass.
        first = end
        highest = -np.inf
        for column in range(width):
            point = points[row, column]
            mass = masses[row, column]
            if mass == 0:
                continue
            if point > highest:  # the usual case, since most rows come sorted
                distinct[unsigned(end)] = highest = point
                accept[unsigned(end)] = mass
                end += 1
                continue
            place = end
            while place > first and distinct[place - 1] > point:
                place -= 1
            if place > first and distinct[place - 1] == point:
                accept[place - 1] += mass
                continue
            for later in range(end, place, -1):
                distinct[later] = distinct[later - 1]
                accept[later] = accept[later - 1]
            distinct[place] = point
            accept[place] = mass
            end += 1
        starts[row + 1] = end

        # Sum the masses up, and scale them so that with `never` they make exactly 1.
        total = 0.0
        for item in range(unsigned(first), unsigned(end)):
            total += accept[item]
            accept[item] = total
        totals[row] = total + never[row]
        for item in range(unsigned(first), unsigned(end)):
            accept[item] /= total + never[row]
    return starts, distinct[:end], accept[:end], totals


@kernel
def first_above(starts: Ints, ascending: Floats, bounds: Floats, rows: Ints) -> Ints:
    """For each bound, the first place in its row of `ascending` that holds more; the row's end if none does."""
    places = np.empty(len(rows), np.int64)
    for index in range(len(rows)):
        low = starts[rows[index]]
        high = starts[rows[index] + 1]
        while low < high:
            middle = (low + high) // 2
            if ascending[middle] <= bounds[index]:
                low = middle + 1
            else:
                high = middle
        places[index] = low
    return places
