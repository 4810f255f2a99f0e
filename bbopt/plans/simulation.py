"""Seeded simulation of a price list, on all cores."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.jit import kernel, shared_with_kernels, unsigned
from bbopt.common.progress import task
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.plans.draws import ARRIVALS, COSTS, DRAWS, LOTTERIES, Draws, draw, draws_below, shuffle
from bbopt.plans.lotteries import lottery_ranges
from bbopt.plans.offer_rule import (
    OfferRule,
    Tariff,
    add_to_wave,
    can_pay,
    charge_in,
    charges_for_sending,
    fits,
    full_capacity,
    make_offer,
    pay,
    slot_count,
    take_offers,
    take_reply,
    unrolled,
)
from bbopt.plans.outcomes import Runs
from bbopt.plans.resources import Compliance
from bbopt.plans.schedule import SORTING_ORDERS, Schedule
from bbopt.plans.tally import Tally, block_size, map_blocks, note_hire
from bbopt.plans.uptake import Uptake, pool

#: In place of a row or an offer: the agent gets no offer.
_NONE = -1


class _Rows(NamedTuple):
    """Row r asks `counts[r]` agents from `agents[r]` on, each of weight `weights[r]`, with offers `starts[r:r + 2]`.

    Offer j goes to a member whose lottery draw is from `low[j]` to below `high[j]`. They accept it if their cost
    draw is below `accept[j, w]`, where w is the run's world.
    """

    agents: Ints
    counts: Ints
    weights: Floats
    starts: Ints
    accept: Ints
    low: Ints
    high: Ints


class _Counts(NamedTuple):
    """Over a block of runs, the offers `sent` and the hires `made` at each price."""

    sent: Ints
    made: Ints

    @classmethod
    def empty(cls, prices: int) -> _Counts:
        """No offer yet, at any of so many prices."""
        return cls(np.zeros(prices, dtype=np.int64), np.zeros(prices, dtype=np.int64))

    def add(self, other: _Counts) -> None:
        """Count another block too."""
        self.sent[:] += other.sent
        self.made[:] += other.made


def default_samples(market: Market, in_random_order: bool, work: float = thresholds.LIST_SIMULATION_WORK) -> int:
    """As many runs as `work` simulated offers allow."""
    return thresholds.list_samples(list_run_work(market, in_random_order), work)


def list_run_work(market: Market, in_random_order: bool) -> float:
    """The simulated offers that one run of a list costs."""
    value = market.value
    agents = market.agent_count
    run_work = thresholds.asking_work(agents, in_random_order or market.waves is not None)
    run_work *= 1 + OfferRule.of(market).resources.by_entry.shape[1]
    if value.links is not None:
        links = len(value.links.targets) * agents / len(market) + value.links.target_count
        run_work += thresholds.valuing_work(agents, links, is_opaque=False)
    elif value.capped_totals is not None:
        links = len(value.capped_totals.targets) * agents / len(market) + len(value.capped_totals.caps)
        run_work += thresholds.valuing_work(agents, links, is_opaque=False)
    elif value.sum_form is None:
        run_work += thresholds.valuing_work(agents, 0, value.is_opaque)
    return run_work


def simulate(market: Market, schedule: Schedule, in_random_order: bool, draws: Draws) -> Runs:
    """Run the list, as one wave if the rule has waves. The same draws give every plan the same costs and arrivals."""
    rule = schedule.rule
    is_shuffled = in_random_order and rule.waves is None
    rows, tariff, prices = _rows_and_tariff(market, schedule, is_shuffled)
    row_of = _row_of_each_agent(market, schedule) if is_shuffled else None
    block = block_size(market, draws.count)
    stride = thresholds.COUNTED_RUN_STRIDE if is_shuffled and not charges_for_sending(tariff) else 1

    def run_block(first: int) -> tuple[Runs, _Counts, Compliance]:
        costs = draws.keys(COSTS, first, block)
        lotteries = draws.keys(LOTTERIES, first, block)
        worlds = draws.worlds(first, len(costs), rows.accept.shape[1])
        left = full_capacity(tariff, len(costs))
        tally = Tally.empty(market, len(costs))
        counts = _Counts.empty(len(prices))
        if rule.waves is not None:
            keys = (costs, lotteries, draws.keys(ARRIVALS, first, block), worlds)
            _run_as_wave(rows, tariff, rule.waves.firm, rule.waves.must_fit_together, keys, left, tally, counts)
        elif row_of is None:
            _run_in_order(rows, unrolled(tariff), (costs, lotteries, worlds), left, tally, counts)
        else:
            keys = (costs, lotteries, draws.keys(ARRIVALS, first, block), worlds)
            is_counted = (first + np.arange(len(costs))) % stride == 0
            _run_shuffled(rows, unrolled(tariff), is_counted, row_of, keys, left, tally, counts)
        advance(len(costs))
        runs = Runs(tally.values(market), rule.spends(tariff, left, schedule.integer_prices.unit), tally.hires)
        return runs, counts, rule.resources.compliance(tariff.capacity, left, unit=schedule.integer_prices.unit)

    total = _Counts.empty(len(prices))
    blocks = []
    compliances = []
    with task("Simulating", draws.count) as advance:
        for runs, counts, compliance in map_blocks(market, run_block, range(0, draws.count, block)):
            total.add(counts)
            blocks.append(runs)
            compliances.append(compliance)
    pooled = pool(compliances, [len(runs.values) for runs in blocks])
    sent = np.bincount(prices, total.sent) / math.ceil(draws.count / stride)
    hires = np.bincount(prices, total.made) / draws.count
    return Runs.joined(blocks, Uptake.of_list(schedule, sent, hires, pooled, draws.count))


def _rows_and_tariff(market: Market, schedule: Schedule, in_random_order: bool) -> tuple[_Rows, Tariff, Ints]:
    """The rows and their offers in the order of asking, and the number of the schedule's price behind each offer."""
    offers = schedule.offers
    form = market.value.sum_form
    weights = np.zeros(len(offers)) if form is None else form.weights[offers.entries]
    accept = draws_below(schedule.acceptance_in_worlds(market))
    low, high = lottery_ranges(offers)
    if in_random_order or schedule.order not in SORTING_ORDERS:
        # Copies can be written to, like the arrays below, so that one compiled kernel serves both.
        rows = _Rows(schedule.row_agents, offers.counts.copy(), weights, offers.starts.copy(), accept, low, high)
        return rows, schedule.tariff, np.arange(len(offers.prices))

    # Each price becomes a row of its own, for the members who drew it.
    prices = schedule.sorted_prices()
    own = offers.price_rows[prices]
    starts = np.arange(len(prices) + 1)
    rows = _Rows(
        schedule.row_agents[own], offers.counts[own], weights[own], starts, accept[prices], low[prices], high[prices]
    )
    return rows, take_offers(schedule.tariff, prices), prices


