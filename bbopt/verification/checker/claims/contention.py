"""Contention resolution (section `s:crs`), and the oblivious and any-size guarantees that rest on it."""

from __future__ import annotations

import itertools
import math
from functools import partial
from typing import NamedTuple

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ONE, total
from bbopt.verification.checker.claims.claim import Claim, Sides
from bbopt.verification.checker.exceptions import require
from bbopt.verification.checker.price_lists import (
    Offer,
    drawn_lists,
    initial_states,
    list_value,
    make_offer,
    offers_of,
    price_list_meter,
    spend_distributions,
    worst_order_value,
)
from bbopt.verification.checker.quantities import Quantities, once
from bbopt.verification.checker.shares import chernoff_share, greedy_share
from bbopt.verification.checker.work import require_size

_EPSILON_GRID = [fmpq(percentage, 100) for percentage in thresholds.EPSILON_PERCENTAGES]
_HALF = fmpq(1, 2)
_EPSILON_RANGE = "an epsilon with 2/k < epsilon < 1/2, and so k > 4"


class _ObliviousPricing(NamedTuple):
    """The offers for (1 - epsilon) B, and their market size k."""

    epsilon: fmpq
    k: fmpq
    offers: list[Offer]


@once
def _oblivious_pricing(quantities: Quantities) -> _ObliviousPricing:
    """At the admissible epsilon of the grid with the best guarantee, or else at one just below 1/2."""
    quantities.require_submodular()
    market = quantities.market
    prices = [point.price for points in market.points_by_kind(capped=True) for point in points]
    require(any(0 < price < market.budget / 4 for price in prices), _EPSILON_RANGE)

    def is_admissible(epsilon: fmpq) -> bool:
        return _market_size_at(quantities, epsilon) * epsilon > 2

    def guarantee(epsilon: fmpq) -> fmpq:
        return (1 - epsilon) * chernoff_share(_market_size_at(quantities, epsilon), epsilon).low

    admissible = list(filter(is_admissible, _EPSILON_GRID))
    if not admissible and not quantities.narrow:
        last_resort = _epsilon_just_below_half(quantities)
        if is_admissible(last_resort):
            admissible.append(last_resort)
    require(admissible, _EPSILON_RANGE)
    best = max(admissible, key=guarantee)
    offers = offers_of(market, quantities.lotteries(1 - best))
    return _ObliviousPricing(best, _market_size_at(quantities, best), offers)


@once
def _market_size_at(quantities: Quantities, epsilon: fmpq) -> fmpq:
    """The k of the prices for (1 - epsilon) B."""
    return quantities.market_size(quantities.lotteries(1 - epsilon))


def _epsilon_just_below_half(quantities: Quantities) -> fmpq:
    """An epsilon above the grid that, for additive values, is admissible if any is.

    Their k never falls as epsilon grows. B/4, every price and every vertex's spend are multiples of one unit of
    money. Half a unit above B/2 the prices are therefore those of the limit at 1/2, and if they are below B/4,
    they are below it by a whole unit, which makes k epsilon > 2.
    """
    budget = quantities.market.budget
    vertices = [vertex for curve in quantities.kind_curves(capped=True) for vertex in curve.vertices]
    amounts = [budget / 4, *(vertex.price for vertex in vertices), *(vertex.spend for vertex in vertices)]
    unit = fmpq(1, math.lcm(*(int(amount.q) for amount in amounts)))
    return max(_HALF - unit / 2 / budget, (_EPSILON_GRID[-1] + _HALF) / 2)


def _probability_of_room(offers: list[Offer], budget: fmpq, k: fmpq) -> fmpq:
    """The probability that all acceptors' prices total at most (1 - 1/k) B, which leaves room for any one more."""
    *_, after_all = spend_distributions(offers, (1 - 1 / k) * budget)
    return total(after_all.values())


def _knapsack_tail(quantities: Quantities) -> Sides:
    epsilon, k, offers = _oblivious_pricing(quantities)
    return _probability_of_room(offers, quantities.market.budget, k), chernoff_share(k, epsilon)


def _offer_probability(quantities: Quantities) -> Sides:
    market = quantities.market
    lotteries = quantities.lotteries()
    k = quantities.market_size(lotteries)
    offers = offers_of(market, lotteries)
    meter = price_list_meter()
    states = initial_states(market)
    least = ONE
    for done, offer in enumerate(offers):
        fits = total(probability for (_, left), probability in states.items() if offer.highest_price <= left)
        least = min(least, fits)
        states, _ = make_offer(market, states, offer, meter, len(offers) - done)
    return least, _probability_of_room(offers, market.budget, k)


