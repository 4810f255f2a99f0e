"""The first step of derandomisation (section `s:irregular`): trading money between lotteries until one is left."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, ZERO, total
from bbopt.verification.checker.claims.claim import Claim, Sides
from bbopt.verification.checker.cost_curves import Curve, slope
from bbopt.verification.checker.exact_market import Point
from bbopt.verification.checker.exceptions import require
from bbopt.verification.checker.quantities import Quantities


class Seller(NamedTuple):
    """An agent's ironed curve and their value, which is positive."""

    curve: Curve
    value: fmpq

    def rate(self, low: Point, high: Point) -> fmpq:
        """The ironed virtual cost for each unit of value, on the segment between two vertices."""
        return slope(low, high) / self.value

    def segment_around(self, q: fmpq) -> tuple[Point, Point]:
        """The two vertices of the lottery that buys `q`."""
        low, high = self.curve.lottery(q)
        return low.point, high.point


def _agents_with_lotteries(sellers: Sequence[Seller], quantiles: Sequence[fmpq]) -> list[int]:
    return [agent for agent, q in enumerate(quantiles) if len(sellers[agent].curve.lottery(q)) > 1]


def _spend(sellers: Sequence[Seller], quantiles: Sequence[fmpq]) -> fmpq:
    return total(seller.curve.spend(q) for seller, q in zip(sellers, quantiles, strict=True))


def _value(sellers: Sequence[Seller], quantiles: Sequence[fmpq]) -> fmpq:
    return total(seller.value * q for seller, q in zip(sellers, quantiles, strict=True))


def lottery_rate(seller: Seller, q: fmpq) -> fmpq:
    """What a unit of value costs at a quantile between two vertices."""
    return seller.rate(*seller.segment_around(q))


def trade(sellers: Sequence[Seller], quantiles: Sequence[fmpq]) -> list[fmpq]:
    """The quantiles after money has moved from the lottery of highest rate to that of lowest, until one is left."""
    after = list(quantiles)
    with_lotteries = _agents_with_lotteries(sellers, after)
    waiting = deque(sorted(with_lotteries, key=lambda agent: lottery_rate(sellers[agent], after[agent])))
    while len(waiting) > 1:
        taker = waiting[0]
        giver = waiting[-1]
        _, next_vertex = sellers[taker].segment_around(after[taker])
        previous_vertex, _ = sellers[giver].segment_around(after[giver])
        taker_spend = sellers[taker].curve.spend(after[taker])
        giver_spend = sellers[giver].curve.spend(after[giver])
        can_take = next_vertex.spend - taker_spend
        can_give = giver_spend - previous_vertex.spend
        moved = min(can_take, can_give)
        after[taker] = sellers[taker].curve.bought_by(taker_spend + moved)
        after[giver] = sellers[giver].curve.bought_by(giver_spend - moved)
        if moved == can_take:
            waiting.popleft()
        if moved == can_give:
            waiting.pop()
    return after


def _share_ties(sellers: Sequence[Seller], optimum: Sequence[fmpq]) -> list[fmpq]:
    """An optimum in which all who tie at the marginal rate buy the same share of their tied segments."""
    rates_paid = []
    for seller, q in zip(sellers, optimum, strict=True):
        rates_paid += [seller.rate(low, high) for low, high in seller.curve.segments if low.accept < q]
    margin = max(rates_paid, default=ZERO)

    without_ties = []
    with_ties = []
    for seller in sellers:
        rate_up_to = {high.accept: seller.rate(low, high) for low, high in seller.curve.segments}
        without_ties.append(max((q for q, rate in rate_up_to.items() if rate < margin), default=ZERO))
        with_ties.append(max((q for q, rate in rate_up_to.items() if rate <= margin), default=ZERO))

    spend_without_ties = _spend(sellers, without_ties)
    cost_of_ties = _spend(sellers, with_ties) - spend_without_ties
    share = (_spend(sellers, optimum) - spend_without_ties) / cost_of_ties if cost_of_ties else ONE
    return [low + share * (high - low) for low, high in zip(without_ties, with_ties, strict=True)]


def _value_after_trading(sellers: Sequence[Seller], before: Sequence[fmpq]) -> fmpq:
    """Zero if trading leaves several lotteries or spends more, so that the claim then fails."""
    after = trade(sellers, before)
    if len(_agents_with_lotteries(sellers, after)) > 1 or _spend(sellers, after) > _spend(sellers, before):
        return ZERO
    return _value(sellers, after)


def _one_lottery(quantities: Quantities) -> Sides:
    """Two plans are tried, and the one that gains least is shown. The optimal one has nothing to gain."""
    quantities.require_additive()
    market = quantities.market
    sellers = []
    optimum = []
    curves = quantities.curves(capped=True)
    for curve, kind, q in zip(curves, market.kind_of, quantities.quantiles(capped=True), strict=True):
        if market.value_alone(kind):
            sellers.append(Seller(curve, market.value_alone(kind)))
            optimum.append(q)
    equal_split = [seller.curve.bought_by(market.budget / len(sellers)) for seller in sellers]
    cases = [
        (_value_after_trading(sellers, before), _value(sellers, before))
        for before in (_share_ties(sellers, optimum), equal_split)
        if len(_agents_with_lotteries(sellers, before)) > 1
    ]
    require(cases, "several lotteries, in the optimum with its ties shared or in an equal split of the budget")
    return min(cases, key=lambda sides: sides[0] - sides[1])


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
