"""The position of one campaign in a price list or in a policy, and what it has left."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import plans as thresholds
from bbopt.plans.draws import ARRIVALS, DRAWS, LOTTERIES, run_keys, uniforms
from bbopt.plans.listed_wave import fill_wave
from bbopt.plans.lotteries import lottery_ranges
from bbopt.plans.offer_rule import MOST_MONEY, Tariff, fits, full_capacity, take_reply, use_up
from bbopt.plans.policies.base import NO_OFFER, NOBODY, StepPolicy
from bbopt.plans.resources import BUDGET, in_units
from bbopt.plans.schedule import SORTING_ORDERS, Schedule

#: In place of the number of a price: the agent has none, or has been asked.
_NO_PRICE = -1


class StageRow(NamedTuple):
    """One price for so many `members` of an entry."""

    entry: int
    price: Fraction
    members: int


class Ledger:
    """What one campaign has left of each resource, in exact amounts and in floats that are never less."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._left = full_capacity(self._tariff(0, Fraction()), 1)
        self.roughly_left = self._round_up()

    def _round_up(self) -> Floats:
        return self._left.astype(np.float64) * (1 + thresholds.TIE)

    @property
    def budget_left(self) -> Fraction:
        """The money that is left."""
        return self._left[BUDGET, 0]

    def _tariff(self, agent: int, price: Fraction) -> Tariff:
        entries = self._schedule.entries_of(np.array([agent]))
        return self._schedule.rule.tariff(entries, np.array([price], dtype=object), None)

    def allows(self, agent: int, price: Fraction) -> bool:
        """Whether the offer may be made."""
        return bool(fits(self._tariff(agent, price), 0, self._left, 0))

    def record(self, agent: int, price: Fraction, accepted: bool) -> None:
        """Take out what an offer that was made has used up."""
        use_up(self._tariff(agent, price), 0, self._left, 0, 1, int(accepted))
        self.roughly_left = self._round_up()

    def left_in(self, unit: Fraction) -> Ints:
        """What is left of each resource, with money in whole `unit`s."""
        is_money = self._schedule.rule.resources.is_money
        return in_units(self._left[:, 0].tolist(), is_money, unit, np.dtype(np.int64), MOST_MONEY)

    def members_in_wave(self, rows: Sequence[StageRow]) -> list[int]:
        """How many of each row's members get their offer, when a wave is filled from the top. Nothing is taken yet."""
        waves = self._schedule.rule.waves
        assert waves is not None
        entries = np.array([row.entry for row in rows], dtype=np.int64)
        tariff = self._schedule.rule.tariff(entries, np.array([row.price for row in rows], dtype=object), None)
        members = np.array([row.members for row in rows], dtype=np.int64)
        set_aside = np.zeros(len(self._left), dtype=object)
        return fill_wave(tariff, members, self._left.copy(), set_aside, waves.must_fit_together).tolist()

    def send(self, agents: Sequence[int]) -> None:
        """Take the fees for sending a wave to these agents."""
        entries = self._schedule.entries_of(np.array(agents, dtype=np.int64))
        distinct, members = np.unique(entries, return_counts=True)
        tariff = self._schedule.rule.tariff(distinct, np.full(len(distinct), Fraction(), dtype=object), None)
        for row, count in enumerate(members.tolist()):
            use_up(tariff, row, self._left, 0, count, 0)

    def take_reply(self, agent: int, price: Fraction) -> bool:
        """Hire on a yes to an offer of a wave, unless it is turned away. Return whether it hired."""
        return take_reply(self._tariff(agent, price), 0, self._left, 0, self._schedule.rule.is_firm)


