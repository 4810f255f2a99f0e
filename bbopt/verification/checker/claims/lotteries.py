"""The first step of derandomisation (section `s:irregular`): trading money between lotteries until one is left."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, ZERO, require, total
from bbopt.verification.checker.claims.claim import Claim
from bbopt.verification.checker.facts import Facts
from bbopt.verification.checker.relaxations import Curve, slope


class Seller(NamedTuple):
    """An agent's ironed curve and their value, which is positive."""

    curve: Curve
    value: fmpq


def _randomised(sellers: Sequence[Seller], quantiles: Sequence[fmpq]) -> list[int]:
    return [agent for agent, q in enumerate(quantiles) if len(sellers[agent].curve.lottery(q)) > 1]


def _spend(sellers: Sequence[Seller], quantiles: Sequence[fmpq]) -> fmpq:
    return total(seller.curve.spend(q) for seller, q in zip(sellers, quantiles, strict=True))


def _value(sellers: Sequence[Seller], quantiles: Sequence[fmpq]) -> fmpq:
    return total(seller.value * q for seller, q in zip(sellers, quantiles, strict=True))


def rate(seller: Seller, q: fmpq) -> fmpq:
    """The ironed virtual cost for each unit of value, at a quantile between two vertices."""
    (low, _), (high, _) = seller.curve.lottery(q)
    return slope(low, high) / seller.value


def traded(sellers: Sequence[Seller], quantiles: Sequence[fmpq]) -> list[fmpq]:
    """The quantiles after money has moved from the dearest lottery to the cheapest, until at most one is left."""
    after = list(quantiles)
    waiting = deque(sorted(_randomised(sellers, after), key=lambda agent: rate(sellers[agent], after[agent])))
    while len(waiting) > 1:
        cheap, dear = waiting[0], waiting[-1]
        rising, falling = sellers[cheap].curve, sellers[dear].curve
        room = rising.lottery(after[cheap])[-1][0].spend - rising.spend(after[cheap])
        held = falling.spend(after[dear]) - falling.lottery(after[dear])[0][0].spend
        moved = min(room, held)
        after[cheap] = rising.bought_by(rising.spend(after[cheap]) + moved)
        after[dear] = falling.bought_by(falling.spend(after[dear]) - moved)
        if moved == room:
            waiting.popleft()
        if moved == held:
            waiting.pop()
    return after


def _shared_optimum(sellers: Sequence[Seller], optimum: Sequence[fmpq]) -> list[fmpq]:
    """An optimum in which all who tie at the margin buy the same share of their tied segments."""
    ends = [
        [(high.accept, low.accept, slope(low, high) / value) for low, high in curve.segments]
        for curve, value in sellers
    ]
    margin = max((cost for own, q in zip(ends, optimum, strict=True) for _, low, cost in own if low < q), default=ZERO)
    lows = [max((high for high, _, cost in own if cost < margin), default=ZERO) for own in ends]
    highs = [max((high for high, _, cost in own if cost <= margin), default=ZERO) for own in ends]
    least = _spend(sellers, lows)
    tied = _spend(sellers, highs) - least
    share = (_spend(sellers, optimum) - least) / tied if tied else ONE
    return [low + share * (high - low) for low, high in zip(lows, highs, strict=True)]


def _one_lottery(facts: Facts) -> tuple[Any, Any]:
    """Two plans are tried, and the one that gains least is shown. The optimal one has nothing to gain."""
    facts.require_additive()
    market = facts.market
    everyone = [
        Seller(curve, market.worth([kind])) for curve, kind in zip(facts.curves(True), market.kind_of, strict=True)
    ]
    sellers = [seller for seller in everyone if seller.value]
    optimum = [q for seller, q in zip(everyone, facts.quantiles(ONE, True), strict=True) if seller.value]
    equal_shares = [seller.curve.bought_by(market.budget / len(sellers)) for seller in sellers]
    pairs = []
    for before in (_shared_optimum(sellers, optimum), equal_shares):
        if len(_randomised(sellers, before)) > 1:
            after = traded(sellers, before)
            counts = len(_randomised(sellers, after)) <= 1 and _spend(sellers, after) <= _spend(sellers, before)
            pairs.append((_value(sellers, after) if counts else ZERO, _value(sellers, before)))
    require(pairs, "several lotteries, in the optimum with its ties shared or in an equal split of the budget")
    return min(pairs, key=lambda pair: pair[0] - pair[1])


CLAIMS = [
    Claim(
        "lotteries-reduce-to-one",
        "s:irregular",
        "the ex ante value after trading between lotteries, or 0 if several are left or more is spent >= "
        "the value before",
        ">=",
        _one_lottery,
    ),
]