def _contention_resolution(quantities: Quantities) -> Sides:
    market = quantities.market
    offers = offers_of(market, quantities.lotteries())
    gamma = ONE
    for offer, spend_before in zip(offers, spend_distributions(offers, market.budget), strict=False):
        room = market.budget - offer.highest_price
        fits = total(probability for spent, probability in spend_before.items() if spent <= room)
        gamma = min(gamma, fits)
    return list_value(market, offers), gamma * quantities.extension(quantities.quantiles(capped=True))


def hire_in_order(prices: list[fmpq], budget: fmpq, acceptors: frozenset[int], skips: bool) -> set[int]:
    """Who is hired in listed order. An acceptor who does not fit is skipped, or else ends the hiring."""
    hired = set()
    for agent in sorted(acceptors):
        if prices[agent] <= budget:
            budget -= prices[agent]
            hired.add(agent)
        elif not skips:
            break
    return hired


def _hiring_is_monotone(quantities: Quantities, *, skips: bool) -> Sides:
    """A case is a set of acceptors and one of them. It holds if the others who were hired still are without them."""
    market = quantities.market
    points_by_agent = [market.points(kind, capped=True) for kind in market.kind_of]
    prices = [points[-1].price for points in points_by_agent if points]
    require(prices, "an affordable agent")
    require_size("the list of all sets", 2 ** len(prices), thresholds.MONOTONICITY_SETS)

    agents = range(len(prices))
    sets = [frozenset(chosen) for size in range(len(prices) + 1) for chosen in itertools.combinations(agents, size)]
    hired = {acceptors: hire_in_order(prices, market.budget, acceptors, skips) for acceptors in sets}
    holds = [hired[acceptors] - {agent} <= hired[acceptors - {agent}] for acceptors in sets for agent in acceptors]
    return sum(holds), len(holds)


def _oblivious_guarantee(quantities: Quantities, *, regular: bool) -> Sides:
    if regular:
        quantities.require_regular()
    epsilon, k, offers = _oblivious_pricing(quantities)
    share = chernoff_share(k, epsilon) * (1 - epsilon)
    if not quantities.market.is_additive:
        share *= greedy_share()
    return worst_order_value(quantities.market, offers), share * quantities.optimum("capped concave-closure")


def _any_size_guarantee(quantities: Quantities) -> Sides:
    market = quantities.market
    lists = drawn_lists(market, quantities.lotteries(fmpq(1, 4)), lambda offer: -offer.highest_price)
    value = total(probability * list_value(market, offers) for probability, offers in lists)
    return value, greedy_share() / 8 * quantities.optimum("capped concave-closure")


_CHERNOFF = "1 - exp(-eps^2 (1 - eps) k / 12)"
_ROOM = "P[acceptors' prices total at most (1 - 1/k) B]"
_OBLIVIOUS = (
    f"the oblivious prices in their worst order >= (1 - eps) ({_CHERNOFF}) of the optimum, times 1 - 1/e unless "
    "additive"
)
_MONOTONE = (
    "at each agent's top price, in listed order and {}: cases where one refusal loses no other hire >= all cases"
)

CLAIMS = [
    Claim("knapsack-tail", "t:CR-knapsack", f"{_ROOM} >= {_CHERNOFF}", ">=", _knapsack_tail),
    Claim(
        "offer-probability",
        "l:budget-offer-relation",
        f"the least chance of being offered a price >= {_ROOM}",
        ">=",
        _offer_probability,
    ),
    Claim(
        "contention-resolution",
        "l:CR-main",
        "the list's value >= gamma V(q), with gamma the least chance that an agent and all acceptors before them fit",
        ">=",
        _contention_resolution,
    ),
    Claim(
        "hiring-monotone",
        "l:CR-main",
        _MONOTONE.format("skipping who does not fit"),
        ">=",
        partial(_hiring_is_monotone, skips=True),
        named_only=True,
    ),
    Claim(
        "hiring-monotone-corrected",
        "l:CR-main",
        _MONOTONE.format("stopping at the first who does not fit"),
        ">=",
        partial(_hiring_is_monotone, skips=False),
    ),
    Claim("oblivious-guarantee", "s:crs", _OBLIVIOUS, ">=", partial(_oblivious_guarantee, regular=True)),
    Claim(
        "randomised-oblivious-guarantee",
        "s:irregular",
        _OBLIVIOUS,
        ">=",
        partial(_oblivious_guarantee, regular=False),
    ),
    Claim(
        "any-size-guarantee",
        "s:crs",
        "the prices for B/4, by falling price >= (1 - 1/e)/8 of the optimum",
        ">=",
        _any_size_guarantee,
    ),
]
