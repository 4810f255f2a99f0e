"""Notes on where a price list parts from the buyer's rules."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.numbers import format_chance
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.plans.breakdown import HasBreakdown, WorkedOut, falls_short, misses_floors
from bbopt.plans.listed_wave import members_sent
from bbopt.plans.offer_rule import EVERY, ON_HIRE, ON_SEND, fits, full_capacity
from bbopt.plans.resources import NO_LIMIT
from bbopt.plans.schedule import Schedule

#: How the note on floors that are met too seldom begins.
FLOORS_MISSED = "The floors are all met in"
#: What a price is that the market's rules do not allow.
FORBIDDEN = "off the tick or outside the price limits"


def broken_rules(market: Market, schedule: Schedule, is_typed: bool) -> list[str]:
    """A note on each rule that a list breaks. A mechanism overbooks caps on purpose, so only a typed list is told."""
    if schedule.policy is not None or not len(schedule.offers):
        return []
    splits = split_groups(market, schedule.price_entries, schedule.offers.prices, "this list")
    notes = [*_forbidden_prices(market, schedule), *splits, *_left_out_of_the_wave(schedule)]
    return [*notes, *_overbooked_caps(schedule)] if is_typed else notes


def _forbidden_prices(market: Market, schedule: Schedule) -> list[str]:
    """A note on the first offer with each fault."""
    prices = schedule.offers.prices
    entries = schedule.price_entries
    is_unaffordable = prices > market.price_range(cap_prices=True).high[entries]
    never_fits = ~fits(schedule.tariff, EVERY, full_capacity(schedule.tariff, 1), 0)
    with_fees = "with its fees " if market.fees else ""
    faults = {
        f"{with_fees}above the budget, so it is never made": is_unaffordable,
        f"{with_fees}more than a cap allows, so it is never made": never_fits & ~is_unaffordable,
        FORBIDDEN: are_forbidden(market, entries, prices),
    }
    return [
        f"The offer to {market.names[entries[broken.argmax()]]!r} is {fault}."
        for fault, broken in faults.items()
        if broken.any()
    ]


def are_forbidden(market: Market, entries: Ints, prices: Floats) -> Bools:
    """Whether each price, to a member of its entry, is off the tick or outside the price limits."""
    allowed = market.price_range(rules=True).take(entries)
    return (prices < allowed.low) | (prices > allowed.high) | (allowed.round_up(prices) != prices)


def split_groups(market: Market, all_entries: Ints, all_prices: Floats, giver: str) -> list[str]:
    """A note on each group that does not get one price or rate, where `giver` gives these prices to these entries."""
    if market.groups is None:
        return []
    by_group: dict[str | None, list[int]] = defaultdict(list)
    for place, entry in enumerate(all_entries.tolist()):
        by_group[market.groups[entry]].append(place)
    by_group.pop(None, None)
    common = "price" if market.size is None else "rate"
    notes = []
    for group, places in by_group.items():
        entries = all_entries[places]
        prices = all_prices[places]
        is_one_agent = len(set(entries.tolist())) == 1 and market.counts[entries[0]] == 1
        is_common = (
            not np.ptp(prices) if market.size is None else _have_one_rate(prices, market.size[entries], market.tick)
        )
        if not is_common and not is_one_agent:
            notes.append(f"The group {group!r} is to get one {common}, and {giver} gives it several.")
    return notes[: thresholds.MOST_PRINTED_LIMITS]


def _have_one_rate(prices: Floats, sizes: Floats, tick: float | None) -> bool:
    """Whether some rate gives all these prices, once they are rounded down to the tick."""
    sized = sizes > 0
    least = (prices[sized] / sizes[sized]).max(initial=0)
    if tick is None:
        return bool(np.all(least * sizes <= prices * (1 + thresholds.RATE_ROUNDING)))
    return bool(np.all(least * sizes < (prices + tick) * (1 - thresholds.TIE)))


def _left_out_of_the_wave(schedule: Schedule) -> list[str]:
    waves = schedule.rule.waves
    if waves is None or schedule.offers.is_lottery.any():
        return []
    left_out = schedule.offers.counts - members_sent(schedule)
    if not left_out.any():
        return []
    first = schedule.names[schedule.offers.entries[left_out.argmax()]]
    reason = "A firm wave must fit even if all accept" if waves.must_fit_together else "Each offer of a wave must fit"
    return [f"{reason}, so {left_out.sum():,} of the list's offers, such as one to {first!r}, are not sent."]


def _overbooked_caps(schedule: Schedule) -> list[str]:
    rule = schedule.rule
    if not rule.limits or rule.is_firm:
        return []
    offers = schedule.offers
    tariff = schedule.tariff
    charges = (tariff.charges[:, :, ON_SEND] + tariff.charges[:, :, ON_HIRE]).astype(np.float64)
    most_charged = np.maximum.reduceat(charges, offers.starts[:-1]) * offers.counts[:, None]
    needed = np.bincount(tariff.resources[offers.starts[:-1]].ravel(), most_charged.ravel(), len(tariff.capacity))
    numbers = np.unique(rule.resources.limit_of[needed > tariff.capacity])
    outcome = "offers are skipped" if rule.waves is None else "a yes is turned away"
    return [
        f"If all accepted, the list would break the limit {rule.limits[number].name!r}. Once that is full, {outcome}."
        for number in numbers[numbers != NO_LIMIT][: thresholds.MOST_PRINTED_LIMITS].tolist()
    ]


def missed_chances(market: Market, breakdown: WorkedOut) -> list[str]:
    """A note if the floors are met too seldom, and one if the plan overspends too often."""
    notes = []
    samples = breakdown.breakdown_samples
    if misses_floors(market, breakdown):
        notes.append(floors_missed(market, breakdown))
    if market.overspend_risk and falls_short(1 - breakdown.overspend_chance, 1 - market.overspend_risk, samples):
        chance = format_chance(breakdown.overspend_chance)
        notes.append(
            f"It overspends in {chance} of campaigns, above the risk of {format_chance(market.overspend_risk)}."
        )
    return notes


def floors_missed(market: Market, breakdown: HasBreakdown) -> str:
    """A sentence on how often the floors are met, which names the one that is met least."""
    floors = [limit for limit in breakdown.limits if limit.get("min_hires")]
    worst = min(floors, key=lambda limit: (limit["chance_met"], limit["expected_hires"] / limit["min_hires"]))
    return (
        f"{FLOORS_MISSED} {format_chance(breakdown.chance_all_met or 0.0)} of campaigns, short of the confidence "
        f"of {format_chance(market.confidence)}. The floor at fault is {worst['name']!r}, which needs "
        f"{worst['min_hires']:,} hires and gets them in {format_chance(worst['chance_met'])}."
    )
