"""The expected value of a list of posted prices, in rationals."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ONE, ZERO, Interval, product, total
from bbopt.verification.checker.cost_curves import Draw, Lottery
from bbopt.verification.checker.exact_market import ExactMarket, Point
from bbopt.verification.checker.exact_values import Summary
from bbopt.verification.checker.exceptions import Undecided
from bbopt.verification.checker.work import Meter

#: Where a campaign stands: the summary of its hires, and the money left.
State = tuple[Summary, fmpq]
#: The probability of each state.
States = dict[State, fmpq]


class Offer(NamedTuple):
    """An offer to one agent of `kind`: ascending prices, each with the probability that it is drawn and accepted."""

    kind: int
    points: tuple[Point, ...]

    @property
    def highest_price(self) -> fmpq:
        """The highest price that may be drawn: the only one, if there is no lottery."""
        return self.points[-1].price

    @property
    def refusal_probability(self) -> fmpq:
        """The probability that no price is drawn and accepted."""
        return 1 - total(point.accept for point in self.points)


def offers_of(market: ExactMarket, lotteries: Sequence[Lottery]) -> list[Offer]:
    """The offers of one lottery for each agent, as listed. Those that nobody would accept are left out."""
    offers = []
    for kind, lottery in zip(market.kind_of, lotteries, strict=True):
        points = tuple(Point(point.price, point.accept * probability) for point, probability in lottery if point.accept)
        if points:
            offers.append(Offer(kind, points))
    return offers


def drawn_lists(
    market: ExactMarket, lotteries: Sequence[Lottery], sort_key: Callable[[Offer], Any]
) -> Iterator[tuple[fmpq, list[Offer]]]:
    """For each way that the lotteries can fall: its probability, and its offers in the order of `sort_key`."""
    for draws in itertools.product(*lotteries):
        probability = product(draw.probability for draw in draws)
        offers = offers_of(market, [[Draw(draw.point, ONE)] for draw in draws])
        yield probability, sorted(offers, key=sort_key)


def density_key(value: fmpq, price: fmpq) -> tuple[bool, fmpq]:
    """A key that sorts by descending value for each unit of price, with whatever is free first."""
    return price > 0, -value / (price or 1)


def bang_per_buck(market: ExactMarket) -> Callable[[Offer], Any]:
    """That key, for offers whose prices have been drawn."""
    return lambda offer: density_key(market.value_alone(offer.kind), offer.highest_price)


def initial_states(market: ExactMarket) -> States:
    """Nobody hired, and the whole budget left."""
    return {(market.value.nobody, market.budget): ONE}


def make_offer(
    market: ExactMarket, states: States, offer: Offer, meter: Meter, offers_left: int = 0
) -> tuple[States, fmpq]:
    """The states after one offer, and the expected value that it adds. A price that does not fit is not offered."""
    meter.charge_step(states.values(), 1 + len(offer.points), offers_left)
    after: States = defaultdict(fmpq)
    gained = ZERO
    for (summary, left), probability in states.items():
        not_hired = probability
        for price, accept in offer.points:
            if price <= left:
                with_agent, gain = market.hire(summary, offer.kind)
                hired = probability * accept
                after[with_agent, left - price] += hired
                gained += hired * gain
                not_hired -= hired
        if not_hired:
            after[summary, left] += not_hired
    return after, gained


def price_list_meter() -> Meter:
    """The allowance for following one list from its first offer to its last."""
    return Meter("the price list", thresholds.DISTRIBUTION_WORK)


def list_value(market: ExactMarket, offers: Sequence[Offer]) -> fmpq:
    """The expected value of making these offers in order, skipping any that does not fit."""
    meter = price_list_meter()
    states = initial_states(market)
    value = ZERO
    for done, offer in enumerate(offers):
        states, gained = make_offer(market, states, offer, meter, len(offers) - done)
        value += gained
    return value


def spend_distributions(offers: Sequence[Offer], most: fmpq) -> Iterator[dict[fmpq, fmpq]]:
    """Before each offer and after the last: the probability of each total of all acceptors' prices, up to `most`."""
    meter = Meter("the distribution of the spend", thresholds.DISTRIBUTION_WORK)
    distribution = {ZERO: ONE} if most >= 0 else {}
    for done, offer in enumerate(offers):
        yield distribution
        meter.charge_step(distribution.values(), 1 + len(offer.points), len(offers) - done)
        payments: list[tuple[fmpq, fmpq]] = list(offer.points)
        if offer.refusal_probability:
            payments.append((ZERO, offer.refusal_probability))
        after: dict[fmpq, fmpq] = defaultdict(fmpq)
        for payment, payment_probability in payments:
            for spent, probability in distribution.items():
                if spent + payment <= most:
                    after[spent + payment] += probability * payment_probability
        distribution = after
    yield distribution


def worst_order_value(market: ExactMarket, offers: Sequence[Offer]) -> Interval:
    """The value under the worst fixed order; with many orders, an enclosure of it."""
    if len(set(offers)) == 1:
        return Interval.of(list_value(market, offers))
    try:
        return Interval.of(_least_over_orders(market, offers))
    except Undecided as reason:
        as_listed = list_value(market, offers)
        return Interval(_value_when_all_fit(market, offers), as_listed, float(as_listed), str(reason))


def _least_over_orders(market: ExactMarket, offers: Sequence[Offer]) -> fmpq:
    waiting = Counter(offers)
    meter = Meter("the worst order", thresholds.LIST_SEARCH_WORK)
    meter.charge(thresholds.worst_order_work(waiting.values()))

    def least_from(states: States) -> fmpq:
        values = []
        for offer in waiting:
            if waiting[offer]:
                after, gained = make_offer(market, states, offer, meter)
                waiting[offer] -= 1
                values.append(gained + least_from(after))
                waiting[offer] += 1
        return min(values, default=ZERO)

    return least_from(initial_states(market))


def _value_when_all_fit(market: ExactMarket, offers: Sequence[Offer]) -> fmpq:
    """The expected value over just the outcomes in which every acceptor fits, where order plays no part.

    `values[state]` is the state's probability times the mean value of the hires that lead to it.
    """
    meter = price_list_meter()
    states = initial_states(market)
    values = dict.fromkeys(states, ZERO)
    for done, offer in enumerate(offers):
        meter.charge_step(states.values(), 2 * (1 + len(offer.points)), len(offers) - done)
        states_after: States = defaultdict(fmpq)
        values_after: dict[State, fmpq] = defaultdict(fmpq)
        refusal = offer.refusal_probability
        if refusal:
            for state, probability in states.items():
                states_after[state] = probability * refusal
                values_after[state] = values[state] * refusal
        for (summary, left), probability in states.items():
            for price, accept in offer.points:
                if price <= left:
                    with_agent, gain = market.hire(summary, offer.kind)
                    states_after[with_agent, left - price] += probability * accept
                    values_after[with_agent, left - price] += (values[summary, left] + probability * gain) * accept
        states = states_after
        values = values_after
    return total(values.values())
