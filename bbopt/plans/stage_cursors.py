"""The position of one campaign in a plan that has stages: offers made in turn, or sent in waves."""

from __future__ import annotations

from collections import deque
from fractions import Fraction

import numpy as np

from bbopt.plans.cursors import Ledger, StageRow, draw_lotteries
from bbopt.plans.schedule import Schedule
from bbopt.plans.stages.learning import Experience
from bbopt.plans.stages.policy import StagedPolicy, StagePlanner


class _Stages:
    """Plans a policy's stages one after another. An entry's members are asked in the order of their numbers."""

    def __init__(self, schedule: Schedule, ledger: Ledger, policy: StagedPolicy) -> None:
        self._schedule = schedule
        self._ledger = ledger
        self._planner = StagePlanner(policy, schedule.rule, schedule.counts)
        self._progress = self._planner.start()
        self._experience = None if policy.lessons is None else Experience.empty(policy.lessons)
        self._stage = -1
        self._asked_in_stage = 0

    @property
    def is_batch_full(self) -> bool:
        """Whether the stage must be planned again before its next offer."""
        return self._asked_in_stage == self._planner.policy.batch

    def next_stage(self) -> list[StageRow] | None:
        """The rows of the next stage, from the answers so far; None after the last."""
        planner = self._planner
        is_repeated = planner.policy.batch is not None and self._asked_in_stage > 0
        self._stage += not is_repeated
        self._asked_in_stage = 0
        if self._stage >= len(planner.policy.settings):
            return None
        progress = self._progress._replace(left=self._ledger.left_in(planner.unit))
        rows = planner.draft(planner.policy.settings[self._stage], progress, self._experience).offers.tolist()
        prices = planner.policy.menu_prices
        return [StageRow(entry, int(prices[item]) * planner.policy.unit, members) for entry, item, members in rows]

    def next_member(self, entry: int) -> int:
        """The entry's first agent who has not been asked."""
        return int(self._schedule.first_agents[entry + 1] - self._progress.unasked[entry])

    def ask(self, entry: int) -> int:
        """Count the entry's next member as asked, and return them."""
        agent = self.next_member(entry)
        self._progress.unasked[entry] -= 1
        self._asked_in_stage += 1
        return agent

    def note_answer(self, agent: int, price: Fraction, accepted: bool, hired: bool) -> None:
        """Count an answer. A yes that was turned away teaches as much as any other."""
        entry = int(self._schedule.entries_of(np.array(agent)))
        self._progress.hires[entry] += hired
        if self._experience is not None:
            policy = self._planner.policy
            first, end = policy.starts[entry : entry + 2]
            item = first + np.searchsorted(policy.menu_prices[first:end], int(price / policy.unit))
            self._experience.answered[item] += 1
            self._experience.yeses[item] += accepted


class StageCursor:
    """One run of a staged policy whose offers go out one at a time."""

    def __init__(self, schedule: Schedule, ledger: Ledger, policy: StagedPolicy) -> None:
        self._ledger = ledger
        self._stages = _Stages(schedule, ledger, policy)
        self._rows: deque[StageRow] = deque()

    def upcoming(self) -> int | None:
        """Whom the policy asks next. Those whose offer no longer fits are left for a later stage."""
        while True:
            while self._rows:
                row = self._rows[0]
                agent = self._stages.next_member(row.entry)
                if row.members and self._ledger.allows(agent, row.price):
                    return agent
                self._rows.popleft()
            stage = self._stages.next_stage()
            if stage is None:
                return None
            self._rows.extend(stage)

    def price_for(self, agent: int) -> Fraction | None:
        """The price, if it is the agent's turn."""
        return self._rows[0].price if agent == self.upcoming() else None

    def advance(self, agent: int, hired: bool) -> None:
        """Note the answer of the agent whose turn it was."""
        row = self._rows[0]
        self._rows[0] = row._replace(members=row.members - 1)
        self._stages.ask(row.entry)
        self._stages.note_answer(agent, row.price, hired, hired)
        if self._stages.is_batch_full:
            self._rows.clear()


