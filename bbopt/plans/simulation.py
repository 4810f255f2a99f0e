"""Seeded simulation of a price list, on all cores."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.jit import cores, in_threads, kernel, shared_with_kernels
from bbopt.common.progress import task
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.plans.draws import ARRIVALS, COSTS, DRAWS, LOTTERIES, Draws, draw, draws_below, shuffle
from bbopt.plans.lotteries import lottery_ranges
from bbopt.plans.offer_rule import (
    Tariff,
    charges_for_sending,
    full_capacity,
    make_offer,
    money_spent,
    take_offers,
    unrolled,
)
from bbopt.plans.outcomes import Runs
from bbopt.plans.schedule import SORTING_ORDERS, Schedule

#: In place of a row or an offer: the agent gets no offer.
_NONE = -1


class _Rows(NamedTuple):
    """Row r asks `counts[r]` agents from `agents[r]` on, each of weight `weights[r]`, with offers `starts[r:r + 2]`.

    Offer j goes to a member whose lottery draw is from `low[j]` to below `high[j]`. They accept it if their cost
    draw is below `accept[j]`.
    """

    agents: Ints
    counts: Ints
    weights: Floats
    starts: Ints
    accept: Ints
    low: Ints
    high: Ints


class _Tally(NamedTuple):
    """Each run's total weight and number of hires. `hired[agent, run]` is kept unless the total decides the value."""

    totals: Floats
    hires: Floats
    hired: Bools


def default_samples(market: Market, in_random_order: bool, work: float = thresholds.LIST_SIMULATION_WORK) -> int:
    """As many runs as `work` simulated offers allow."""
    value = market.value
    agents = market.agent_count
    run_work = thresholds.asking_work(agents, in_random_order)
    if value.links is not None:
        links = len(value.links.targets) * agents / len(market) + value.links.target_count
        run_work += thresholds.valuing_work(agents, links, is_opaque=False)
    elif value.sum_form is None:
        run_work += thresholds.valuing_work(agents, 0, value.is_opaque)
    return thresholds.list_samples(run_work, work)


def simulate(market: Market, schedule: Schedule, in_random_order: bool, draws: Draws) -> Runs:
    """Run the list. The same draws give every plan the same costs and arrivals."""
    rows, tariff = _rows_and_tariff(market, schedule, in_random_order)
    row_of = _row_of_each_agent(market, schedule) if in_random_order else None
    block = _block_size(market, draws.count)
    refusals_count = charges_for_sending(tariff)

    def run_block(first: int) -> Runs:
        costs = draws.keys(COSTS, first, block)
        lotteries = draws.keys(LOTTERIES, first, block)
        left = full_capacity(tariff, len(costs))
        tally = _empty_tally(market, len(costs))
        if row_of is None:
            _run_in_order(rows, unrolled(tariff), costs, lotteries, left, tally)
        else:
            arrivals = draws.keys(ARRIVALS, first, block)
            _run_shuffled(rows, unrolled(tariff), refusals_count, row_of, costs, lotteries, arrivals, left, tally)
        advance(len(costs))
        spends = money_spent(tariff, left) * float(schedule.integer_prices.unit)
        return Runs(_values(market, tally), np.minimum(spends, float(schedule.budget)), tally.hires)

    # A user's own function may not be safe to call from two threads.
    is_built_in = market.value.sum_form is not None or market.value.links is not None
    map_blocks = in_threads if is_built_in else map
    with task("Simulating", draws.count) as advance:
        return Runs.joined(map_blocks(run_block, range(0, draws.count, block)))


def _rows_and_tariff(market: Market, schedule: Schedule, in_random_order: bool) -> tuple[_Rows, Tariff]:
    offers = schedule.offers
    form = market.value.sum_form
    weights = np.zeros(len(offers)) if form is None else form.weights[offers.entries]
    accept = draws_below(schedule.acceptance(market))
    low, high = lottery_ranges(offers)
    if in_random_order or schedule.order not in SORTING_ORDERS:
        # Copies can be written to, like the arrays below, so that one compiled kernel serves both.
        rows = _Rows(schedule.row_agents, offers.counts.copy(), weights, offers.starts.copy(), accept, low, high)
        return rows, schedule.tariff

    # Each price becomes a row of its own, for the members who drew it.
    prices = schedule.sorted_prices()
    own = offers.price_rows[prices]
    starts = np.arange(len(prices) + 1)
    rows = _Rows(
        schedule.row_agents[own], offers.counts[own], weights[own], starts, accept[prices], low[prices], high[prices]
    )
    return rows, take_offers(schedule.tariff, prices)


