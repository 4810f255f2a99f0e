"""Exact evaluation of a price list, by carrying the law of what has been spent through its offers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows, starts_of
from bbopt.common.jit import kernel
from bbopt.market.market import Market
from bbopt.market.values.closed_forms import binomial_masses
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.schedule import RULES, Schedule, acceptance, rule_order
from bbopt.plans.states import NEGLIGIBLE, States, Tagging, TooMuchWork, hiring, merged

#: State updates that an evaluation may take before simulation takes over.
WORK = 60_000_000
_CALL_WORK, _WIDE_SLOWDOWN = 400, 200
_MOST_STATES = 1_500_000
_MOST_BRANCHES = 256
_LONG_ROW = 48


class Call(NamedTuple):
    """One offer to each of `size` like agents, from `agent` on: `prices` are accepted with `chances`."""

    size: int
    entry: int
    agent: int
    prices: Any
    chances: Floats


class Recursion:
    """Steps `States` through the offers of one schedule, within a limit on work."""

    def __init__(self, market: Market, schedule: Schedule, work: float = WORK) -> None:
        offers, integer_prices = schedule.offers, schedule.integer_prices
        tagging = Tagging.of(market, int(offers.counts.sum()), lambda: offered_agents(schedule))
        if not (integer_prices.is_exact or integer_prices.wide) or len(offers) * _CALL_WORK > work:
            raise TooMuchWork
        self.schedule, self.tagging, self.integer_prices = schedule, tagging, integer_prices.wide or integer_prices
        self._step = _offer.py_func if integer_prices.wide else _offer  # type: ignore[attr-defined]
        self._work = work / _WIDE_SLOWDOWN if integer_prices.wide else work
        self.accept = acceptance(market, offers.prices, offers.entries[offers.price_rows], schedule.book)
        self.start = States.start(self.integer_prices.prices.dtype)

    def rows(self) -> list[Call]:
        """The rows of offers as they stand."""
        offers, chances = self.schedule.offers, self.schedule.offers.probabilities * self.accept
        spans = [slice(first, end) for first, end in itertools.pairwise(offers.starts.tolist())]
        columns = zip(
            offers.counts.tolist(),
            offers.entries.tolist(),
            self.schedule.row_agents.tolist(),
            spans,
            strict=True,
        )
        return [
            Call(count, entry, agent, self.integer_prices.prices[span], chances[span])
            for count, entry, agent, span in columns
        ]

    def spend(self, work: float, still_to_come: float = 0) -> None:
        """Count `work`, and give up as soon as the total is sure to pass the limit."""
        self._work -= work
        if self._work < still_to_come:
            raise TooMuchWork

    def ask(self, states: States, call: Call, member: int = 0, calls_left: int = 0) -> States:
        """The states after one member of `call` is asked."""
        size = len(states.tags)
        self.spend(
            size * len(call.prices) + _CALL_WORK * (self.integer_prices is self.schedule.integer_prices),
            size * calls_left / 2,
        )
        if size > _MOST_STATES:
            raise TooMuchWork
        tag, weight = self.tagging.steps(call.entry, call.agent + member)
        return States(
            *self._step(*states, call.prices, call.chances, self.integer_prices.budget, int(tag), float(weight))
        )

    def _ask_all(self, states: States, call: Call) -> States:
        """Many like agents at one price: a binomial number accept, cut off by what is affordable."""
        price = int(call.prices[0])
        masses = binomial_masses(
            call.size, call.chances[0], min(self.integer_prices.budget // price, call.size) if price else call.size
        )
        accepting = np.flatnonzero(masses > NEGLIGIBLE)
        self.spend(8 * len(states.tags) * len(accepting))
        room = (self.integer_prices.budget - states.spends) // price if price else np.full(len(states.tags), call.size)
        hired = np.minimum(room[:, None], accepting).ravel()
        before = np.arange(len(states.tags)).repeat(len(accepting))
        tag, weight = self.tagging.steps(call.entry, call.agent)
        moments = hiring(states.moments[before], hired, weight) * np.tile(masses[accepting], len(states.tags))[:, None]
        tags, spends = states.tags[before] + hired * tag, states.spends[before] + hired * price
        first, moments = merged([tags, spends], moments)
        return States(tags[first], spends[first], moments)

    def through(self, calls: list[Call]) -> States:
        """The final states when `calls` are made in order."""
        at_once = [
            call.size > _LONG_ROW
            and len(call.prices) == 1
            and self.tagging.agents is None
            and self.integer_prices is self.schedule.integer_prices
            for call in calls
        ]
        left, states = (
            sum(call.size for call, whole in zip(calls, at_once, strict=True) if not whole),
            self.start,
        )
        self.spend(0, left * _CALL_WORK * (self.integer_prices is self.schedule.integer_prices))
        for call, whole in zip(calls, at_once, strict=True):
            if whole:
                states = self._ask_all(states, call)
            for member in range(0 if whole else call.size):
                left -= 1
                states = self.ask(states, call, member, left)
        return states

    def figures(self, states: States) -> OutcomeStats:
        """The figures of final states."""
        return self.tagging.figures(states, float(self.integer_prices.unit))

    def in_own_order(self) -> OutcomeStats:
        """The schedule's figures as listed, or under its rule."""
        if self.schedule.order not in RULES:
            return self.figures(self.through(self.rows()))
        weights, branches = zip(*((weight, self.through(calls)) for weight, calls in self._drawn_lists()), strict=True)
        return self.figures(States.mixture(list(branches), list(weights)))

    def _drawn_lists(self) -> Iterator[tuple[float, list[Call]]]:
        """Each way that the lotteries can fall, with its probability, in the order of the rule."""
        schedule, offers = self.schedule, self.schedule.offers
        rows, drawing = offers.price_rows, np.flatnonzero(offers.is_lottery)
        spans = [slice(offers.starts[row], offers.starts[row + 1]) for row in drawing[:9]]
        sizes = offers.counts[drawing[:9]].tolist()
        if (
            len(drawing) > 8
            or math.prod(math.comb(n + s.stop - s.start, n) for n, s in zip(sizes, spans, strict=True))
            > 20 * _MOST_BRANCHES
        ):
            raise TooMuchWork
        falls = [
            list(_shares(size, offers.probabilities[span].tolist())) for size, span in zip(sizes, spans, strict=True)
        ]
        if math.prod(map(len, falls)) > _MOST_BRANCHES:
            raise TooMuchWork
        order = rule_order(schedule.order, offers.prices, offers.entries[rows], schedule.worth)
        for fall in itertools.product(*falls):
            counts = offers.counts[rows]
            for span, (_, shares) in zip(spans, fall, strict=True):
                counts[span] = shares
            before = starts_of(counts)[:-1]
            agents = schedule.row_agents[rows] + before - before[offers.starts[rows]]
            yield (
                math.prod(chance for chance, _ in fall),
                [
                    Call(
                        int(counts[i]),
                        int(offers.entries[rows[i]]),
                        int(agents[i]),
                        self.integer_prices.prices[i : i + 1],
                        self.accept[i : i + 1],
                    )
                    for i in order.tolist()
                ],
            )


