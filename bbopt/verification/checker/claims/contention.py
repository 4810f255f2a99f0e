"""Contention resolution (section `s:crs`), and the oblivious and any-size guarantees that rest on it."""

from __future__ import annotations

import itertools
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


@once
def _oblivious(facts: Facts) -> tuple[fmpq, fmpq, list[Ask]]:
    """The admissible epsilon of a fixed grid with the best guarantee, its k, and its offers."""
    facts.require_submodular()
    market, options = facts.market, []
    paid = [point.price for kind in range(len(market.kinds)) for point in market.points(kind, True) if point.price]
    for epsilon in _EPSILONS if paid and market.budget > 4 * min(paid) else ():
        lotteries = facts.lotteries(1 - epsilon)
        if (k := facts.size(lotteries)) * epsilon > 2:
            options.append(((1 - epsilon) * chernoff_share(k, epsilon).low, epsilon, k, asks_of(market, lotteries)))
    require(options, "an epsilon with 2/k < epsilon < 1/2, and so k > 4")
    return max(options, key=lambda option: option[0])[1:]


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


def _monotone(skips: bool, facts: Facts) -> tuple[Any, Any]:
    market = facts.market
    prices = [points[-1].price for kind in market.kind_of if (points := market.points(kind, True))]
    require(prices, "an affordable agent")
    Meter("the list of all sets", 4096)(2 ** len(prices))

    def hired(acceptors: frozenset[int]) -> set[int]:
        left, chosen = market.budget, set()
        for agent in sorted(acceptors):
            if prices[agent] <= left:
                left -= prices[agent]
                chosen.add(agent)
            elif not skips:
                break
        return chosen

    sets = [
        frozenset(itertools.compress(range(len(prices)), bits))
        for bits in itertools.product((0, 1), repeat=len(prices))
    ]
    outcomes = {acceptors: hired(acceptors) for acceptors in sets}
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
