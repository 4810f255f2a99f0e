"""The correlation gaps: submodular, k highest, and the fractional and integral knapsacks."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker import linear_programs
from bbopt.verification.checker.arithmetic import ONE, ZERO, Interval, product, total
from bbopt.verification.checker.claims.claim import Claim, Sides
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exceptions import require
from bbopt.verification.checker.linear_programs import Counts
from bbopt.verification.checker.price_lists import Offer, bang_per_buck, density_key, drawn_lists, offers_of
from bbopt.verification.checker.quantities import Quantities, once
from bbopt.verification.checker.shares import ShareBySize, greedy_share, poisson_share, printed_share
from bbopt.verification.checker.work import Meter


class Item(NamedTuple):
    """An agent at one price, as an item for a knapsack: `value`, `size`, and the `probability` of being present."""

    value: fmpq
    size: fmpq
    probability: fmpq


def _items_of(market: ExactMarket, offers: Sequence[Offer]) -> list[Item]:
    """An item for each price of each offer."""
    return [Item(market.value_alone(offer.kind), price, accept) for offer in offers for price, accept in offer.points]


def _by_density(items: Sequence[Item]) -> list[Item]:
    return sorted(items, key=lambda item: density_key(item.value, item.size))


def _independent_value(items: Sequence[Item], capacity: fmpq, *, integral: bool = False) -> fmpq:
    """The expected fractional-knapsack value; if `integral`, without the part of an item that ends it."""
    meter = Meter("the knapsack's distribution", thresholds.DISTRIBUTION_WORK)
    room_distribution = {capacity: ONE}
    value = ZERO
    for done, item in enumerate(_by_density(items)):
        meter.charge_step(room_distribution.values(), 2, len(items) - done)
        after: dict[fmpq, fmpq] = defaultdict(fmpq)
        for room, probability in room_distribution.items():
            present = probability * item.probability
            if item.size <= room:
                value += present * item.value
            elif not integral:
                value += present * item.value * room / item.size
            after[room] += probability - present
            after[max(room - item.size, ZERO)] += present
        room_distribution = after
    return value


def _ex_ante_value(items: Sequence[Item]) -> fmpq:
    """The sum of v q, which no capacity holds back."""
    return total(item.value * item.probability for item in items)


@once
def _sequential_items(quantities: Quantities) -> tuple[list[Item], fmpq]:
    """The sequential plan with each price of a lottery as an item of its own, and its k."""
    quantities.require_additive()
    lotteries = quantities.lotteries()
    items = _items_of(quantities.market, offers_of(quantities.market, lotteries))
    return items, quantities.market_size(lotteries)


@once
def _fractional_ratio(quantities: Quantities) -> fmpq:
    """The expected fractional-knapsack value at the sequential prices, over their ex ante value."""
    market = quantities.market
    items, _ = _sequential_items(quantities)
    expected = ZERO
    for probability, offers in drawn_lists(market, quantities.lotteries(), bang_per_buck(market)):
        expected += probability * _independent_value(_items_of(market, offers), market.budget)
    return expected / _ex_ante_value(items)


def _fractional_knapsack_ratio(quantities: Quantities, *, share: ShareBySize) -> Sides:
    _, k = _sequential_items(quantities)
    return _fractional_ratio(quantities), share(k)


def _raise_price(item: Item, price: fmpq) -> Item:
    """The item at a higher price, with the same density and the same expected spend. A free one stays free."""
    if not item.size:
        return item
    factor = price / item.size
    return Item(item.value * factor, price, item.probability / factor)


def _equal_prices_are_worst(quantities: Quantities) -> Sides:
    budget = quantities.market.budget
    items, k = _sequential_items(quantities)
    raised = [_raise_price(item, budget / k) for item in items]
    return _fractional_ratio(quantities), _independent_value(raised, budget) / _ex_ante_value(raised)


def _knapsack_set_values(copies: Counter[Item], capacity: fmpq, *, integral: bool) -> dict[Counts, fmpq]:
    """The knapsack's value for each number present of each distinct item."""
    values: dict[Counts, fmpq] = {}
    for counts in itertools.product(*(range(most + 1) for most in copies.values())):
        present = []
        for item, count in zip(copies, counts, strict=True):
            present += [item._replace(probability=ONE)] * count
        if integral and total(item.size for item in present) > capacity:
            # Some item must be left out. Every smaller set comes earlier, and so has been valued.
            subsets = [(*counts[:i], count - 1, *counts[i + 1 :]) for i, count in enumerate(counts) if count]
            values[counts] = max(values[subset] for subset in subsets)
        else:
            values[counts] = _independent_value(present, capacity)
    return values


def _set_probability(copies: Counter[Item], counts: Counts) -> fmpq:
    """The probability that so many copies of each item are present: a product of binomials."""
    return product(
        math.comb(most, count) * item.probability**count * (1 - item.probability) ** (most - count)
        for (item, most), count in zip(copies.items(), counts, strict=True)
    )


