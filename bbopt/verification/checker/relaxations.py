"""The ex ante programs that need no LP, in rationals: Lagrangian, multilinear, knapsack and greedy."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, ZERO, Meter, total
from bbopt.verification.checker.exact_market import NO_OFFER, ExactMarket, Point

#: The prices that one agent may draw, each with its probability.
Lottery = list[tuple[Point, fmpq]]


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
                return [(low, 1 - share), (high, share)]
        return [(next(vertex for vertex in self.vertices if vertex.accept == q), ONE)]

    def spend(self, q: fmpq) -> fmpq:
        """The ironed cost of quantile `q`."""
        return total(point.spend * chance for point, chance in self.lottery(q))

    def bought_by(self, money: fmpq) -> fmpq:
        """The largest quantile that costs at most `money`."""
        for low, high in self.segments:
            if high.spend > money:
                return low.accept + (money - low.spend) / slope(low, high)
        return self.vertices[-1].accept


def slope(low: Point, high: Point) -> fmpq:
    """The money for each unit of quantile between two points: the virtual cost."""
    return (high.spend - low.spend) / (high.accept - low.accept)


def lagrangian(curves: Sequence[Curve], weights: Sequence[fmpq], budget: fmpq) -> list[fmpq]:
    """Optimal quantiles for additive values, with at most one between vertices."""
    segments = [
        (slope(low, high) / weight, agent, place, low, high)
        for agent, (curve, weight) in enumerate(zip(curves, weights, strict=True))
        for place, (low, high) in enumerate(curve.segments if weight else ())
    ]
    quantiles = [ZERO] * len(curves)
    for _, agent, _, low, high in sorted(segments):
        if high.spend - low.spend > budget:
            quantiles[agent] += budget / slope(low, high)
            break
        quantiles[agent], budget = high.accept, budget - (high.spend - low.spend)
    return quantiles


Law = dict[Hashable, fmpq]


def with_agent(market: ExactMarket, law: Law, agent: int, q: fmpq) -> tuple[Law, fmpq]:
    """The law of the tag once `agent` joins with probability `q`, and the expected value that this adds."""
    after: Law = defaultdict(fmpq)
    gained = ZERO
    for tag, chance in law.items():
        if q < 1:
            after[tag] += chance * (1 - q)
        if q > 0:
            more, gain = market.hire(tag, market.kind_of[agent])
            after[more] += chance * q
            gained += chance * q * gain
    return after, gained


def extension(market: ExactMarket, quantiles: Sequence[fmpq], meter: Meter) -> fmpq:
    """V(q)."""
    law: Law = {market.nobody: ONE}
    value = ZERO
    for agent, q in enumerate(quantiles):
        meter.step(law.values(), 3)
        law, gained = with_agent(market, law, agent, q)
        value += gained
    return value


def _best_on_levels(
    market: ExactMarket,
    levels: Sequence[Sequence[tuple[fmpq, fmpq]]],
    budget: fmpq,
    last: int,
    rest: Curve | Sequence[fmpq],
    meter: Meter,
) -> tuple[fmpq, dict[int, fmpq]]:
    """The best V with each agent but `last` at one of its (quantile, cost) levels, and the rest spent on `last`."""
    order = [agent for agent in range(len(levels)) if agent != last]

    def descend(depth: int, law: Law, spare: fmpq) -> tuple[fmpq, dict[int, fmpq]]:
        meter(3 * len(law))
        if depth == len(order):
            q = rest.bought_by(spare) if isinstance(rest, Curve) else rest[int(spare)]
            return with_agent(market, law, last, q)[1], {last: q}
        options = []
        for q, cost in levels[order[depth]]:
            if cost <= spare:
                after, gained = with_agent(market, law, order[depth], q)
                value, chosen = descend(depth + 1, after, spare - cost)
                options.append((gained + value, chosen | {order[depth]: q}))
        return max(options, key=lambda option: option[0])

    return descend(0, {market.nobody: ONE}, budget)


def multilinear(market: ExactMarket, curves: Sequence[Curve], budget: fmpq) -> list[fmpq]:
    """An optimum for monotone submodular values: V is convex along exchanges, so all but one sit at vertices."""
    if market.is_additive:
        return lagrangian(curves, [market.kinds[kind].role for kind in market.kind_of], budget)
    meter = Meter("the multilinear program", 600_000)
    meter(math.prod(max(len(curve.vertices), 2) for curve in curves))
    levels = [[(vertex.accept, vertex.spend) for vertex in curve.vertices] for curve in curves]
    lasts = [market.kind_of.index(kind) for kind in range(len(market.kinds))]
    _, chosen = max(
        (_best_on_levels(market, levels, budget, last, curves[last], meter) for last in lasts),
        key=lambda best: best[0],
    )
    return [chosen[agent] for agent in range(len(curves))]


def step_table(curves: Sequence[Curve], budget: fmpq, steps: int) -> list[list[fmpq]]:
    """What 0 .. `steps` steps of the budget buy from each agent."""
    Meter("the table of steps")(len(curves) * steps * 4)
    return [[curve.bought_by(budget * step / steps) for step in range(steps + 1)] for curve in curves]


def knapsack(market: ExactMarket, table: Sequence[Sequence[fmpq]]) -> fmpq:
    """The optimum of the discretized program, for monotone values."""
    steps, meter = len(table[0]) - 1, Meter("the discretized program")
    if not market.is_additive:
        meter(min(math.comb(steps + len(table) - 1, steps), 10**9) + 2 ** min(len(table), 64))
        levels = [[(q, fmpq(step)) for step, q in enumerate(row) if not step or q > row[step - 1]] for row in table]
        return _best_on_levels(market, levels, fmpq(steps), 0, table[0], meter)[0]
    best = [ZERO] * (steps + 1)
    for kind, row in zip(market.kind_of, table, strict=True):
        useful = [(step, market.kinds[kind].role * q) for step, q in enumerate(row) if not step or q > row[step - 1]]
        meter(steps * len(useful) / 2)
        best = [max(best[left - step] + value for step, value in useful if step <= left) for left in range(steps + 1)]
    return best[steps]


def greedy(market: ExactMarket, table: Sequence[Sequence[fmpq]]) -> fmpq:
    """The value of giving each step in turn to the agent for whom it adds most."""
    meter, taken = Meter("the greedy"), [0] * len(table)

    def gain(agent: int) -> fmpq:
        rise = table[agent][taken[agent] + 1] - table[agent][taken[agent]]
        if market.is_additive or not rise:
            meter()
            return rise * market.worth([market.kind_of[agent]])
        quantiles = [row[count + (other == agent)] for other, (row, count) in enumerate(zip(table, taken, strict=True))]
        return extension(market, quantiles, meter) - value

    value = extension(market, [row[0] for row in table], meter)
    for _ in range(len(table[0]) - 1):
        gained, agent = max((gain(agent), -agent) for agent in range(len(table)))
        value, taken[-agent] = value + gained, taken[-agent] + 1
    return value