class ListCursor:
    """A price list with its lotteries drawn."""

    def __init__(self, schedule: Schedule, ledger: Ledger, seed: int) -> None:
        size = int(schedule.first_agents[-1])
        agents, prices = draw_lotteries(schedule, seed)
        if schedule.arrival == "random":
            # Buyers number members as they turn up, so an entry's prices must not go by number.
            everyone = np.arange(size)
            tickets = uniforms(run_keys(seed, ARRIVALS, 0, 1), everyone)
            agents = np.lexsort((tickets, schedule.entries_of(everyone)))[agents]
        self._schedule = schedule
        self._ledger = ledger
        self._queue = agents
        self._place = 0
        self._prices = np.full(size, _NO_PRICE)
        self._prices[agents] = prices
        # Floats rule most offers out far sooner than fractions do, once the money runs low.
        self._rough_tariff = schedule.rule.tariff(schedule.price_entries, schedule.offers.prices, None)

    def price_for(self, agent: int) -> Fraction | None:
        """The agent's price, unless they have none, have been asked, or do not fit."""
        number = self._prices[agent]
        if number == _NO_PRICE or not fits(self._rough_tariff, number, self._ledger.roughly_left, 0):
            return None
        price = self._schedule.exact_prices(float(self._schedule.offers.prices[number]))
        return price if self._ledger.allows(agent, price) else None

    def upcoming(self) -> int | None:
        """The first agent still to be offered a price. What is left only falls, so those passed over stay so."""
        while self._place < len(self._queue):
            agent = int(self._queue[self._place])
            if self.price_for(agent) is not None:
                return agent
            self._place += 1
        return None

    def advance(self, agent: int, hired: bool) -> None:
        """Note that the agent has been asked."""
        self._prices[agent] = _NO_PRICE


def draw_lotteries(schedule: Schedule, seed: int) -> tuple[Ints, Ints]:
    """The agents who draw a price, in the order of asking, and the number of each one's price."""
    offers = schedule.offers
    agents = schedule.offered_agents()
    tickets = uniforms(run_keys(seed, LOTTERIES, 0, 1), agents) * DRAWS
    prices = offers.starts[:-1].repeat(offers.counts)
    ends = offers.starts[1:].repeat(offers.counts)
    _, high = lottery_ranges(offers)
    high = np.append(high, 0)
    for _ in range(np.diff(offers.starts).max(initial=0)):
        prices += (prices < ends) & (tickets >= high[prices])
    drew_one = prices < ends
    agents = agents[drew_one]
    prices = prices[drew_one]
    if schedule.order not in SORTING_ORDERS:
        return agents, prices
    ranks = np.argsort(schedule.sorted_prices())
    order = np.argsort(ranks[prices], kind="stable")
    return agents[order], prices[order]


class PolicyCursor:
    """One run of an adaptive policy."""

    def __init__(self, schedule: Schedule, ledger: Ledger, policy: StepPolicy) -> None:
        self._ledger = ledger
        self._policy = policy
        self._step = 0
        self._memory = policy.first_memory(1)
        self._lowest_price = int(policy.prices.min()) * policy.unit if len(policy.prices) else None
        self._asked = np.zeros(schedule.first_agents[-1], dtype=bool)
        self._asked[list(policy.absent)] = True
        self._steps = policy.steps - len(policy.absent)

    def price_for(self, agent: int) -> Fraction | None:
        """The policy's price for the agent at this step, if it fits."""
        policy = self._policy
        if self._step >= self._steps or self._asked[agent]:
            return None
        units_left = min(self._ledger.budget_left // policy.unit, MOST_MONEY)
        units = int(policy.prices_for(self._step, np.array([units_left]), self._memory, np.array([agent]))[0])
        price = units * policy.unit
        return price if units != NO_OFFER and self._ledger.allows(agent, price) else None

    def upcoming(self) -> int | None:
        """Whom the policy asks next; if it does not choose, anyone who may yet get an offer."""
        if self._lowest_price is None or self._lowest_price > self._ledger.budget_left:
            return None
        while self._step < self._steps:
            if not self._policy.chooses:
                return int(self._asked.argmin())
            agent = int(self._policy.next_agents(self._step, self._memory)[0])
            if agent == NOBODY:
                return None
            if self.price_for(agent) is not None:
                return agent
            self.advance(agent, False)
        return None

    def advance(self, agent: int, hired: bool) -> None:
        """Take one step, unless the agent is owned."""
        if self._asked[agent]:
            return
        self._memory = self._policy.remember(self._memory, np.array([agent]), np.array([hired]))
        self._step += 1
        self._asked[agent] = True