class ArrivalCursor:
    """One run of a staged policy that prices whoever turns up. Those who have no menu are not waited for."""

    def __init__(self, schedule: Schedule, ledger: Ledger, policy: StagedPolicy) -> None:
        self._schedule = schedule
        self._ledger = ledger
        self._stages = _Stages(schedule, ledger, policy)
        self._rows: list[StageRow] | None = None
        self._lowest_price = int(policy.prices.min()) * policy.unit if len(policy.prices) else Fraction()
        self._is_awaited = (np.diff(policy.starts) > 0).repeat(schedule.counts)

    def upcoming(self) -> int | None:
        """Anyone who may yet get an offer."""
        may_go_on = self._is_awaited.any() and self._lowest_price <= self._ledger.budget_left
        return int(self._is_awaited.argmax()) if may_go_on else None

    def _place_of(self, agent: int) -> int | None:
        """The first row that is left for the agent's entry, if its offer fits."""
        if self._rows is None:
            self._rows = self._stages.next_stage() or []
        entry = self._schedule.entries_of(np.array(agent))
        for place, row in enumerate(self._rows):
            if row.entry == entry and row.members:
                return place if self._ledger.allows(agent, row.price) else None
        return None

    def price_for(self, agent: int) -> Fraction | None:
        """The price for an agent who turns up now."""
        place = self._place_of(agent) if self._is_awaited[agent] else None
        return None if place is None or self._rows is None else self._rows[place].price

    def advance(self, agent: int, hired: bool) -> None:
        """Note that the agent has been, with or without an offer."""
        if not self._is_awaited[agent]:
            return
        place = self._place_of(agent)
        if place is not None and self._rows is not None:
            row = self._rows[place]
            self._rows[place] = row._replace(members=row.members - 1)
            self._stages.note_answer(agent, row.price, hired, hired)
        self._is_awaited[agent] = False
        self._stages.ask(int(self._schedule.entries_of(np.array(agent))))
        if self._stages.is_batch_full:
            self._rows = None


class WaveCursor:
    """One run of a plan in waves. A price list is a single wave, with its lotteries drawn by `seed`.

    `number` counts the waves so far, with the current one. That `is_sent` once any of its offers is known to be out.
    """

    def __init__(self, schedule: Schedule, ledger: Ledger, seed: int) -> None:
        self._schedule = schedule
        self._ledger = ledger
        self._stages = _Stages(schedule, ledger, schedule.policy) if isinstance(schedule.policy, StagedPolicy) else None
        self._unanswered = self._listed_wave(seed) if self._stages is None else {}
        self.number = 1 if self._unanswered else 0
        self.is_sent = False

    def unanswered(self) -> dict[int, Fraction]:
        """The price of each agent in the current wave who has not answered. After the last answer comes a new wave."""
        while not self._unanswered and self._stages is not None:
            rows = self._stages.next_stage()
            if rows is None:
                break
            for row, members in zip(rows, self._ledger.members_in_wave(rows), strict=True):
                self._unanswered |= {self._stages.ask(row.entry): row.price for _ in range(members)}
            self.number += bool(self._unanswered)
            self.is_sent = False
        return self._unanswered

    def _listed_wave(self, seed: int) -> dict[int, Fraction]:
        schedule = self._schedule
        agents, numbers = draw_lotteries(schedule, seed)
        prices = [schedule.exact_prices(price) for price in schedule.offers.prices.tolist()]
        rows = [StageRow(int(schedule.price_entries[number]), prices[number], 1) for number in numbers.tolist()]
        sent = self._ledger.members_in_wave(rows)
        return {agent: row.price for agent, row, is_sent in zip(agents.tolist(), rows, sent, strict=True) if is_sent}

    def send(self) -> None:
        """Note that the current wave is out, and pay its fees once."""
        if not self.is_sent:
            self._ledger.send(list(self._unanswered))
            self.is_sent = True

    def answer(self, agent: int, accepted: bool) -> bool:
        """Take one reply, and return whether it hired."""
        self.send()
        price = self._unanswered.pop(agent)
        is_hired = accepted and self._ledger.take_reply(agent, price)
        if self._stages is not None:
            self._stages.note_answer(agent, price, accepted, is_hired)
        return is_hired
