"""Short lists: at most a few rows for each entry, so that a buyer can read the plan and run it by hand."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.scoring import Scorer, round_for_ranking
from bbopt.mechanisms.thrift.yardstick import Verdict, Yardstick
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.schedule import arrives_at_random

_UNPROVED = Guarantee(None, "no theorem covers the shortened list")


class _Row(NamedTuple):
    """An offer to `size` members of an entry, at this `place` in the list."""

    place: float
    entry: int
    price: float
    size: int


def is_short(offers: Offers) -> bool:
    """Whether no entry has too many rows."""
    return bool(np.bincount(offers.entries).max(initial=0) <= thresholds.MOST_ROWS_FOR_AN_ENTRY)


def short_list(
    yardstick: Yardstick, options: PricingOptions, plan: UnevaluatedPlan, others: Iterable[UnevaluatedPlan]
) -> Verdict | None:
    """The best short list found from the `plan` and the `others`, unless it gives up too much or costs a floor."""
    market = yardstick.market
    scorer = Scorer(market, options, thresholds.SHORTENING_WORK, heeds_floors=True)
    starts = [replace(plan, offers=condensed(market, plan.offers, by_price=by_price)) for by_price in (False, True)]
    starts += [other for other in others if is_short(other.offers)]
    best = max(starts, key=lambda start: round_for_ranking(scorer(start.offers)))
    trials = thresholds.shortening_trials(market.agent_count, options.effort)
    offers = _without_stray_rows(market, _improved(market, best.offers, plan.offers, scorer, trials), scorer)
    shortened = replace(plan, offers=offers, search=best.search, stats=None, guarantee=_UNPROVED)
    verdict = yardstick.confirm(shortened, thresholds.SHORT_LIST_LOSS)
    return verdict if verdict.loss <= thresholds.SHORT_LIST_LOSS and verdict.keeps_floors(market.confidence) else None


def condensed(market: Market, offers: Offers, *, by_price: bool = False) -> Offers:
    """Deterministic offers with each entry's rows merged into few: neighbours in the list, or else in price."""
    by_price = by_price or arrives_at_random(market)
    places = np.arange(len(offers), dtype=np.float64)
    is_long = (np.bincount(offers.entries) > thresholds.MOST_ROWS_FOR_AN_ENTRY)[offers.entries]
    rows = [row for row, merges in zip(_rows(offers), is_long.tolist(), strict=True) if not merges]
    for entry in np.unique(offers.entries[is_long]).tolist():
        own = np.flatnonzero(offers.entries == entry)
        if by_price:
            own = own[np.argsort(offers.prices[own], kind="stable")]
        accept = market.costs.cdf(offers.prices[own], offers.entries[own])
        for part in np.split(np.arange(len(own)), _cuts(accept, offers.counts[own])):
            sizes = offers.counts[own[part]]
            typical = own[part[np.argmin(np.abs(accept[part] - np.average(accept[part], weights=sizes)))]]
            place = float(np.average(places[own[part]], weights=sizes))
            rows.append(_Row(place, entry, float(offers.prices[typical]), int(sizes.sum())))
    return _offers(market, rows)


def _cuts(accept: Floats, counts: Ints) -> Ints:
    """Where to cut a run of rows into few parts. The two neighbours whose merging adds least variance go first."""
    firsts = np.arange(len(accept))
    while len(firsts) > thresholds.MOST_ROWS_FOR_AN_ENTRY:
        sizes = np.add.reduceat(counts, firsts).astype(np.float64)
        means = np.add.reduceat(counts * accept, firsts) / sizes
        added = np.diff(means) ** 2 * sizes[1:] * sizes[:-1] / (sizes[1:] + sizes[:-1])
        at_once = max(len(firsts) // thresholds.ROWS_FOR_EACH_MERGE, 1)
        firsts = np.delete(firsts, 1 + np.argsort(added, kind="stable")[:at_once])
    return firsts[1:]


def _rows(offers: Offers) -> list[_Row]:
    return list(map(_Row, range(len(offers)), offers.entries.tolist(), offers.prices.tolist(), offers.counts.tolist()))


def _offers(market: Market, rows: list[_Row]) -> Offers:
    if not rows:
        return Offers.fixed([], [])
    _, entries, prices, sizes = zip(*sorted(rows), strict=True)
    return Offers.fixed(entries, prices, sizes).for_entries(np.arange(len(market)))


def _improved(market: Market, offers: Offers, long: Offers, scorer: Scorer, trials: int) -> Offers:
    """Change one row at a time, by ever smaller steps, and keep what helps. Prices come from the `long` list."""
    is_merged = np.bincount(long.entries, minlength=len(market)) > thresholds.MOST_ROWS_FOR_AN_ENTRY
    best = scorer(offers)
    enough = scorer(long) - abs(scorer(long)) * thresholds.SHORTENING_GOAL
    for step in thresholds.SHORTENING_STEPS:
        number = 0
        while number < len(offers) and trials > 0 and best < enough:
            entry = offers.entries[number]
            prices = np.unique(long.prices[long.entries == entry])
            for rows in _changes(market, _rows(offers), number, prices, step) if is_merged[entry] else ():
                changed = _offers(market, rows)
                trials -= 1
                if scorer(changed) > best + abs(best) * thresholds.SHORTENING_GAIN:
                    offers = changed
                    best = scorer(changed)
                    break
            else:
                number += 1
    return offers


def _without_stray_rows(market: Market, offers: Offers, scorer: Scorer) -> Offers:
    """Give the members of a very small row to their entry's largest, wherever that costs next to nothing."""
    rows = _rows(offers)
    is_stray = offers.counts <= thresholds.STRAY_SHARE * market.counts[offers.entries]
    least = scorer(offers) - abs(scorer(offers)) * thresholds.STRAY_LOSS
    for stray in [rows[number] for number in np.flatnonzero(is_stray)[: thresholds.MOST_STRAY_ROWS]]:
        largest = max((row for row in rows if row.entry == stray.entry), key=lambda row: row.size)
        if largest.place == stray.place:
            continue
        merged = [
            *(row for row in rows if row not in (stray, largest)),
            largest._replace(size=largest.size + stray.size),
        ]
        if scorer(_offers(market, merged)) >= least:
            rows = merged
    return _offers(market, rows)


def _changes(market: Market, rows: list[_Row], number: int, prices: Floats, step: float) -> Iterator[list[_Row]]:
    """The list with one row's price, size or place changed. `step` is the share of its range by which each moves."""
    row = rows[number]
    others = [*rows[:number], *rows[number + 1 :]]
    stride = max(int(step * len(prices) / 2), 1)
    for place in np.searchsorted(prices, row.price) + np.array([-stride, stride]):
        if 0 <= place < len(prices):
            yield [*others, row._replace(price=float(prices[place]))]

    # Members move to or from the entry's next row, or else to or from those who get no offer.
    following = next((other for other in rows[number + 1 :] if other.entry == row.entry), None)
    unasked = int(market.counts[row.entry]) - sum(other.size for other in rows if other.entry == row.entry)
    available = unasked if following is None else following.size
    for moved in (min(max(int(step * row.size), 1), available), -max(int(step * row.size), 1)):
        rest = [other._replace(size=other.size - moved) if other is following else other for other in others]
        if moved:
            yield [*rest, row._replace(size=row.size + moved)]

    if not arrives_at_random(market) and number + 1 < len(rows):
        yield [*others, row._replace(place=row.place + 1.5)]
