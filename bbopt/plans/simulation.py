"""Seeded simulation of a price list, on all cores."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, starts_of
from bbopt.common.jit import cores, in_threads, kernel
from bbopt.common.progress import task
from bbopt.market.market import Market
from bbopt.plans.draws import ARRIVALS, COSTS, DRAWS, LOTTERIES, Draws, draw, shuffle
from bbopt.plans.outcomes import Runs
from bbopt.plans.recursion import offered_agents
from bbopt.plans.schedule import RULES, Schedule, acceptance, rule_order

_RUNS_AT_ONCE = 1024
_CELLS_AT_ONCE = 2**25
_NOT_KEPT = np.zeros((0, 0), dtype=bool)


class Slots(NamedTuple):
    """Slot s asks `counts[s]` agents from `agents[s]` on, each worth `weights[s]`, with items `starts[s:s + 2]`.

    An item applies to a member whose lottery draw is from `low` to below `high`; they accept `prices` if
    their cost draw is below `accept`.
    """

    agents: Ints
    counts: Ints
    weights: Floats
    starts: Ints
    prices: Ints
    accept: Ints
    low: Ints
    high: Ints


def lottery_ranges(schedule: Schedule) -> tuple[Ints, Ints]:
    """For each price, the lottery draws that select it."""
    offers = schedule.offers
    widths = np.ceil(offers.probabilities * DRAWS).astype(np.int64)
    low = np.zeros(len(widths), dtype=np.int64)
    for place in range(1, int(np.diff(offers.starts).max(initial=1))):
        items = (offers.starts[:-1] + place)[np.diff(offers.starts) > place]
        low[items] = low[items - 1] + widths[items - 1]
    return low, low + widths


def _slots(market: Market, schedule: Schedule, by_rule: bool) -> Slots:
    offers, rows, form = schedule.offers, schedule.offers.price_rows, market.value.sum_form
    accept = acceptance(market, offers.prices, offers.entries[rows], schedule.book)
    items = [schedule.integer_prices.prices, np.ceil(accept * DRAWS).astype(np.int64), *lottery_ranges(schedule)]
    weights = np.zeros(len(offers)) if form is None else form.weights[offers.entries]
    if not by_rule:
        return Slots(schedule.row_agents, offers.counts.copy(), weights, offers.starts.copy(), *items)
    order = rule_order(schedule.order, offers.prices, offers.entries[rows], schedule.worth)
    row = rows[order]  # each price becomes a slot of its own, for the members who drew it
    starts = starts_of(np.ones(len(order), dtype=np.int64))
    return Slots(schedule.row_agents[row], offers.counts[row], weights[row], starts, *(item[order] for item in items))


def default_samples(market: Market, in_random_order: bool, work: float = 3e8) -> int:
    """As many runs as a second or so allows."""
    value, agents = market.value, market.agent_count
    per_run = agents * (10.0 if in_random_order else 1.0)
    if value.links is not None:
        per_run += 8 * agents + len(value.links.targets) * agents / len(market) + value.links.target_count
    elif value.sum_form is None:
        per_run += 8 * agents if value.is_tabulated else 50_000 + 500 * agents
    return int(np.clip(work / per_run, 32, 200_000))


def simulate(market: Market, schedule: Schedule, in_random_order: bool, draws: Draws) -> Runs:
    """Run the list. The same draws give every plan the same costs and arrivals."""
    samples = draws.count
    slots = _slots(market, schedule, schedule.order in RULES and not in_random_order)
    form, budget, agents = market.value.sum_form, schedule.integer_prices.budget, market.agent_count
    slot_of = np.zeros(0, dtype=np.int64)
    if in_random_order:
        slot_of = np.full(len(market.entry_of), -1)
        slot_of[offered_agents(schedule)] = np.arange(len(slots.counts)).repeat(slots.counts)
    block = min(_RUNS_AT_ONCE, -(-samples // cores()), max(_CELLS_AT_ONCE // agents, 16 if form else 1))

    def run_block(first: int) -> Runs:
        count = min(block, samples - first)
        keys = [draws.keys(stream, first, count) for stream in (COSTS, LOTTERIES, ARRIVALS)]
        left, totals, hires = np.full(count, budget), np.zeros(count), np.zeros(count)
        hired = _NOT_KEPT if form else np.zeros((agents, count), dtype=bool)
        if in_random_order:
            _run_shuffled(slots, slot_of, *keys, left, totals, hires, hired)
        else:
            _run_in_order(slots, *keys[:2], left, totals, hires, hired)
        advance(count)
        spends = np.minimum((budget - left) * float(schedule.integer_prices.unit), float(schedule.budget))
        if form is not None:
            return Runs(form.of_totals(totals), spends, hires)
        return Runs(market.members().value.of_sets(np.ascontiguousarray(hired.T)), spends, hires)

    with task("Simulating", samples) as advance:
        # A user's own function may not be safe to call from two threads.
        spread = in_threads if form is not None or market.value.links is not None else map
        blocks = list(spread(run_block, range(0, samples, block)))
    return Runs.joined(blocks)


@kernel
def _run_in_order(
    slots: Slots, cost_keys: Any, lottery_keys: Any, left: Ints, totals: Floats, hires: Floats, hired: Bools
) -> None:
    """Runs are the inner loop, with no branch in it, so that it compiles to vector instructions."""
    runs, takes = len(left), np.zeros(len(left), np.bool_)
    for slot in range(len(slots.agents)):
        weight = slots.weights[slot]
        for agent in range(slots.agents[slot], slots.agents[slot] + slots.counts[slot]):
            for item in range(slots.starts[slot], slots.starts[slot + 1]):
                price, accept, low, high = (
                    slots.prices[item],
                    slots.accept[item],
                    slots.low[item],
                    slots.high[item],
                )
                for run in range(runs):
                    takes[run] = (draw(cost_keys[run], agent) < accept) & (price <= left[run])
                if low > 0 or high < DRAWS:
                    for run in range(runs):
                        ticket = draw(lottery_keys[run], agent)
                        takes[run] &= (low <= ticket) & (ticket < high)
                for run in range(runs):
                    left[run] -= price if takes[run] else 0
                    totals[run] += weight if takes[run] else 0.0
                    hires[run] += 1.0 if takes[run] else 0.0
                for run in range(hired.shape[1]):
                    hired[agent, run] |= takes[run]


@kernel
def _run_shuffled(
    slots: Slots,
    slot_of: Ints,
    cost_keys: Any,
    lottery_keys: Any,
    arrival_keys: Any,
    left: Ints,
    totals: Floats,
    hires: Floats,
    hired: Bools,
) -> None:
    order = np.zeros(len(slot_of), np.int64)
    for run in range(len(left)):
        shuffle(arrival_keys[run], order)
        money, total, count = left[run], 0.0, 0
        for agent in order:
            slot = slot_of[agent]
            if slot < 0:
                continue
            item, last = slots.starts[slot], slots.starts[slot + 1] - 1
            if slots.high[item] < DRAWS:
                ticket = draw(lottery_keys[run], agent)
                while item <= last and ticket >= slots.high[item]:
                    item += 1
                if item > last:
                    continue
            takes = (draw(cost_keys[run], agent) < slots.accept[item]) & (slots.prices[item] <= money)
            money -= slots.prices[item] * takes
            total += slots.weights[slot] * takes
            count += takes
            if len(hired):
                hired[agent, run] = takes
        left[run], totals[run], hires[run] = money, total, count
