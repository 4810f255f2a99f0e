"""The ironed cost curve in rationals: the least expected payment that buys each probability of acceptance."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, total
from bbopt.verification.checker.exact_market import NO_OFFER, Point


class Draw(NamedTuple):
    """One price of a lottery, and the probability that it is the one offered."""

    point: Point
    probability: fmpq


#: The prices that one agent may draw, ascending.
Lottery = list[Draw]


def slope(low: Point, high: Point) -> fmpq:
    """The money for each unit of quantile between two points: the virtual cost."""
    return (high.spend - low.spend) / (high.accept - low.accept)


class Curve:
    """The lower convex hull of (0, 0) and the points (F(p), p F(p)). Points on a straight stretch are kept."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.vertices = [NO_OFFER]
        for point in points:
            while len(self.vertices) > 1 and slope(*self.vertices[-2:]) > slope(self.vertices[-1], point):
                self.vertices.pop()
            self.vertices.append(point)
        self.segments = list(itertools.pairwise(self.vertices))

    def lottery(self, q: fmpq) -> Lottery:
        """The one or two vertices that buy quantile `q`."""
        for low, high in self.segments:
            if low.accept < q < high.accept:
                share = (q - low.accept) / (high.accept - low.accept)
                return [Draw(low, 1 - share), Draw(high, share)]
        vertex = next(vertex for vertex in self.vertices if vertex.accept == q)
        return [Draw(vertex, ONE)]

    def spend(self, q: fmpq) -> fmpq:
        """The ironed cost of quantile `q`."""
        return total(point.spend * probability for point, probability in self.lottery(q))

    def bought_by(self, money: fmpq) -> fmpq:
        """The largest quantile that costs at most `money`."""
        for low, high in self.segments:
            if high.spend > money:
                return low.accept + (money - low.spend) / slope(low, high)
        return self.vertices[-1].accept
