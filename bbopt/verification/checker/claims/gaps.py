"""The correlation gaps: submodular, k highest, and the fractional and integral knapsacks."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from flint import fmpq

from bbopt.verification.checker import linear_programs
from bbopt.verification.checker.arithmetic import (
    ONE,
    ZERO,
    Interval,
    Meter,
    greedy_share,
    poisson_share,
    printed_share,
    require,
    total,
)
from bbopt.verification.checker.claims.claim import Claim
from bbopt.verification.checker.facts import Facts, once
from bbopt.verification.checker.pricings import asks_of, bang_per_buck, drawn

_MOST_SETS = 600
Share = Callable[[fmpq], Interval]


class Item(NamedTuple):
    """An agent at one price: `value`, `size`, and the probability of being in the set."""

    value: fmpq
    size: fmpq
    chance: fmpq


def _by_density(items: Sequence[Item]) -> list[Item]:
    return sorted(items, key=lambda item: (item.size > 0, -item.value / (item.size or 1)))


def _independent_fill(items: Sequence[Item], capacity: fmpq, whole: bool = False) -> fmpq:
    """The expected fractional-knapsack value; if `whole`, without the part of an item that ends it."""
    room, value, meter = {capacity: ONE}, ZERO, Meter("the knapsack's law", 300_000)
    for done, item in enumerate(_by_density(items)):
        meter.step(room.values(), 2, len(items) - done)
        after: dict[fmpq, fmpq] = defaultdict(fmpq)
        for left, chance in room.items():
            taken = chance * item.chance
            value += taken * item.value * (ONE if item.size <= left else ZERO if whole else left / item.size)
            after[left] += chance - taken
            after[max(left - item.size, ZERO)] += taken
        room = after
    return value


def _correlated(items: Sequence[Item]) -> fmpq:
    return total(item.value * item.chance for item in items)


@once
def _priced_items(facts: Facts) -> tuple[list[Item], fmpq]:
    """The sequential plan with each price of a lottery as an item of its own, and its k."""
    facts.require_additive()
    market, lotteries = facts.market, facts.lotteries()
    items = [Item(market.worth([ask.kind]), *way) for ask in asks_of(market, lotteries) for way in ask.ways]
    return items, facts.size(lotteries)


@once
def _ratio(facts: Facts) -> fmpq:
    market, (items, _) = facts.market, _priced_items(facts)
    falls = drawn(market, facts.lotteries(), bang_per_buck(market))
    filled = total(
        chance * _independent_fill([Item(market.worth([ask.kind]), *ask.ways[0]) for ask in asks], market.budget)
        for chance, asks in falls
    )
    return filled / _correlated(items)


def _knapsack_ratio(share: Share, facts: Facts) -> tuple[Any, Any]:
    return _ratio(facts), share(_priced_items(facts)[1])


def _equal_prices(facts: Facts) -> tuple[Any, Any]:
    items, k = _priced_items(facts)
    price = facts.market.budget / k
    raised = [
        Item(item.value * price / item.size, price, item.chance * item.size / price) if item.size else item
        for item in items
    ]
    return _ratio(facts), _independent_fill(raised, facts.market.budget) / _correlated(raised)


@once
def _knapsack_gap(facts: Facts, whole: bool) -> Interval:
    """V / V+ of a knapsack set function; with many items, an enclosure of it."""
    items, capacity = _priced_items(facts)[0], facts.market.budget
    alike = Counter(items)
    if math.prod(count + 1 for count in alike.values()) > _MOST_SETS:
        least = _independent_fill(items, capacity, whole) / _correlated(items)
        return Interval(least, ONE, None, "there are too many sets for the closure")
    sets, independent = dict[tuple[int, ...], fmpq](), ZERO
    for counts in itertools.product(*(range(count + 1) for count in alike.values())):
        present = list(zip(alike, counts, strict=True))
        chosen = [item._replace(chance=ONE) for item, count in present for _ in range(count)]
        if not whole or total(item.size for item in chosen) <= capacity:
            sets[counts] = _independent_fill(chosen, capacity)
        else:
            sets[counts] = max(sets[(*counts[:i], n - 1, *counts[i + 1 :])] for i, n in enumerate(counts) if n)
        masses = (math.comb(alike[i], n) * i.chance**n * (1 - i.chance) ** (alike[i] - n) for i, n in present)
        independent += math.prod(masses, start=ONE) * sets[counts]
    closure = linear_programs.closure_at(sets, [count * item.chance for item, count in alike.items()])
    name = f"{'integral' if whole else 'fractional'} knapsack closure"
    return Interval.of(independent) / facts.solved(name, closure)[0]


def _gap_sides(whole: bool, share: Share, facts: Facts) -> tuple[Any, Any]:
    k = _priced_items(facts)[1]
    return _knapsack_gap(facts, whole), share(k) * (1 - 1 / k if whole else 1)


def _submodular_gap(facts: Facts) -> tuple[Any, Any]:
    facts.require_submodular()
    closure, quantiles = facts.closure(False)
    require(closure.low > 0, "a positive optimum")
    return Interval.of(facts.extension(quantiles)) / closure, greedy_share()


def _k_highest_gap(facts: Facts) -> tuple[Any, Any]:
    facts.require_submodular()
    market, quantiles = facts.market, facts.closure(True)[1]
    items = _by_density([Item(market.worth([kind]), ONE, q) for kind, q in zip(market.kind_of, quantiles, strict=True)])
    require(_correlated(items) > 0, "a positive optimum")
    k = fmpq(max(total(quantiles).floor(), 1))
    before = itertools.accumulate((item.chance for item in items), initial=ZERO)
    closure = total(
        item.value * max(min(item.chance, k - used), ZERO) for item, used in zip(items, before, strict=False)
    )
    return _independent_fill(items, k) / closure, printed_share(k)


_PRINTED, _CORRECTED = "1 - 1/sqrt(2 pi k)", "g(k)"
_SHARES = (("", _PRINTED, printed_share), ("-corrected", _CORRECTED, poisson_share))
_AT_CLOSURE = "V(q) / V+(q) at the closure program's optimum"
_TOP_K = "V / V+ of the k highest single values, at the capped closure's optimum with k its whole number of hires"
_RATIO = "E[fractional knapsack] / sum v q at the sequential prices"

CLAIMS = [
    Claim(
        "submodular-gap",
        "t:cg-submodular",
        f"{_AT_CLOSURE} <= 1 - 1/e",
        "<=",
        _submodular_gap,
        named_only=True,
    ),
    Claim("submodular-gap-corrected", "t:cg-submodular", f"{_AT_CLOSURE} >= 1 - 1/e", ">=", _submodular_gap),
    Claim("k-highest-gap", "t:cg-multi-unit", f"{_TOP_K} <= {_PRINTED}", "<=", _k_highest_gap, named_only=True),
    Claim("k-highest-gap-corrected", "t:cg-multi-unit", f"{_TOP_K} >= {_PRINTED}", ">=", _k_highest_gap),
    Claim(
        "equal-prices-worst",
        "l:maxcBk",
        f"{_RATIO} >= the same with every price raised to B/k",
        ">=",
        _equal_prices,
    ),
    *(
        Claim(
            f"fractional-knapsack-ratio{suffix}",
            "l:fractional-knapsack-additive-relaxation-cg",
            f"{_RATIO} >= {text}",
            ">=",
            partial(_knapsack_ratio, share),
        )
        for suffix, text, share in _SHARES
    ),
    *(
        Claim(
            f"{kind}-knapsack-gap{suffix}",
            "t:cg",
            f"V / V+ of the {kind} knapsack at the sequential prices >= "
            + (f"({text}) (1 - 1/k)" if kind == "integral" else text),
            ">=",
            partial(_gap_sides, kind == "integral", share),
        )
        for kind in ("fractional", "integral")
        for suffix, text, share in _SHARES
    ),
]
