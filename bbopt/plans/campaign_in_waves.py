"""A campaign whose offers go out in waves."""

from __future__ import annotations

from collections import deque
from collections.abc import Container, Iterable
from fractions import Fraction

from bbopt.common.errors import InputError
from bbopt.common.numbers import Number, to_fraction, to_number
from bbopt.plans.answers import agree_in_a_sheet, members_named, repeat_error, wrong_price_error
from bbopt.plans.cursors import Ledger
from bbopt.plans.next_steps import NextOffer, NextWave, WaveOffer
from bbopt.plans.schedule import Schedule
from bbopt.plans.stage_cursors import WaveCursor

#: Members of one entry by their price, each in the order of their numbers.
_ByPrice = dict[Fraction, deque[int]]


class CampaignInWaves:
    """Does the work of `Campaign`, which describes the methods. `answers` has whether each agent so far was hired."""

    def __init__(self, schedule: Schedule, ledger: Ledger, seed: int) -> None:
        self._schedule = schedule
        self._ledger = ledger
        self._cursor = WaveCursor(schedule, ledger, seed)
        self.answers: dict[int, bool] = {}
        self.turned_away: list[int] = []
        # Those whose offer is known to be out, from a note that it was sent or from their answer.
        self._out: set[int] = set()
        # By wave, name and whether pending offers count. Without it, each bare name would walk through its entry.
        self._queues: dict[tuple[int, str, bool], _ByPrice] = {}

    @property
    def done(self) -> bool:
        """Whether no offer is left to send, and no answer is awaited."""
        return not self._cursor.unanswered()

    def next_offer(self, name: str | None) -> NextOffer:
        """The first offer of the wave that has no answer, or the first for this agent."""
        left = to_number(self._ledger.budget_left)
        unanswered = self._cursor.unanswered()
        if not unanswered:
            return NextOffer(None, None, left, done=True)
        for agent in unanswered if name is None else members_named(self._schedule, name):
            if agent in unanswered:
                return NextOffer(self._schedule.name_of(agent), to_number(unanswered[agent]), left)
        wave = self._cursor.number
        raise InputError(f"wave {wave} has no open offer for {name!r}. See next_wave for its offers.", "agent")

    def next_wave(self) -> tuple[WaveOffer, ...]:
        """The offers of the current wave that have no answer."""
        return self._offers_to(self._cursor.unanswered())

    def status(self) -> NextWave:
        """Where the campaign stands."""
        unanswered = self._cursor.unanswered()
        name_of = self._schedule.name_of
        return NextWave(
            wave=self._cursor.number,
            offers=self._offers_to(agent for agent in unanswered if agent not in self._out),
            pending=self._offers_to(agent for agent in unanswered if agent in self._out),
            remaining_budget=to_number(self._ledger.budget_left),
            hired=tuple(name_of(agent) for agent, is_hired in self.answers.items() if is_hired),
            turned_away=tuple(map(name_of, self.turned_away)),
        )

    def record_sent(self, name: str, price: Number) -> None:
        """Note that an offer is out."""
        offered = to_fraction(price, "price")
        agent = self._find(name, offered, or_pending=False)
        if agent is None:
            raise self._mismatch_error(name, offered, taken=self._out)
        self._out.add(agent)
        self._cursor.send()

    def record(self, name: str, price: Number | None, accepted: bool) -> None:
        """Take a reply.

        A bare name means a pending member only once all are out. A sheet may have one row for each offer, and then
        an answer below a pending row is another member's.
        """
        offered = None if price is None else to_fraction(price, "price")
        agent = self._find(name, offered, or_pending=False)
        if agent is None:
            agent = self._find(name, offered, or_pending=True)
        if agent is None:
            raise self._mismatch_error(name, offered, taken=self.answers)
        self._out.add(agent)
        self.answers[agent] = self._cursor.answer(agent, accepted)
        if accepted and not self.answers[agent]:
            self.turned_away.append(agent)

    def _offers_to(self, agents: Iterable[int]) -> tuple[WaveOffer, ...]:
        prices = self._cursor.unanswered()
        return tuple(WaveOffer(self._schedule.name_of(agent), to_number(prices[agent])) for agent in agents)

    def _find(self, name: str, offered: Fraction | None, *, or_pending: bool) -> int | None:
        """The first agent of this name whom the wave offers this price, and whose offer is not known to be out."""
        unanswered = self._cursor.unanswered()
        key = (self._cursor.number, name, or_pending)
        if key not in self._queues:
            by_price: _ByPrice = {}
            for agent in filter(unanswered.__contains__, members_named(self._schedule, name)):
                by_price.setdefault(unanswered[agent], deque()).append(agent)
            self._queues[key] = by_price
        taken = self.answers if or_pending else self._out
        for planned, queue in self._queues[key].items():
            while queue and queue[0] in taken:
                queue.popleft()
            if queue and agree_in_a_sheet(offered, planned):
                return queue[0]
        return None

    def _mismatch_error(self, name: str, offered: Fraction | None, taken: Container[int]) -> InputError:
        """Why the wave has no such offer to anyone who is not `taken`."""
        unanswered = self._cursor.unanswered()
        free = [agent for agent in members_named(self._schedule, name) if agent not in taken]
        if not free:
            return repeat_error(name)
        waiting = [agent for agent in free if agent in unanswered]
        if waiting:
            return wrong_price_error(name, unanswered[waiting[0]], offered)
        if not unanswered:
            return InputError(
                f"the campaign is already over, with no offer left for {name!r}. Remove the row.", "agent"
            )
        awaited = self._schedule.name_of(next(iter(unanswered)))
        return InputError(
            f"wave {self._cursor.number} has no offer left for {name!r}. The next wave comes once every offer of this "
            f"one has an answer, and {awaited!r} has none. Put that answer first, or correct the name.",
            "agent",
        )
