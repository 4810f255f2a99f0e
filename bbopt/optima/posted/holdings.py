"""The states of the dynamic program for posted prices: who was hired, what is left, and who is unasked."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints, starts_of
from bbopt.common.thresholds import optima as thresholds
from bbopt.market.money import IntegerPrices
from bbopt.optima.kinds import Kinds
from bbopt.plans.offer_rule import ON_SEND, OfferRule, Tariff, charges_for_sending, fits, full_capacity, use_up
from bbopt.plans.resources import BUDGET

TRY_ADAPTIVE = "Use the adaptive mechanism of `bbopt price`."
#: In place of the holding after a hire: the offer does not fit.
UNAFFORDABLE = -1


class Holdings(NamedTuple):
    """A holding is what has been hired and what is left. Each comes after all that it can lead to.

    Its states are `offsets[h]:offsets[h + 1]`, numbered in mixed radix by how many of each kind t are unasked,
    below `radices[h, t]`. Hiring at cost point j adds `gains[h, kind]` and leads to `children[h, j]`, unless that
    is `UNAFFORDABLE`. A refusal leads to `refusals[h, kind]`, which is h itself unless offers carry a fee. The last
    holding is the start. `point_starts` and `accept` are those of the `Kinds`.

    `savings[h]` is the money left beyond the least that any holding has, and `floors_met[h]` says whether its hires
    reach every floor.
    """

    offsets: Ints
    radices: Ints
    gains: Floats
    children: Ints
    refusals: Ints
    point_starts: Ints
    accept: Floats
    savings: Floats
    floors_met: Bools


class _Layout(NamedTuple):
    """As in `Holdings`, with a column of what is `left` for each."""

    radices: Ints
    gains: Floats
    children: Ints
    refusals: Ints
    left: Any


class _Layer(NamedTuple):
    """Holdings that are equally many moves from the start. A code is the hires of each kind, in mixed radix."""

    codes: Ints
    left: Any


def list_holdings(kinds: Kinds, prices: IntegerPrices, most_states: float, stop_after: int | None = None) -> Holdings:
    """Lay the states out, or refuse as soon as there are more than `most_states`."""
    market = kinds.market
    rule = OfferRule.of(market, stop_after)
    kind_entries = market.entry_of[[agents[0] for agents in kinds.members]]
    tariff = rule.tariff(kind_entries[kinds.point_kinds], prices.prices, prices.unit)
    unasked_sets = math.prod((kinds.sizes + 1).tolist())
    limits.require_within(unasked_sets, most_states, "or more states", TRY_ADAPTIVE)
    most_states *= min(1.0, thresholds.USUAL_COST_POINTS / (len(kinds.prices) or 1))

    only_money_matters = market.value.additive_weights is not None and rule.has_one_resource
    ways_to_hire = math.prod((np.diff(kinds.starts) + 1.0) ** np.minimum(kinds.sizes, thresholds.MOST_COUNTED_MEMBERS))
    if only_money_matters and unasked_sets * (prices.budget + 1) <= most_states and prices.budget <= ways_to_hire:
        layout = _by_money(kinds, tariff)
    else:
        layout = _by_hires(kinds, tariff, most_states)
    money = layout.left[BUDGET]
    return Holdings(
        offsets=starts_of(layout.radices.prod(axis=1)),
        radices=layout.radices,
        gains=layout.gains,
        children=layout.children,
        refusals=layout.refusals,
        point_starts=kinds.starts,
        accept=kinds.accept,
        savings=(money - money.min()).astype(np.float64) * float(prices.unit),
        floors_met=rule.resources.floors_are_met(tariff.capacity, layout.left).astype(bool),
    )


def _by_money(kinds: Kinds, tariff: Tariff) -> _Layout:
    """One holding for each amount of money, where who was hired does not matter."""
    left = np.arange(tariff.capacity[BUDGET] + 1, dtype=np.int64)
    charges = tariff.charges[:, 0].astype(np.int64)
    radices = np.tile(kinds.sizes + 1, (len(left), 1))
    gains = np.tile(kinds.values(np.eye(len(kinds), dtype=np.int64)), (len(left), 1))
    children = np.maximum(left[:, None] - charges.sum(axis=1), UNAFFORDABLE)
    after_the_fee = np.maximum(left - charges[:, ON_SEND].max(initial=0), 0)
    return _Layout(radices, gains, children, np.tile(after_the_fee[:, None], len(kinds)), left[None, :])


def _by_hires(kinds: Kinds, tariff: Tariff, most_states: float) -> _Layout:
    """The holdings that can be reached, one more move at a time. A move is a hire, or a refusal that takes a fee."""
    points = np.arange(len(kinds.prices))
    layer = _Layer(np.zeros(1, dtype=np.int64), full_capacity(tariff, 1))
    layers: list[_Layer] = []
    all_children = []
    all_refusals = []
    count = 0
    states = 0
    while len(layer.codes):
        not_hired = kinds.sizes - _decode(kinds, layer.codes)
        states += int((not_hired + 1).prod(axis=1).sum()) + len(layer.codes) * len(points)
        limits.require_within(states, most_states, "or more states", TRY_ADAPTIVE)
        affordable = fits(tariff, points, layer.left, np.arange(len(layer.codes))[:, None])
        someone_is_unasked = len(layers) < kinds.sizes.sum()
        possible = (not_hired[:, kinds.point_kinds] > 0) & affordable & someone_is_unasked
        layers.append(layer)
        layer, children, refusals = _next_layer(kinds, tariff, layer, possible, count)
        all_children.append(children)
        all_refusals.append(refusals)
        count += len(children)

    # Number them backwards, so that each comes after all that it can lead to.
    codes = np.concatenate([each.codes for each in layers])[::-1]
    children = np.concatenate(all_children)[::-1]
    return _Layout(
        radices=kinds.sizes + 1 - _decode(kinds, codes),
        gains=_gains(kinds, codes),
        children=np.where(children == UNAFFORDABLE, UNAFFORDABLE, count - 1 - children),
        refusals=count - 1 - np.concatenate(all_refusals)[::-1],
        left=np.hstack([each.left for each in layers])[:, ::-1],
    )


def _next_layer(kinds: Kinds, tariff: Tariff, layer: _Layer, possible: Bools, first: int) -> tuple[_Layer, Ints, Ints]:
    """Where the `possible` offers lead from a layer whose holdings are numbered from `first`.

    Return that layer, and the numbers of the holdings after each hire and after each refusal.
    """
    end = first + len(layer.codes)
    parents, offers = np.nonzero(possible)
    hired = np.ones(len(offers), dtype=bool)
    if charges_for_sending(tariff):
        # The fee is the same at every price, so a kind's lowest price stands for all of its refusals.
        lowest = np.flatnonzero(offers == kinds.starts[kinds.point_kinds[offers]])
        parents = np.append(parents, parents[lowest])
        offers = np.append(offers, offers[lowest])
        hired = np.append(hired, np.zeros(len(lowest), dtype=bool))
    codes = layer.codes[parents] + np.where(hired, _strides(kinds)[kinds.point_kinds[offers]], 0)
    left = layer.left[:, parents]
    use_up(tariff, offers, left, np.arange(len(offers)), 1, hired)
    distinct, places = _distinct_holdings(codes, left)

    children = np.full(possible.shape, UNAFFORDABLE)
    children[parents[hired], offers[hired]] = end + places[hired]
    refusals = np.tile(np.arange(first, end)[:, None], len(kinds))
    refusals[parents[~hired], kinds.point_kinds[offers[~hired]]] = end + places[~hired]
    return _Layer(codes[distinct], left[:, distinct]), children, refusals


def _strides(kinds: Kinds) -> Ints:
    """What one hire of each kind adds to a code."""
    return np.cumprod(np.append(1, kinds.sizes[:-1] + 1))


def _decode(kinds: Kinds, codes: Ints) -> Ints:
    return codes[:, None] // _strides(kinds) % (kinds.sizes + 1)


def _gains(kinds: Kinds, codes: Ints) -> Floats:
    """What one more hire of each kind adds at each code."""
    distinct = np.unique(codes)
    values = np.append(kinds.values(_decode(kinds, distinct)), 0.0)  # a gain that no offer can bring is never read
    present = values[np.searchsorted(distinct, codes)]
    with_one_more = values[np.searchsorted(distinct, codes[:, None] + _strides(kinds))]
    return with_one_more - present[:, None]


def _distinct_holdings(codes: Ints, left: Any) -> tuple[Ints, Ints]:
    """One representative of each distinct code and amounts left, and each holding's place among those."""
    places = codes
    for amounts in left:
        levels, ranks = np.unique(amounts, return_inverse=True)
        keys, places = np.unique(places * len(levels) + ranks, return_inverse=True)
    representatives = np.empty(len(keys), dtype=np.int64)
    representatives[places] = np.arange(len(places))
    return representatives, places