def _row_of_each_agent(market: Market, schedule: Schedule) -> Ints:
    row_of = np.full(len(market.entry_of), _NONE)
    row_of[schedule.offered_agents()] = np.arange(len(schedule.offers)).repeat(schedule.offers.counts)
    return row_of


def _block_size(market: Market, samples: int) -> int:
    least = 1 if market.value.sum_form is None else thresholds.LEAST_LIST_BLOCK
    in_memory = max(thresholds.LIST_ITEMS_AT_ONCE // market.agent_count, least)
    return min(thresholds.RUNS_AT_ONCE, math.ceil(samples / cores()), in_memory)


def _empty_tally(market: Market, runs: int) -> _Tally:
    shape = (market.agent_count, runs) if market.value.sum_form is None else (0, 0)
    return _Tally(np.zeros(runs), np.zeros(runs), np.zeros(shape, dtype=bool))


def _values(market: Market, tally: _Tally) -> Floats:
    form = market.value.sum_form
    if form is not None:
        return form.of_totals(tally.totals)
    return market.members().value.of_sets(np.ascontiguousarray(tally.hired.T))


@kernel
def _run_in_order(rows: _Rows, tariff: Tariff, cost_keys: Any, lottery_keys: Any, left: Ints, tally: _Tally) -> None:
    """Runs are the inner loops, with no branch in them, so that they compile to vector instructions."""
    runs = len(cost_keys)
    planned = np.zeros(runs, np.bool_)
    accepts = np.zeros(runs, np.bool_)
    totals, hires, hired = tally
    for row in range(len(rows.agents)):
        weight = rows.weights[row]
        for agent in range(rows.agents[row], rows.agents[row] + rows.counts[row]):
            for offer in range(rows.starts[row], rows.starts[row + 1]):
                accept = rows.accept[offer]
                low = rows.low[offer]
                high = rows.high[offer]
                for run in range(runs):
                    accepts[run] = draw(cost_keys[run], agent) < accept
                is_lottery = low > 0 or high < DRAWS
                if is_lottery:
                    for run in range(runs):
                        ticket = draw(lottery_keys[run], agent)
                        planned[run] = (low <= ticket) & (ticket < high)
                for run in range(runs):
                    is_hired = make_offer(tariff, offer, left, run, planned[run] | (not is_lottery), accepts[run])
                    totals[run] += weight if is_hired else 0.0
                    hires[run] += 1.0 if is_hired else 0.0
                    accepts[run] = is_hired
                for run in range(hired.shape[1]):
                    hired[agent, run] |= accepts[run]


@kernel
def _run_shuffled(
    rows: _Rows,
    tariff: Tariff,
    refusals_count: bool,
    row_of: Ints,
    cost_keys: Any,
    lottery_keys: Any,
    arrival_keys: Any,
    left: Ints,
    tally: _Tally,
) -> None:
    """Each run meets the agents in an order of its own, so runs go one at a time."""
    order = np.zeros(len(row_of), np.int64)
    offers = np.zeros(len(row_of), np.int64)
    accepts = np.zeros(len(row_of), np.bool_)
    for run in range(len(cost_keys)):
        shuffle(arrival_keys[run], order)

        # First the answers. Those that change nothing are written over, with no branch for the processor to guess.
        count = 0
        for agent in order:
            row = row_of[agent]
            offer = _NONE if row == _NONE else _drawn_offer(rows, row, lottery_keys[run], agent)
            if offer == _NONE:
                continue
            order[count] = agent
            offers[count] = offer
            accepts[count] = draw(cost_keys[run], agent) < rows.accept[offer]
            count += accepts[count] | refusals_count

        total = 0.0
        hires = 0
        for turn in range(count):
            if make_offer(tariff, offers[turn], left, run, True, accepts[turn]):
                agent = order[turn]
                total += rows.weights[row_of[agent]]
                hires += 1
                if len(tally.hired):
                    tally.hired[agent, run] = True
        tally.totals[run] = total
        tally.hires[run] = hires


@shared_with_kernels
def _drawn_offer(rows: _Rows, row: int, lottery_key: Any, agent: Any) -> int:
    """The offer of the row that the agent's lottery draw picks, if any."""
    offer = rows.starts[row]
    if rows.high[offer] >= DRAWS:
        return offer
    ticket = draw(lottery_key, agent)
    while offer < rows.starts[row + 1] and ticket >= rows.high[offer]:
        offer += 1
    return _NONE if offer == rows.starts[row + 1] else offer