def _row_of_each_agent(market: Market, schedule: Schedule) -> Ints:
    row_of = np.full(len(market.entry_of), _NONE)
    row_of[schedule.offered_agents()] = np.arange(len(schedule.offers)).repeat(schedule.offers.counts)
    return row_of


@kernel
def _run_in_order(rows: _Rows, tariff: Tariff, keys: Any, left: Ints, tally: Tally, counts: _Counts) -> None:
    """Runs are the inner loops, with no branch in them, so that they compile to vector instructions.

    For the same reason the rule is applied slot by slot: the caps' tests, the budget, and then the caps' charges.
    """
    cost_keys, lottery_keys, worlds = keys
    runs = len(cost_keys)
    planned = np.zeros(runs, np.bool_)
    accepts = np.zeros(runs, np.bool_)
    totals, hires, hired = tally
    for row in range(len(rows.agents)):
        weight = rows.weights[row]
        for agent in range(rows.agents[row], rows.agents[row] + rows.counts[row]):
            for offer in range(rows.starts[row], rows.starts[row + 1]):
                low = rows.low[offer]
                high = rows.high[offer]
                if rows.accept.shape[1] == 1:
                    accept = rows.accept[offer, 0]
                    for run in range(runs):
                        accepts[run] = draw(cost_keys[run], agent) < accept
                else:
                    for run in range(runs):
                        accepts[run] = draw(cost_keys[run], agent) < rows.accept[offer, unsigned(worlds[run])]
                is_lottery = low > 0 or high < DRAWS
                is_filtered = is_lottery or slot_count(tariff) > 1
                if is_lottery:
                    for run in range(runs):
                        ticket = draw(lottery_keys[run], agent)
                        planned[run] = (low <= ticket) & (ticket < high)
                for slot in range(1, slot_count(tariff)):
                    charge = charge_in(tariff, offer, slot)
                    is_first_filter = slot == 1 and not is_lottery
                    for run in range(runs):
                        planned[run] = (planned[run] | is_first_filter) & can_pay(charge, left, run)
                outlay = charge_in(tariff, offer, 0)
                for run in range(runs):
                    is_sent = (planned[run] | (not is_filtered)) & can_pay(outlay, left, run)
                    is_hired = is_sent & accepts[run]
                    pay(outlay, left, run, is_sent, is_hired)
                    totals[run] += weight if is_hired else 0.0
                    hires[run] += 1.0 if is_hired else 0.0
                    planned[run] = is_sent
                    accepts[run] = is_hired
                for slot in range(1, slot_count(tariff)):
                    charge = charge_in(tariff, offer, slot)
                    for run in range(runs):
                        pay(charge, left, run, planned[run], accepts[run])
                counts.sent[offer] += _count(planned)
                counts.made[offer] += _count(accepts)
                for run in range(hired.shape[1]):
                    hired[agent, run] |= accepts[run]


