"""A price list when the buyer does not choose the order: at random, or at its worst."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Ints
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.plans.offer_rule import always_fit, charges_alike
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.recursion import Recursion, Row
from bbopt.plans.schedule import Schedule, descending_order
from bbopt.plans.states import States, TooMuchWork, mix

#: How many members of each row have been asked.
Asked = tuple[int, ...]
#: A row, and the member of it who is asked.
Turn = tuple[Row, int]


def order_is_irrelevant(market: Market, schedule: Schedule) -> bool:
    """Whether every order yields the same: all offers fit together, or the agents are interchangeable."""
    if len(schedule.offers) <= 1 or fits_together(schedule):
        return True
    if schedule.rule.waves is not None and schedule.rule.waves.firm:
        return True
    form = market.value.sum_form
    equal_values = form is not None and np.ptp(form.weights[schedule.offers.entries]) == 0
    return bool(equal_values) and charges_alike(schedule.tariff)


def fits_together(schedule: Schedule) -> bool:
    """Whether nothing runs out even if every offer is accepted at its highest price."""
    return always_fit(schedule.tariff, schedule.offers.starts, schedule.offers.counts)


def _with_one_more(asked: Asked, row: int, more: int = 1) -> Asked:
    return (*asked[:row], asked[row] + more, *asked[row + 1 :])


def in_random_order(recursion: Recursion) -> OutcomeStats:
    """Exact: those asked so far came in random order, so any of them is equally likely to have been last."""
    rows = _interchangeable_rows(recursion)
    everyone = tuple(row.size for row in rows)
    after: dict[Asked, States] = {}
    for asked in itertools.product(*(range(size + 1) for size in everyone)):
        lasts = [number for number, count in enumerate(asked) if count]
        if not lasts:
            after[asked] = recursion.start
            continue
        shares = [asked[last] / sum(asked) for last in lasts]
        ways = math.prod(map(math.comb, everyone, asked))
        come_first = ways / math.comb(sum(everyone), sum(asked))
        branches = [
            recursion.ask(after[_with_one_more(asked, last, -1)], rows[last], weight=come_first * share)
            for last, share in zip(lasts, shares, strict=True)
        ]
        recursion.count_work(thresholds.WORK_PER_MIXED_STATE * sum(len(branch.tags) for branch in branches))
        after[asked] = mix(branches, shares)
    return recursion.stats(after[everyone])


def _interchangeable_rows(recursion: Recursion) -> list[Row]:
    """The rows, split into single agents where tags must tell them apart. Too many are refused."""
    counts = recursion.schedule.offers.counts
    if 2 ** min(len(counts), 64) > thresholds.MOST_ASKED_SETS:  # before the rows are built
        raise TooMuchWork
    rows = recursion.rows()
    if recursion.tagging.agents is not None:
        rows = [
            row._replace(size=1, first_agent=row.first_agent + member) for row in rows for member in range(row.size)
        ]
    if math.prod(row.size + 1 for row in rows) > thresholds.MOST_ASKED_SETS:
        raise TooMuchWork
    return rows


def in_worst_order(recursion: Recursion) -> tuple[OutcomeStats, list[int]]:
    """Exact: what the worst fixed order yields, and its agents."""
    counts = recursion.schedule.offers.counts
    total = int(counts.sum())
    if len(counts) > thresholds.MOST_ROWS_IN_WORST_ORDER or total > thresholds.MOST_AGENTS_IN_WORST_ORDER:
        raise TooMuchWork
    distinct_orders = math.factorial(total) // math.prod(map(math.factorial, counts.tolist()))
    if distinct_orders > thresholds.MOST_ORDERS:
        raise TooMuchWork
    rows = recursion.rows()

    def completions(states: States, asked: Asked, turns: list[Turn]) -> Iterator[tuple[States, list[Turn]]]:
        if len(turns) == total:
            yield states, turns
        for number, row in enumerate(rows):
            member = asked[number]
            if member < row.size:
                after = recursion.ask(states, row, member, weight=0.0)
                yield from completions(after, _with_one_more(asked, number), [*turns, (row, member)])

    value_of = recursion.tagging.expected_value_function()
    every_order = completions(recursion.start, (0,) * len(rows), [])
    _, turns = min(every_order, key=lambda completion: value_of(completion[0]))
    states = recursion.start
    for row, member in turns:  # once more, now counting who is asked
        states = recursion.ask(states, row, member)
    return recursion.stats(states), [row.first_agent + member for row, member in turns]


def find_bad_order(market: Market, schedule: Schedule, score: Callable[[Schedule], float]) -> Schedule:
    """The lowest-scoring of some natural orders, lowered further by moving single offers."""
    if schedule.offers.counts.sum() <= thresholds.MOST_MOVED_OFFERS:
        schedule = replace(schedule, offers=schedule.offers.one_member_a_row())
    size = len(schedule.offers)

    def arrange(order: Ints) -> Schedule:
        return replace(schedule, offers=schedule.offers.take(order), order="listed")

    scored = [(score(arrange(order)), order) for order in _natural_orders(market, schedule)]
    lowest, worst = min(scored, key=lambda pair: pair[0])
    if size > thresholds.MOST_MOVED_OFFERS:
        return arrange(worst)
    generator = np.random.default_rng(0)
    for _ in range(thresholds.ORDER_MOVES):
        source, target = generator.integers(size, size=2)
        moved = np.insert(np.delete(worst, source), target, worst[source])
        value = score(arrange(moved))
        if value < lowest:
            lowest = value
            worst = moved
    return arrange(worst)


def _natural_orders(market: Market, schedule: Schedule) -> list[Ints]:
    """As listed, reversed, the worst bargains first, the highest prices first, the least valuable, the cheapest."""
    offers = schedule.offers
    accept = schedule.acceptance(market)
    paid = offers.per_row(accept * offers.prices) / np.maximum(offers.per_row(accept), np.finfo(np.float64).tiny)
    values = np.maximum(market.value.singles()[offers.entries], thresholds.LEAST_DIVISOR)
    keys = [paid / values, paid, 1 / values, 1 / np.maximum(paid, thresholds.LEAST_DIVISOR)]
    listed = np.arange(len(offers))
    return [listed, listed[::-1], *(descending_order(key, listed) for key in keys)]
