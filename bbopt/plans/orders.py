"""A price list when the buyer does not choose the order: at random, or at its worst."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Ints
from bbopt.market.market import Market
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.recursion import Call, Recursion
from bbopt.plans.schedule import Schedule, acceptance, descending_order
from bbopt.plans.states import States, TooMuchWork

_MOST_SUBSETS = 2048
_MOST_ORDERS = 40_320
_MOST_MOVED_AGENTS = 200


def order_is_irrelevant(market: Market, schedule: Schedule) -> bool:
    """Whether every order gives the same law: all offers fit together, or the agents are interchangeable."""
    offers, integer_prices, form = schedule.offers, schedule.integer_prices, market.value.sum_form
    if len(offers) <= 1 or fits_together(schedule):
        return True
    one_price = bool(np.all(integer_prices.prices == integer_prices.prices[0]))
    return one_price and form is not None and np.ptp(form.weights[offers.entries]) == 0


def fits_together(schedule: Schedule) -> bool:
    """Whether the budget covers every offer being accepted at its highest price."""
    offers, integer_prices = schedule.offers, schedule.integer_prices
    highest = np.maximum.reduceat(integer_prices.prices, offers.starts[:-1]) if len(offers) else integer_prices.prices
    roughly = float(highest.astype(np.float64) @ offers.counts)
    return roughly <= 1.5 * integer_prices.budget and int(highest @ offers.counts) <= integer_prices.budget


def _unordered_calls(recursion: Recursion) -> list[Call]:
    """The rows, split into single agents where tags must tell them apart."""
    calls = recursion.rows()
    if recursion.tagging.agents is None:
        return calls
    return [call._replace(size=1, agent=call.agent + member) for call in calls for member in range(call.size)]


def in_random_order(recursion: Recursion) -> OutcomeStats:
    """Exact: those asked so far came in random order, so any of them is equally likely to have been last."""
    if np.log(recursion.schedule.offers.counts + 1.0).sum() > math.log(_MOST_SUBSETS) + 1e-9:
        raise TooMuchWork
    calls = _unordered_calls(recursion)
    if math.prod(call.size + 1 for call in calls) > _MOST_SUBSETS:
        raise TooMuchWork
    laws: dict[tuple[int, ...], States] = {}
    for asked in itertools.product(*(range(call.size + 1) for call in calls)):
        lasts = [row for row, count in enumerate(asked) if count]
        ways = [recursion.ask(laws[(*asked[:row], asked[row] - 1, *asked[row + 1 :])], calls[row]) for row in lasts]
        recursion.spend(10 * sum(len(way.tags) for way in ways))
        laws[asked] = States.mixture(ways, [asked[row] / sum(asked) for row in lasts]) if ways else recursion.start
    return recursion.figures(laws[tuple(call.size for call in calls)])


def in_worst_order(recursion: Recursion) -> tuple[OutcomeStats, list[int]]:
    """Exact: the figures of the worst fixed order, and its agents."""
    if len(recursion.schedule.offers) > 8 or recursion.schedule.offers.counts.sum() > 400:
        raise TooMuchWork
    calls = recursion.rows()
    total = sum(call.size for call in calls)
    if math.factorial(total) // math.prod(math.factorial(call.size) for call in calls) > _MOST_ORDERS:
        raise TooMuchWork
    worst: tuple[float, States, list[int]] = (math.inf, recursion.start, [])
    value_of = recursion.tagging.valuer()

    def extend(states: States, asked: list[int], order: list[int]) -> None:
        nonlocal worst
        if len(order) == total and (value := value_of(states)) < worst[0]:
            worst = value, states, order
        for row, call in enumerate(calls):
            if asked[row] < call.size:
                more = [*asked[:row], asked[row] + 1, *asked[row + 1 :]]
                extend(recursion.ask(states, call, asked[row]), more, [*order, call.agent + asked[row]])

    extend(recursion.start, [0] * len(calls), [])
    return recursion.figures(worst[1]), worst[2]


def worst_found(market: Market, schedule: Schedule, score: Callable[[Schedule], float], tries: int) -> Schedule:
    """The lowest-scoring of some natural orders, lowered further by moving single offers."""
    offers = schedule.offers
    offers = offers.one_member_a_row() if offers.counts.sum() <= _MOST_MOVED_AGENTS else offers
    rows, values = np.arange(len(offers)), market.value.singles()[offers.entries]
    accept = acceptance(market, offers.prices, offers.entries[offers.price_rows], schedule.book)
    prices = offers.per_row(accept * offers.prices) / np.maximum(offers.per_row(accept), 1e-300)

    def arranged(order: Ints) -> Schedule:
        return replace(schedule, offers=offers.take(order), order="listed")

    keys = [
        prices / np.maximum(values, 1e-100),
        prices,
        1 / np.maximum(values, 1e-100),
        1 / np.maximum(prices, 1e-100),
    ]
    orders = [rows, rows[::-1], *(descending_order(key, rows) for key in keys)]
    lowest, order = min(((score(arranged(order)), order) for order in orders), key=lambda pair: pair[0])
    generator = np.random.default_rng(0)
    for _ in range(tries if len(rows) <= _MOST_MOVED_AGENTS else 0):
        source, target = generator.integers(len(rows), size=2)
        moved = np.insert(np.delete(order, source), target, order[source])
        if (value := score(arranged(moved))) < lowest:
            lowest, order = value, moved
    return arranged(order)
