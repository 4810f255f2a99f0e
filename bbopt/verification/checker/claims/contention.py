"""Contention resolution (section `s:crs`), and the oblivious and any-size guarantees that rest on it."""

from __future__ import annotations

import itertools
import math
from functools import partial
from typing import Any

from flint import fmpq

from bbopt.verification.checker.arithmetic import (
    ONE,
    Interval,
    Meter,
    chernoff_share,
    greedy_share,
    require,
    total,
)
from bbopt.verification.checker.claims.claim import Claim
from bbopt.verification.checker.facts import Facts, once
from bbopt.verification.checker.pricings import (
    Ask,
    asks_of,
    drawn,
    list_value,
    offer,
    spend_laws,
    start,
    worst_order_value,
)

_EPSILONS = [fmpq(share, 100) for share in (2, 5, 10, 15, 20, 25, 30, 35, 40, 45, 49)]
_HALF = fmpq(1, 2)
_EPSILON_RANGE = "an epsilon with 2/k < epsilon < 1/2, and so k > 4"


@once
def _oblivious(facts: Facts) -> tuple[fmpq, fmpq, list[Ask]]:
    """An admissible epsilon, its k, and its offers: the best of a fixed grid, or else one just below 1/2."""
    facts.require_submodular()
    market = facts.market
    paid = [point.price for kind in range(len(market.kinds)) for point in market.points(kind, True) if point.price]
    require(paid and market.budget > 4 * min(paid), _EPSILON_RANGE)
    admissible = [epsilon for epsilon in _EPSILONS if _size_at(facts, epsilon) * epsilon > 2]
    if not admissible and not facts.narrow:
        last = _just_below_half(facts)
        admissible = [last] if _size_at(facts, last) * last > 2 else []
    require(admissible, _EPSILON_RANGE)
    best = max(admissible, key=lambda epsilon: (1 - epsilon) * chernoff_share(_size_at(facts, epsilon), epsilon).low)
    return best, _size_at(facts, best), asks_of(market, facts.lotteries(1 - best))


@once
def _size_at(facts: Facts, epsilon: fmpq) -> fmpq:
    """The k of the prices for (1 - epsilon) B."""
    return facts.size(facts.lotteries(1 - epsilon))


def _just_below_half(facts: Facts) -> fmpq:
    """An epsilon above the grid that, for additive values, is admissible if any is.

    Their k never falls as epsilon grows. B/4, every price and every vertex's spend are multiples of one unit of
    money. Half a unit above B/2 the prices are therefore those of the limit at 1/2, and if they are below B/4,
    they are below it by a whole unit, which makes k epsilon > 2.
    """
    budget = facts.market.budget
    vertices = [vertex for curve in facts.kind_curves(True) for vertex in curve.vertices]
    amounts = [budget / 4, *(vertex.price for vertex in vertices), *(vertex.spend for vertex in vertices)]
    unit = fmpq(1, math.lcm(*(int(amount.q) for amount in amounts)))
    return max(_HALF - unit / 2 / budget, (_EPSILONS[-1] + _HALF) / 2)


def _chance_of_room(facts: Facts, asks: list[Ask], k: fmpq) -> fmpq:
    *_, law = spend_laws(asks, (1 - 1 / k) * facts.market.budget)
    return total(law.values())


def _tail(facts: Facts) -> tuple[Any, Any]:
    epsilon, k, asks = _oblivious(facts)
    return _chance_of_room(facts, asks, k), chernoff_share(k, epsilon)


def _offer_probability(facts: Facts) -> tuple[Any, Any]:
    market, lotteries, meter = facts.market, facts.lotteries(), Meter("the price list", 300_000)
    k, asks, state, least = facts.size(lotteries), asks_of(market, lotteries), start(market), ONE
    for done, ask in enumerate(asks):
        least = min(least, total(chance for (_, left), chance in state.items() if ask.ways[-1][0] <= left))
        state, _ = offer(market, state, ask, meter, len(asks) - done)
    return least, _chance_of_room(facts, asks, k)


def _contention(facts: Facts) -> tuple[Any, Any]:
    market, asks = facts.market, asks_of(facts.market, facts.lotteries())
    laws = zip(asks, spend_laws(asks, market.budget), strict=False)
    chances = [
        total(chance for spent, chance in law.items() if spent + ask.ways[-1][0] <= market.budget) for ask, law in laws
    ]
    return list_value(market, asks), min(chances, default=ONE) * facts.extension(facts.quantiles(ONE, True))


def hired(prices: list[fmpq], budget: fmpq, acceptors: frozenset[int], skips: bool) -> set[int]:
    """Who is hired in listed order. An acceptor who does not fit is skipped, or else ends the hiring."""
    chosen = set()
    for agent in sorted(acceptors):
        if prices[agent] <= budget:
            budget -= prices[agent]
            chosen.add(agent)
        elif not skips:
            break
    return chosen


def _monotone(skips: bool, facts: Facts) -> tuple[Any, Any]:
    market = facts.market
    prices = [points[-1].price for kind in market.kind_of if (points := market.points(kind, True))]
    require(prices, "an affordable agent")
    Meter("the list of all sets", 4096)(2 ** len(prices))

    sets = [
        frozenset(itertools.compress(range(len(prices)), bits))
        for bits in itertools.product((0, 1), repeat=len(prices))
    ]
    outcomes = {acceptors: hired(prices, market.budget, acceptors, skips) for acceptors in sets}
    cases = [
        outcomes[acceptors] - {agent} <= outcomes[acceptors - {agent}] for acceptors in sets for agent in acceptors
    ]
    return sum(cases), len(cases)


def _oblivious_guarantee(regular: bool, facts: Facts) -> tuple[Any, Any]:
    if regular:
        facts.require_regular()
    epsilon, k, asks = _oblivious(facts)
    share = chernoff_share(k, epsilon) * (1 - epsilon) * (1 if facts.market.is_additive else greedy_share())
    return worst_order_value(facts.market, asks), share * facts.optimum("capped concave-closure")


def _any_size(facts: Facts) -> tuple[Any, Any]:
    falls = drawn(facts.market, facts.lotteries(fmpq(1, 4)), lambda ask: -ask.ways[0][0])
    value = total(chance * list_value(facts.market, asks) for chance, asks in falls)
    return value, greedy_share() / Interval.of(8) * facts.optimum("capped concave-closure")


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
    Claim("knapsack-tail", "t:CR-knapsack", f"{_ROOM} >= {_CHERNOFF}", ">=", _tail),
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
        _contention,
    ),
    Claim(
        "hiring-monotone",
        "l:CR-main",
        _MONOTONE.format("skipping who does not fit"),
        ">=",
        partial(_monotone, True),
        named_only=True,
    ),
    Claim(
        "hiring-monotone-corrected",
        "l:CR-main",
        _MONOTONE.format("stopping at the first who does not fit"),
        ">=",
        partial(_monotone, False),
    ),
    Claim("oblivious-guarantee", "s:crs", _OBLIVIOUS, ">=", partial(_oblivious_guarantee, True)),
    Claim(
        "randomised-oblivious-guarantee",
        "s:irregular",
        _OBLIVIOUS,
        ">=",
        partial(_oblivious_guarantee, False),
    ),
    Claim(
        "any-size-guarantee",
        "s:crs",
        "the prices for B/4, by falling price >= (1 - 1/e)/8 of the optimum",
        ">=",
        _any_size,
    ),
]
