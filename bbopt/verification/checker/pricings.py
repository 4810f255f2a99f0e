"""Posted prices in rationals: what a list is worth, and the best lists and policies of a small market."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, ZERO, Interval, Meter, Undecided, total
from bbopt.verification.checker.exact_market import ExactMarket, Point
from bbopt.verification.checker.relaxations import Lottery


class Ask(NamedTuple):
    """An agent of `kind` is hired at each (price, probability) of `ways`, if the price fits."""

    kind: int
    ways: tuple[tuple[fmpq, fmpq], ...]


#: The probability of each (tag, money left).
State = dict[tuple[Hashable, fmpq], fmpq]
_MOST_RECURSED_AGENTS = 200


def asks_of(market: ExactMarket, lotteries: Sequence[Lottery]) -> list[Ask]:
    """The agents who may be hired, as listed."""
    ways = [
        tuple((point.price, point.accept * chance) for point, chance in lottery if point.accept)
        for lottery in lotteries
    ]
    return [Ask(kind, own) for kind, own in zip(market.kind_of, ways, strict=True) if own]


def drawn(
    market: ExactMarket, lotteries: Sequence[Lottery], key: Callable[[Ask], Any]
) -> Iterator[tuple[fmpq, list[Ask]]]:
    """Each way that the lotteries fall, with its probability, in the order of `key`."""
    for fall in itertools.product(*lotteries):
        asks = asks_of(market, [[(point, ONE)] for point, _ in fall])
        yield math.prod((chance for _, chance in fall), start=ONE), sorted(asks, key=key)


def bang_per_buck(market: ExactMarket) -> Callable[[Ask], Any]:
    """The key of falling value per price, with price zero first."""
    return lambda ask: (ask.ways[0][0] > 0, -market.worth([ask.kind]) / (ask.ways[0][0] or 1))


def offer(market: ExactMarket, state: State, ask: Ask, meter: Meter, asks_left: int = 0) -> tuple[State, fmpq]:
    """The state after one offer, and the expected value that it adds."""
    meter.step(state.values(), 1 + len(ask.ways), asks_left)
    after: State = defaultdict(fmpq)
    gained = ZERO
    for (tag, left), chance in state.items():
        staying = chance
        for price, accept in ask.ways:
            if price <= left:
                more, gain = market.hire(tag, ask.kind)
                share = chance * accept
                after[more, left - price] += share
                gained, staying = gained + share * gain, staying - share
        if staying:
            after[tag, left] += staying
    return after, gained


def start(market: ExactMarket) -> State:
    """Nobody hired, and the whole budget left."""
    return {(market.nobody, market.budget): ONE}


def list_value(market: ExactMarket, asks: Sequence[Ask]) -> fmpq:
    """The expected value of making these offers in order, skipping any that does not fit."""
    state, value, meter = start(market), ZERO, Meter("the price list", 300_000)
    for done, ask in enumerate(asks):
        state, gained = offer(market, state, ask, meter, len(asks) - done)
        value += gained
    return value


def spend_laws(asks: Sequence[Ask], most: fmpq) -> Iterator[dict[fmpq, fmpq]]:
    """Before each offer and after the last: the law of the total of all acceptors, where it is at most `most`."""
    law, meter = {ZERO: ONE} if most >= 0 else {}, Meter("the law of the spend", 300_000)
    for done, ask in enumerate(asks):
        yield law
        meter.step(law.values(), 1 + len(ask.ways), len(asks) - done)
        after: dict[fmpq, fmpq] = defaultdict(fmpq)
        for price, accept in (*ask.ways, (ZERO, 1 - total(accept for _, accept in ask.ways))):
            for spent, chance in law.items() if accept else ():
                if spent + price <= most:
                    after[spent + price] += chance * accept
        law = after
    yield law


def worst_order_value(market: ExactMarket, asks: Sequence[Ask]) -> Interval:
    """The value under the worst fixed order; with many orders, an enclosure of it."""
    waiting, meter = Counter(asks), Meter("the worst order", 300_000)

    def worst(state: State) -> fmpq:
        values = []
        for ask in [ask for ask, count in waiting.items() if count]:
            after, gained = offer(market, state, ask, meter)
            waiting[ask] -= 1
            values.append(gained + worst(after))
            waiting[ask] += 1
        return min(values, default=ZERO)

    if len(waiting) == 1:
        return Interval.of(list_value(market, asks))
    try:
        meter(
            min(math.factorial(len(asks)) // math.prod(map(math.factorial, waiting.values())), 10**9) * 10
            + 10**6 * (len(asks) > _MOST_RECURSED_AGENTS)
        )
        return Interval.of(worst(start(market)))
    except Undecided as reason:
        listed = list_value(market, asks)
        return Interval(_value_when_all_fit(market, asks), listed, float(listed), str(reason))


def _value_when_all_fit(market: ExactMarket, asks: Sequence[Ask]) -> fmpq:
    """The expected value over just the outcomes in which every acceptor fits, where order plays no part."""
    states, meter = {(market.nobody, market.budget): (ONE, ZERO)}, Meter("the price list", 300_000)
    for done, ask in enumerate(asks):
        meter.step([chance for chance, _ in states.values()], 2 + 2 * len(ask.ways), len(asks) - done)
        refuse = 1 - total(accept for _, accept in ask.ways)
        after = {key: (chance * refuse, value * refuse) for key, (chance, value) in states.items() if refuse}
        for ((tag, left), (chance, value)), (price, accept) in itertools.product(states.items(), ask.ways):
            if price <= left:
                more, gain = market.hire(tag, ask.kind)
                before = after.get((more, left - price), (ZERO, ZERO))
                after[more, left - price] = (
                    before[0] + chance * accept,
                    before[1] + (value + chance * gain) * accept,
                )
        states = after
    return total(value for _, value in states.values())


class BestPosted:
    """The best adaptive policy by recursion, and the best list by a search that the recursion prunes."""

    def __init__(self, market: ExactMarket) -> None:
        self._market, self._meter = market, Meter("the best adaptive pricing", 400_000)
        self._sizes = tuple(kind.size for kind in market.kinds)
        self._points: list[list[Point]] = [market.points(kind, True) for kind in range(len(self._sizes))]
        self._meter(
            math.prod(size + 1 for size in self._sizes) * 20 + 10**6 * (sum(self._sizes) > _MOST_RECURSED_AGENTS)
        )
        self._to_come = cache(self._best_from)
        self.adaptive = self._to_come(self._sizes, market.nobody, market.budget)

    def _choices(self, unasked: tuple[int, ...]) -> Iterator[tuple[int, Point, tuple[int, ...]]]:
        for kind, count in enumerate(unasked):
            for point in self._points[kind] if count else ():
                yield kind, point, (*unasked[:kind], count - 1, *unasked[kind + 1 :])

    def _best_from(self, unasked: tuple[int, ...], tag: Hashable, left: fmpq) -> fmpq:
        best = ZERO
        for kind, point, rest in self._choices(unasked):
            self._meter(1 + sum(unasked) / 20)
            if point.price <= left:
                more, gain = self._market.hire(tag, kind)
                refused = self._to_come(rest, tag, left)
                best = max(
                    best,
                    refused + point.accept * (gain + self._to_come(rest, more, left - point.price) - refused),
                )
        return best

    def sequential(self) -> fmpq:
        """The best fixed list of cost points."""
        self._meter, best = Meter("the best fixed list", 300_000), ZERO

        def extend(unasked: tuple[int, ...], state: State, earned: fmpq) -> None:
            nonlocal best
            best, options = max(best, earned), []
            for kind, point, rest in self._choices(unasked):
                after, gained = offer(self._market, state, Ask(kind, (tuple(point),)), self._meter)  # type: ignore[arg-type]
                ceiling = earned + gained + total(chance * self._to_come(rest, *key) for key, chance in after.items())
                options.append((ceiling, rest, after, earned + gained))
            for ceiling, *child in sorted(options, key=lambda option: -option[0]):
                if ceiling > best:
                    extend(*child)  # type: ignore[arg-type]

        extend(self._sizes, start(self._market), ZERO)
        return best
