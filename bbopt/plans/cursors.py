"""The position of one campaign in a price list or in a policy."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from bbopt.common import limits
from bbopt.plans.draws import ARRIVALS, DRAWS, LOTTERIES, run_keys, uniforms
from bbopt.plans.policies.base import NO_OFFER, NOBODY, Policy
from bbopt.plans.recursion import offered_agents
from bbopt.plans.schedule import RULES, Schedule, rule_order
from bbopt.plans.simulation import lottery_ranges


class ListCursor:
    """A price list with its lotteries drawn."""

    def __init__(self, schedule: Schedule, seed: int) -> None:
        offers, size = schedule.offers, int(schedule.first_agents[-1])
        limits.require_within(size, limits.LISTED_AGENTS, "agents in a campaign", "Lower `count`.", "count")
        agents, rows = offered_agents(schedule), np.arange(len(offers)).repeat(offers.counts)
        tickets = uniforms(run_keys(seed, LOTTERIES, 0, 1), agents) * DRAWS
        items, high = offers.starts[rows], np.append(lottery_ranges(schedule)[1], 0)
        while (passed := (items < offers.starts[rows + 1]) & (tickets >= high[items])).any():
            items = items + passed
        drawn = items < offers.starts[rows + 1]
        agents, rows, items = agents[drawn], rows[drawn], items[drawn]
        if schedule.order in RULES:
            ranks = np.argsort(
                rule_order(schedule.order, offers.prices, offers.entries[offers.price_rows], schedule.worth)
            )
            order = np.argsort(ranks[items], kind="stable")
            agents, items = agents[order], items[order]
        if schedule.arrival == "random":
            # Buyers number members as they turn up, so an entry's prices must not go by number.
            everyone = np.arange(size)
            agents = np.lexsort((uniforms(run_keys(seed, ARRIVALS, 0, 1), everyone), schedule.entries_of(everyone)))[
                agents
            ]
        self._book, self._queue, self._place = schedule.book, agents, 0
        self._prices = np.full(size, np.nan)
        self._prices[agents] = offers.prices[items]

    def price_for(self, agent: int, left: Fraction) -> Fraction | None:
        """The agent's price, unless they have none, have been asked, or cannot be afforded."""
        price = float(self._prices[agent])
        return self._book(price) if price <= float(left) and self._book(price) <= left else None

    def upcoming(self, left: Fraction) -> int | None:
        """The first agent still to be offered a price. Money only falls, so those passed over stay so."""
        while self._place < len(self._queue):
            if self.price_for(self._queue[self._place], left) is not None:
                return int(self._queue[self._place])
            self._place += 1
        return None

    def advance(self, agent: int, hired: bool) -> None:
        """Note that the agent has been asked."""
        self._prices[agent] = np.nan


class PolicyCursor:
    """One run of an adaptive policy."""

    def __init__(self, schedule: Schedule, policy: Policy) -> None:
        self._policy, self._step, self._memory = policy, 0, policy.first_memory(1)
        self._cheapest = int(policy.prices.min()) * policy.unit if len(policy.prices) else None
        self._asked = np.zeros(schedule.first_agents[-1], dtype=bool)

    def price_for(self, agent: int, left: Fraction) -> Fraction | None:
        """The policy's price for the agent at this step."""
        if self._step >= self._policy.steps:
            return None
        whole = np.array([min(left // self._policy.unit, 2**62)])
        price = int(self._policy.prices_for(self._step, whole, self._memory, np.array([agent]))[0])
        return None if price == NO_OFFER else price * self._policy.unit

    def upcoming(self, left: Fraction) -> int | None:
        """Whom the policy asks next; if it does not choose, anyone who may yet get an offer."""
        while self._step < self._policy.steps and self._cheapest is not None and self._cheapest <= left:
            if not self._policy.chooses:
                return int(self._asked.argmin())
            agent = int(self._policy.next_agents(self._step, self._memory)[0])
            if agent == NOBODY:
                break
            if self.price_for(agent, left) is not None:
                return agent
            self.advance(agent, False)
        return None

    def advance(self, agent: int, hired: bool) -> None:
        """Take one step."""
        self._memory = self._policy.remember(self._memory, np.array([agent]), np.array([hired]))
        self._step += 1
        self._asked[agent] = True