def offered_agents(schedule: Schedule) -> Ints:
    """Each agent who may get an offer, row by row."""
    starts = starts_of(schedule.offers.counts)
    return np.arange(starts[-1]) + (schedule.row_agents - starts[:-1])[item_rows(starts)]


def _shares(members: int, probabilities: list[float], left: float = 1.0) -> Iterator[tuple[float, list[int]]]:
    """How many of `members` draw each price, with the probability of each such split."""
    if not probabilities:
        yield 1.0, []
        return
    chance = probabilities[0] / left if left - probabilities[0] > 1e-14 else 1.0
    for count, mass in enumerate(binomial_masses(members, chance, members).tolist()):
        for rest_mass, rest in _shares(members - count, probabilities[1:], left - probabilities[0]) if mass else ():
            yield mass * rest_mass, [count, *rest]


@kernel
def _offer(
    tags: Ints,
    spends: Any,
    moments: Floats,
    prices: Any,
    chances: Floats,
    budget: int,
    tag: int,
    weight: float,
) -> tuple[Ints, Any, Floats]:
    """Merge the sorted states in which the agent is not hired with one shifted copy for each price."""
    size, ways = len(tags), len(prices)
    new_tags, new_spends = np.empty(size * (ways + 1), np.int64), np.empty(size * (ways + 1), spends.dtype)
    new_moments, cursors = np.empty((size * (ways + 1), 5)), np.zeros(ways, np.int64)
    staying = end = 0
    while True:
        way, next_tag, next_spend = -2, 0, 0
        if staying < size:
            way, next_tag, next_spend = -1, tags[staying], spends[staying]
        for other in range(ways):
            cursor = cursors[other]
            while cursor < size and spends[cursor] + prices[other] > budget:
                cursor += 1
            cursors[other] = cursor
            if cursor < size:
                its_tag, its_spend = tags[cursor] + tag, spends[cursor] + prices[other]
                if way == -2 or its_tag < next_tag or (its_tag == next_tag and its_spend < next_spend):
                    way, next_tag, next_spend = other, its_tag, its_spend
        if way == -2:
            return new_tags[:end], new_spends[:end], new_moments[:end]
        if way == -1:
            source, chance, gain, hired = staying, 1.0, 0.0, 0.0
            for other in range(ways):
                chance -= chances[other] * (next_spend + prices[other] <= budget)
            staying += 1
        else:
            source, chance, gain, hired = cursors[way], chances[way], weight, 1.0
            cursors[way] += 1
        mass = moments[source, 0]
        if mass * chance <= NEGLIGIBLE:
            continue
        if end == 0 or new_tags[end - 1] != next_tag or new_spends[end - 1] != next_spend:
            new_tags[end], new_spends[end] = next_tag, next_spend
            for column in range(5):
                new_moments[end, column] = 0.0
            end += 1
        value, hires = moments[source, 1], moments[source, 3]
        new_moments[end - 1, 0] += chance * mass
        new_moments[end - 1, 1] += chance * (value + gain * mass)
        new_moments[end - 1, 2] += chance * (moments[source, 2] + gain * (2 * value + gain * mass))
        new_moments[end - 1, 3] += chance * (hires + hired * mass)
        new_moments[end - 1, 4] += chance * (moments[source, 4] + hired * (2 * hires + mass))