@once
def _knapsack_gap(quantities: Quantities, *, integral: bool) -> Interval:
    """V / V+ of a knapsack set function; with many items, an enclosure of it."""
    items, _ = _sequential_items(quantities)
    capacity = quantities.market.budget
    copies = Counter(items)
    if math.prod(most + 1 for most in copies.values()) > thresholds.KNAPSACK_CLOSURE_SETS:
        least = _independent_value(items, capacity, integral=integral) / _ex_ante_value(items)
        return Interval(least, ONE, doubt="there are too many sets for the closure")
    set_values = _knapsack_set_values(copies, capacity, integral=integral)
    extension = total(_set_probability(copies, counts) * value for counts, value in set_values.items())
    marginals = [most * item.probability for item, most in copies.items()]
    name = "integral knapsack closure" if integral else "fractional knapsack closure"
    closure = quantities.solve(name, linear_programs.closure_at(set_values, marginals))
    return Interval.of(extension) / closure.value


def _fractional_knapsack_gap(quantities: Quantities, *, share: ShareBySize) -> Sides:
    _, k = _sequential_items(quantities)
    return _knapsack_gap(quantities, integral=False), share(k)


def _integral_knapsack_gap(quantities: Quantities, *, share: ShareBySize) -> Sides:
    _, k = _sequential_items(quantities)
    return _knapsack_gap(quantities, integral=True), share(k) * (1 - 1 / k)


def _submodular_gap(quantities: Quantities) -> Sides:
    quantities.require_submodular()
    closure = quantities.closure(capped=False)
    require(closure.value.low > 0, "a positive optimum")
    return Interval.of(quantities.extension(closure.quantiles)) / closure.value, greedy_share()


def _k_highest_gap(quantities: Quantities) -> Sides:
    """The k highest values are a knapsack of capacity k, with items of size 1."""
    quantities.require_submodular()
    market = quantities.market
    quantiles = quantities.closure(capped=True).quantiles
    items = [Item(market.value_alone(kind), ONE, q) for kind, q in zip(market.kind_of, quantiles, strict=True)]
    require(_ex_ante_value(items) > 0, "a positive optimum")
    k = fmpq(max(total(quantiles).floor(), 1))
    # V+ fills the capacity with probability, from the highest value down.
    closure = ZERO
    room = k
    for item in _by_density(items):
        taken = min(item.probability, room)
        closure += item.value * taken
        room -= taken
    return _independent_value(items, k) / closure, printed_share(k)


_PRINTED = "1 - 1/sqrt(2 pi k)"
_AT_CLOSURE = "V(q) / V+(q) at the closure program's optimum"
_TOP_K = "V / V+ of the k highest single values, at the capped closure's optimum with k its whole number of hires"
_RATIO = "E[fractional knapsack] / sum v q at the sequential prices"
_FRACTIONAL_GAP = "V / V+ of the fractional knapsack at the sequential prices"
_INTEGRAL_GAP = "V / V+ of the integral knapsack at the sequential prices"

CLAIMS = [
    Claim("submodular-gap", "t:cg-submodular", f"{_AT_CLOSURE} <= 1 - 1/e", "<=", _submodular_gap, named_only=True),
    Claim("submodular-gap-corrected", "t:cg-submodular", f"{_AT_CLOSURE} >= 1 - 1/e", ">=", _submodular_gap),
    Claim("k-highest-gap", "t:cg-multi-unit", f"{_TOP_K} <= {_PRINTED}", "<=", _k_highest_gap, named_only=True),
    Claim("k-highest-gap-corrected", "t:cg-multi-unit", f"{_TOP_K} >= {_PRINTED}", ">=", _k_highest_gap),
    Claim(
        "equal-prices-worst",
        "l:maxcBk",
        f"{_RATIO} >= the same with every price raised to B/k",
        ">=",
        _equal_prices_are_worst,
    ),
    Claim(
        "fractional-knapsack-ratio",
        "l:fractional-knapsack-additive-relaxation-cg",
        f"{_RATIO} >= {_PRINTED}",
        ">=",
        partial(_fractional_knapsack_ratio, share=printed_share),
    ),
    Claim(
        "fractional-knapsack-ratio-corrected",
        "l:fractional-knapsack-additive-relaxation-cg",
        f"{_RATIO} >= g(k)",
        ">=",
        partial(_fractional_knapsack_ratio, share=poisson_share),
    ),
    Claim(
        "fractional-knapsack-gap",
        "t:cg",
        f"{_FRACTIONAL_GAP} >= {_PRINTED}",
        ">=",
        partial(_fractional_knapsack_gap, share=printed_share),
    ),
    Claim(
        "fractional-knapsack-gap-corrected",
        "t:cg",
        f"{_FRACTIONAL_GAP} >= g(k)",
        ">=",
        partial(_fractional_knapsack_gap, share=poisson_share),
    ),
    Claim(
        "integral-knapsack-gap",
        "t:cg",
        f"{_INTEGRAL_GAP} >= ({_PRINTED}) (1 - 1/k)",
        ">=",
        partial(_integral_knapsack_gap, share=printed_share),
    ),
    Claim(
        "integral-knapsack-gap-corrected",
        "t:cg",
        f"{_INTEGRAL_GAP} >= (g(k)) (1 - 1/k)",
        ">=",
        partial(_integral_knapsack_gap, share=poisson_share),
    ),
]