@shared_with_kernels
def _count(flags: Bools) -> Any:
    """How many of a block's flags are set. Sixteen bits hold that, and let many be added at once."""
    count = np.int16(0)
    for run in range(len(flags)):
        count = np.int16(count + flags[run])
    return count


@kernel
def _run_shuffled(
    rows: _Rows, tariff: Tariff, is_counted: Bools, row_of: Ints, keys: Any, left: Ints, tally: Tally, counts: _Counts
) -> None:
    """Each run meets the agents in an order of its own, so runs go one at a time.

    Only a run that `is_counted` follows those who refuse, so every run must be if a refusal uses anything up.
    """
    cost_keys, lottery_keys, arrival_keys, worlds = keys
    order = np.zeros(len(row_of), np.int64)
    offers = np.zeros(len(row_of), np.int64)
    accepts = np.zeros(len(row_of), np.bool_)
    for run in range(len(cost_keys)):
        shuffle(arrival_keys[run], order)

        # First the answers. Those that change nothing are written over, with no branch for the processor to guess.
        count = 0
        follows_refusals = is_counted[run]
        world = unsigned(worlds[run])
        for agent in order:
            row = row_of[agent]
            offer = _NONE if row == _NONE else _drawn_offer(rows, row, lottery_keys[run], agent)
            if offer == _NONE:
                continue
            order[count] = agent
            offers[count] = offer
            accepts[count] = draw(cost_keys[run], agent) < rows.accept[offer, world]
            count += accepts[count] | follows_refusals

        total = 0.0
        hires = 0
        for turn in range(count):
            offer = offers[turn]
            counts.sent[offer] += follows_refusals & fits(tariff, offer, left, run)
            if make_offer(tariff, offer, left, run, True, accepts[turn]):
                agent = order[turn]
                total += rows.weights[row_of[agent]]
                hires += 1
                counts.made[offer] += 1
                if len(tally.hired):
                    tally.hired[agent, run] = True
        tally.totals[run] = total
        tally.hires[run] = hires


@kernel
def _run_as_wave(
    rows: _Rows, tariff: Tariff, firm: bool, for_all: bool, keys: Any, left: Ints, tally: Tally, counts: _Counts
) -> None:
    """Each run sends what fits of the list, from the top, and takes the yeses in random order."""
    cost_keys, lottery_keys, arrival_keys, worlds = keys
    members = 0
    for count in rows.counts:
        members += count
    yeses = np.zeros((members, 3), np.int64)
    order = np.zeros(members, np.int64)
    set_aside = np.zeros(len(left), np.int64)
    for run in range(len(cost_keys)):
        for resource in range(len(left)):
            set_aside[resource] = 0
        count = 0
        for row in range(len(rows.agents)):
            for agent in range(rows.agents[row], rows.agents[row] + rows.counts[row]):
                offer = _drawn_offer(rows, row, lottery_keys[run], agent)
                if offer == _NONE or not add_to_wave(tariff, offer, left, run, set_aside, for_all):
                    continue
                counts.sent[offer] += 1
                yeses[count, 0] = row
                yeses[count, 1] = agent
                yeses[count, 2] = offer
                count += draw(cost_keys[run], agent) < rows.accept[offer, worlds[run]]

        shuffle(arrival_keys[run], order[:count])
        for place in order[:count]:
            offer = yeses[place, 2]
            if take_reply(tariff, offer, left, run, firm):
                counts.made[offer] += 1
                note_hire(tally, run, yeses[place, 1], rows.weights[yeses[place, 0]])


@shared_with_kernels
def _drawn_offer(rows: _Rows, row: int, lottery_key: Any, agent: Any) -> int:
    """The offer of the row that the agent's lottery draw picks, if any."""
    offer = rows.starts[row]
    if rows.low[offer] <= 0 and rows.high[offer] >= DRAWS:
        return offer
    ticket = draw(lottery_key, agent)
    if ticket < rows.low[offer]:  # under a sorting order, the lottery's earlier prices are other rows
        return _NONE
    while offer < rows.starts[row + 1] and ticket >= rows.high[offer]:
        offer += 1
    return _NONE if offer == rows.starts[row + 1] else offer
