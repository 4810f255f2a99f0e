"""The states of the dynamic program for posted prices: who was hired, what is left, and who is unasked."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.errors import NotApplicableError
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.money import IntegerPrices
from bbopt.optima.kinds import Kinds
from bbopt.plans.offer_rule import OfferRule, Tariff, charges_for_sending, fits, full_capacity, use_up

TRY_ADAPTIVE = "Use the adaptive mechanism of `bbopt price`."
#: In place of the holding after a hire: the offer does not fit.
UNAFFORDABLE = -1


class Holdings(NamedTuple):
    """A holding is what has been hired and what is left. Each comes after all that it can lead to.

    Its states are `offsets[h]:offsets[h + 1]`, numbered in mixed radix by how many of each kind t are unasked,
    below `radices[h, t]`. Hiring at cost point j adds `gains[h, kind]` and leads to `children[h, j]`, unless that
    is `UNAFFORDABLE`. The last holding is the start. `point_starts` and `accept` are those of the `Kinds`.
    """

    offsets: Ints
    radices: Ints
    gains: Floats
    children: Ints
    point_starts: Ints
    accept: Floats


def list_holdings(kinds: Kinds, prices: IntegerPrices, most_states: float) -> Holdings:
    """Lay the states out, or refuse as soon as there are more than `most_states`."""
    market = kinds.market
    rule = OfferRule.of(market)
    kind_entries = market.entry_of[[agents[0] for agents in kinds.members]]
    tariff = rule.tariff(kind_entries[kinds.point_kinds], prices.prices, prices.unit)
    if charges_for_sending(tariff):
        raise NotApplicableError("the exact optimum needs refusals to cost nothing", remedy=TRY_ADAPTIVE)
    unasked_sets = math.prod((kinds.sizes + 1).tolist())
    limits.require_within(unasked_sets, most_states, "or more states", TRY_ADAPTIVE)
    most_states *= min(1.0, thresholds.USUAL_COST_POINTS / (len(kinds.prices) or 1))

    only_money_matters = market.value.additive_weights is not None and rule.is_budget_alone
    ways_to_hire = math.prod((np.diff(kinds.starts) + 1.0) ** np.minimum(kinds.sizes, thresholds.MOST_COUNTED_MEMBERS))
    if only_money_matters and unasked_sets * (prices.budget + 1) <= most_states and prices.budget <= ways_to_hire:
        radices, gains, children = _by_money(kinds, prices)
    else:
        radices, gains, children = _by_hires(kinds, tariff, most_states)
    return Holdings(starts_of(radices.prod(axis=1)), radices, gains, children, kinds.starts, kinds.accept)


def _by_money(kinds: Kinds, prices: IntegerPrices) -> tuple[Ints, Floats, Ints]:
    """One holding for each amount of money, where who was hired does not matter."""
    left = np.arange(prices.budget + 1)[:, None]
    radices = np.tile(kinds.sizes + 1, (len(left), 1))
    gains = np.tile(kinds.values(np.eye(len(kinds), dtype=np.int64)), (len(left), 1))
    return radices, gains, np.maximum(left - prices.prices.astype(np.int64), UNAFFORDABLE)


def _by_hires(kinds: Kinds, tariff: Tariff, most_states: float) -> tuple[Ints, Floats, Ints]:
    """The holdings that can be reached, one more hire at a time. A code is the hires of each kind, in mixed radix."""
    strides = np.cumprod(np.append(1, kinds.sizes[:-1] + 1))
    points = np.arange(len(kinds.prices))

    def decode(codes: Ints) -> Ints:
        return codes[:, None] // strides % (kinds.sizes + 1)

    codes = np.zeros(1, dtype=np.int64)
    left = full_capacity(tariff, 1)
    all_codes = []
    all_children = []
    count = 0
    states = 0
    while len(codes):
        not_hired = kinds.sizes - decode(codes)
        count += len(codes)
        states += int((not_hired + 1).prod(axis=1).sum()) + len(codes) * len(points)
        limits.require_within(states, most_states, "or more states", TRY_ADAPTIVE)
        affordable = fits(tariff, points, left, np.arange(len(codes))[:, None])
        parents, offers = np.nonzero((not_hired[:, kinds.point_kinds] > 0) & affordable)
        new_codes = codes[parents] + strides[kinds.point_kinds[offers]]
        new_left = left[:, parents]
        use_up(tariff, offers, new_left, np.arange(len(offers)), 1, 1)
        distinct, places = _distinct_holdings(new_codes, new_left)
        children = np.full((len(codes), len(points)), UNAFFORDABLE)
        children[parents, offers] = count + places
        all_codes.append(codes)
        all_children.append(children)
        codes = new_codes[distinct]
        left = new_left[:, distinct]

    # Number them backwards, so that each comes after all that it can lead to.
    codes = np.concatenate(all_codes)[::-1]
    children = np.concatenate(all_children)[::-1]
    renumbered = np.where(children == UNAFFORDABLE, UNAFFORDABLE, count - 1 - children)
    distinct_codes = np.unique(codes)
    values = np.append(kinds.values(decode(distinct_codes)), 0.0)  # a gain that no offer can bring is never read
    present = values[np.searchsorted(distinct_codes, codes)]
    with_one_more = values[np.searchsorted(distinct_codes, codes[:, None] + strides)]
    return kinds.sizes + 1 - decode(codes), with_one_more - present[:, None], renumbered


def _distinct_holdings(codes: Ints, left: Any) -> tuple[Ints, Ints]:
    """One representative of each distinct code and amounts left, and each holding's place among those."""
    places = codes
    for amounts in left:
        levels, ranks = np.unique(amounts, return_inverse=True)
        keys, places = np.unique(places * len(levels) + ranks, return_inverse=True)
    representatives = np.empty(len(keys), dtype=np.int64)
    representatives[places] = np.arange(len(places))
    return representatives, places
