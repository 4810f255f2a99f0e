"""A campaign whose offers go out one at a time."""

from __future__ import annotations

from fractions import Fraction

from bbopt.common.errors import InputError
from bbopt.common.numbers import Number, as_text, to_fraction, to_number
from bbopt.plans.answers import agree_in_a_sheet, members_named, repeat_error, wrong_price_error
from bbopt.plans.cursors import Ledger, ListCursor, PolicyCursor
from bbopt.plans.next_steps import NextOffer, WaveOffer
from bbopt.plans.policies.base import StepPolicy
from bbopt.plans.schedule import Schedule
from bbopt.plans.stage_cursors import ArrivalCursor, StageCursor
from bbopt.plans.stages.policy import StagedPolicy


class CampaignInTurn:
    """Does the work of `Campaign`, which describes the methods. `answers` has whether each agent so far was hired."""

    def __init__(self, schedule: Schedule, ledger: Ledger, seed: int) -> None:
        self._schedule = schedule
        self._ledger = ledger
        self._cursor = _cursor_for(schedule, ledger, seed)
        self.answers: dict[int, bool] = {}

    @property
    def done(self) -> bool:
        """Whether no further offer fits."""
        return self._cursor.upcoming() is None

    def next_offer(self, name: str | None) -> NextOffer:
        """The offer to whoever is next, or to the agent who has turned up."""
        left = to_number(self._ledger.budget_left)
        agent = None if name is None else self._find_unasked(name)
        upcoming = self._cursor.upcoming()
        if upcoming is None:
            return NextOffer(None, None, left, done=True)
        if agent is None:
            agent = upcoming if self._schedule.arrival == "chosen" else self._next_of_the_only_entry()
        planned = self._planned_price(agent)
        return NextOffer(self._schedule.name_of(agent), None if planned is None else to_number(planned), left)

    def next_wave(self) -> tuple[WaveOffer, ...]:
        """The next offer, as a wave of one."""
        offer = self.next_offer(None)
        if offer.agent is None:
            return ()
        if offer.price is None:
            raise InputError("this plan has no waves, and skips the agent who comes next. Use next_offer.")
        return (WaveOffer(offer.agent, offer.price),)

    def record(self, name: str, price: Number | None, accepted: bool) -> None:
        """Note an answer to the offer that the plan makes at this point."""
        agent = self._find_unasked(name)
        offered = None if price is None else to_fraction(price, "price")
        if offered is None and accepted:
            raise InputError(f"{self._schedule.name_of(agent)!r} accepted, but no price is given. Fill it in.", "price")
        planned = self._require_planned(agent, offered)
        self._cursor.advance(agent, accepted)
        self.answers[agent] = accepted
        if planned is not None:
            self._ledger.record(agent, planned, accepted)

    def _require_planned(self, agent: int, offered: Fraction | None) -> Fraction | None:
        """The plan's own price for the agent, if that is what they were `offered`."""
        left = self._ledger.budget_left
        if offered is not None and offered > left:
            raise InputError(
                f"{as_text(offered)} is more than the {as_text(left)} that was left, so it could not be offered. "
                "Check this price and the earlier answers.",
                "price",
            )
        planned = self._planned_price(agent)
        if not agree_in_a_sheet(offered, planned):
            raise wrong_price_error(self._schedule.name_of(agent), planned, offered)
        return planned

    def _planned_price(self, agent: int) -> Fraction | None:
        schedule = self._schedule
        if schedule.arrival == "chosen" and schedule.order != "any":
            self._require_turn(agent)
        return self._cursor.price_for(agent)

    def _require_turn(self, agent: int) -> None:
        name_of = self._schedule.name_of
        upcoming = self._cursor.upcoming()
        if upcoming != agent:
            turn = "the campaign is already over" if upcoming is None else f"the plan asks {name_of(upcoming)!r} next"
            raise InputError(f"{turn}, so it is not the turn of {name_of(agent)!r}. Keep to the plan's order.", "agent")

    def _next_of_the_only_entry(self) -> int:
        if len(self._schedule.names) > 1:
            raise InputError("agents arrive at random. Name the one who has just turned up.", "agent")
        return self._find_unasked(self._schedule.names[0])

    def _find_unasked(self, name: str) -> int:
        """The agent that `name` means. An entry's bare name means its next member."""
        agents = members_named(self._schedule, name)
        if len(agents) > 1 and self._schedule.arrival == "chosen":
            upcoming = self._cursor.upcoming()
            if upcoming is not None and upcoming in agents:
                return upcoming
        for agent in agents:
            if agent not in self.answers:
                return agent
        raise repeat_error(name)


def _cursor_for(
    schedule: Schedule, ledger: Ledger, seed: int
) -> ListCursor | PolicyCursor | StageCursor | ArrivalCursor:
    if isinstance(schedule.policy, StagedPolicy):
        return (StageCursor if schedule.policy.chooses else ArrivalCursor)(schedule, ledger, schedule.policy)
    if isinstance(schedule.policy, StepPolicy):
        return PolicyCursor(schedule, ledger, schedule.policy)
    return ListCursor(schedule, ledger, seed)
