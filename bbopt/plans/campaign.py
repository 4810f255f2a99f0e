"""Running a plan: the next offer to make, given the answers so far."""

from __future__ import annotations

from collections.abc import Container, Mapping
from fractions import Fraction
from typing import Protocol

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.common.numbers import Number, as_text, to_fraction, to_number
from bbopt.common.thresholds import plans as thresholds
from bbopt.plans.cursors import Ledger, ListCursor, PolicyCursor
from bbopt.plans.draws import require_seed
from bbopt.plans.next_steps import NextOffer, NextWave, WaveOffer
from bbopt.plans.policies.base import StepPolicy
from bbopt.plans.schedule import Schedule
from bbopt.plans.stage_cursors import StageCursor, WaveCursor
from bbopt.plans.stages.policy import StagedPolicy


class Runnable(Protocol):
    """All that a campaign needs of a `Plan`."""

    @property
    def schedule(self) -> Schedule:
        """Whom to ask, at what price and in what order."""


class Campaign:
    """One run of a plan. It keeps the budget and every cap, unless the plan takes a stated risk of overspending.

    Offers come one at a time from `next_offer`, or for a plan in waves all together from `next_wave`.

    Parameters
    ----------
    plan : Plan
        The plan to run. `Plan.campaign` makes a campaign too, and `bbopt.resume` makes one from a sheet of answers.
    seed : int, optional
        Draws the plan's lotteries. By default the plan's own seed does.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=2, counts=3)
    >>> campaign = bbopt.Campaign(bbopt.price(market, "uniform"))
    >>> while not campaign.done:
    ...     offer = campaign.next_offer()
    ...     campaign.record(offer.agent, offer.price, accepted=True)
    >>> campaign.hired, campaign.remaining_budget
    (('a1#1', 'a1#2'), 0.0)
    """

    def __init__(self, plan: Runnable, seed: int | None = None) -> None:
        schedule = plan.schedule
        seed = schedule.seed if seed is None else require_seed(seed)
        limits.require_within(
            schedule.first_agents[-1], limits.LISTED_AGENTS, "agents in a campaign", "Lower `count`.", "count"
        )
        self._schedule = schedule
        self._ledger = Ledger(schedule)
        self._cursor = _cursor_for(schedule, self._ledger, seed)
        # For each agent who has answered, whether they were hired.
        self._answers: dict[int, bool] = {}
        self._turned_away: list[int] = []
        self._known_to_be_out: set[int] = set()

    @property
    def remaining_budget(self) -> float | Fraction:
        """What is left to spend."""
        return to_number(self._ledger.budget_left)

    @property
    def hired(self) -> tuple[str, ...]:
        """Those who have accepted and were not turned away, in order."""
        return tuple(self._schedule.name_of(agent) for agent, accepted in self._answers.items() if accepted)

    @property
    def turned_away(self) -> tuple[str, ...]:
        """Those whose yes to a first-come offer no longer fitted the budget or a cap, in order."""
        return tuple(map(self._schedule.name_of, self._turned_away))

    @property
    def done(self) -> bool:
        """Whether the plan has no further offer that fits, and no answer is awaited."""
        if isinstance(self._cursor, WaveCursor):
            return not self._cursor.unanswered()
        return self._cursor.upcoming() is None

    def next_wave(self) -> tuple[WaveOffer, ...]:
        """Give the offers to send now.

        Returns
        -------
        tuple of WaveOffer
            The offers of the current wave that have no answer yet; none once the campaign is over. The next wave
            comes when every offer of this one has an answer. A plan without waves gives one offer at a time.

        Examples
        --------
        >>> import bbopt
        >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=2, counts=3, waves=1)
        >>> campaign = bbopt.price(market, "uniform").campaign()
        >>> for offer in campaign.next_wave():
        ...     campaign.record(offer.agent, offer.price, accepted=True)
        >>> campaign.hired, campaign.turned_away
        (('a1#1', 'a1#2'), ('a1#3',))
        """
        if isinstance(self._cursor, WaveCursor):
            return self._wave_offers(self._cursor.unanswered())
        offer = self.next_offer()
        if offer.agent is not None and offer.price is None:
            raise InputError("this plan has no waves, and skips the agent who comes next. Use next_offer.")
        return () if offer.agent is None or offer.price is None else (WaveOffer(offer.agent, offer.price),)

    def status(self) -> NextWave:
        """Say where a campaign in waves stands, as `bbopt next` does.

        Returns
        -------
        NextWave
            The wave's number, its offers to send and those pending, and who was hired or turned away.
        """
        cursor = self._wave_cursor()
        unanswered = cursor.unanswered()
        is_out = self._known_to_be_out
        to_send = self._wave_offers({agent: price for agent, price in unanswered.items() if agent not in is_out})
        pending = self._wave_offers({agent: price for agent, price in unanswered.items() if agent in is_out})
        return NextWave(cursor.number, to_send, pending, self.remaining_budget, self.hired, self.turned_away)

    def record_sent(self, agent: str, price: Number) -> None:
        """Note that an offer of the current wave is out, so that `status` lists it as pending. It is optional.

        Parameters
        ----------
        agent : str
            Who was asked. An entry's bare name means its next member who gets this price.
        price : number
            What they were offered.

        Raises
        ------
        InputError
            If the wave has no such offer. Nothing is then recorded.
        """
        cursor = self._wave_cursor()
        self._known_to_be_out.add(self._find_in_wave(cursor, agent, price, self._known_to_be_out))
        cursor.send()

    def _wave_cursor(self) -> WaveCursor:
        if not isinstance(self._cursor, WaveCursor):
            raise InputError(
                "this plan makes its offers one at a time. Use next_offer, or price a market with `waves`."
            )
        return self._cursor

    def _wave_offers(self, prices: Mapping[int, Fraction]) -> tuple[WaveOffer, ...]:
        return tuple(WaveOffer(self._schedule.name_of(agent), to_number(price)) for agent, price in prices.items())

    def _find_in_wave(self, cursor: WaveCursor, name: str, price: Number | None, taken: Container[int] = ()) -> int:
        """The agent who is meant, if the current wave offers them this price and they are not among the `taken`."""
        unanswered = cursor.unanswered()
        members = self._members_named(name)
        waiting = (agent for agent in members if agent in unanswered and agent not in taken)
        offered = None if price is None else to_fraction(price, "price")
        planned = None
        for agent in waiting:
            planned = unanswered[agent]
            if _agree_in_a_sheet(offered, planned):
                return agent
        if planned is not None:
            raise _wrong_price_error(name, planned, offered)
        if all(agent in self._answers or agent in taken for agent in members):
            raise _repeat_error(name)
        if not unanswered:
            raise InputError(f"the campaign is already over, and {name!r} was in no wave. Remove the row.", "agent")
        awaited = self._schedule.name_of(next(iter(unanswered)))
        raise InputError(
            f"wave {cursor.number} has no offer for {name!r}. The next wave comes once every offer of this one has an "
            f"answer, and {awaited!r} has none. Give that answer first, or correct the name.",
            "agent",
        )

    def next_offer(self, agent: str | None = None) -> NextOffer:
        """Give the offer to make now.

        Parameters
        ----------
        agent : str, optional
            The agent who has just turned up. It is needed with random arrival, unless all agents are one entry.

        Returns
        -------
        NextOffer
            Whom to ask and at what price, or that the campaign is over.
        """
        if isinstance(self._cursor, WaveCursor):
            return self._next_in_wave(self._cursor, agent)
        number = None if agent is None else self._find_unasked(agent)
        upcoming = self._cursor.upcoming()
        if upcoming is None:
            return NextOffer(None, None, self.remaining_budget, done=True)
        if number is None:
            number = upcoming if self._schedule.arrival == "chosen" else self._next_of_the_only_entry()
        planned = self._planned_price(number)
        price = None if planned is None else to_number(planned)
        return NextOffer(self._schedule.name_of(number), price, self.remaining_budget)

    def _next_in_wave(self, cursor: WaveCursor, name: str | None) -> NextOffer:
        """The first offer of the wave that has no answer, or the first for this agent."""
        unanswered = cursor.unanswered()
        if not unanswered:
            return NextOffer(None, None, self.remaining_budget, done=True)
        wanted = unanswered if name is None else self._members_named(name)
        for agent in wanted:
            if agent in unanswered:
                return NextOffer(self._schedule.name_of(agent), to_number(unanswered[agent]), self.remaining_budget)
        raise InputError(f"wave {cursor.number} has no open offer for {name!r}. See next_wave for its offers.", "agent")

    def record(self, agent: str | None, price: Number | None, accepted: bool) -> None:
        """Note an answer. The replies to a wave are given in the order in which they came.

        Parameters
        ----------
        agent : str
            Who was asked. An entry's bare name means its next member.
        price : number or None
            What they were offered. None says that they turned up and got no offer.
        accepted : bool
            Whether they said yes.

        Raises
        ------
        InputError
            If the plan makes no such offer at this point. Nothing is then recorded.
        """
        if not isinstance(accepted, bool | np.bool_ | int):
            raise InputError(f"{accepted!r} is not an answer. Give True or False.", "accepted")
        if isinstance(self._cursor, WaveCursor):
            number = self._find_in_wave(self._cursor, str(agent), price)
            self._answers[number] = self._cursor.answer(number, bool(accepted))
            if accepted and not self._answers[number]:
                self._turned_away.append(number)
            return
        number = self._find_unasked(str(agent))
        offered = None if price is None else to_fraction(price, "price")
        if offered is None and accepted:
            raise InputError(
                f"{self._schedule.name_of(number)!r} accepted, but no price is given. Fill it in.", "price"
            )
        planned = self._require_planned(number, offered)
        self._cursor.advance(number, bool(accepted))
        self._answers[number] = bool(accepted)
        if planned is not None:
            self._ledger.record(number, planned, bool(accepted))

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
        if not _agree_in_a_sheet(offered, planned):
            raise _wrong_price_error(self._schedule.name_of(agent), planned, offered)
        return planned

    def _planned_price(self, agent: int) -> Fraction | None:
        schedule = self._schedule
        if schedule.arrival == "chosen" and schedule.order != "any":
            self._require_turn(agent)
        return self._in_turn.price_for(agent)

    def _require_turn(self, agent: int) -> None:
        name_of = self._schedule.name_of
        upcoming = self._in_turn.upcoming()
        if upcoming != agent:
            turn = "the campaign is already over" if upcoming is None else f"the plan asks {name_of(upcoming)!r} next"
            raise InputError(f"{turn}, so it is not the turn of {name_of(agent)!r}. Keep to the plan's order.", "agent")

    def _next_of_the_only_entry(self) -> int:
        if len(self._schedule.names) > 1:
            raise InputError("agents arrive at random. Name the one who has just turned up.", "agent")
        return self._find_unasked(self._schedule.names[0])

    @property
    def _in_turn(self) -> ListCursor | PolicyCursor | StageCursor:
        assert not isinstance(self._cursor, WaveCursor)
        return self._cursor

    def _members_named(self, name: str) -> range:
        """The one agent of this name, or all the members of an entry."""
        schedule = self._schedule
        entry, member = schedule.names.find(name)
        agents = range(schedule.first_agents[entry], schedule.first_agents[entry + 1])
        if member is None:
            return agents
        if not 0 <= member < len(agents):
            raise InputError(
                f"{schedule.names[entry]!r} has {len(agents):,} member(s), numbered from 1. Correct {name!r}.", "agent"
            )
        return agents[member : member + 1]

    def _find_unasked(self, name: str) -> int:
        """The agent that `name` means. An entry's bare name means its next member."""
        agents = self._members_named(name)
        if len(agents) > 1 and self._schedule.arrival == "chosen":
            upcoming = self._in_turn.upcoming()
            if upcoming is not None and upcoming in agents:
                return upcoming
        for agent in agents:
            if agent not in self._answers:
                return agent
        raise _repeat_error(name)


def _cursor_for(schedule: Schedule, ledger: Ledger, seed: int) -> ListCursor | PolicyCursor | StageCursor | WaveCursor:
    if schedule.rule.waves is not None:
        return WaveCursor(schedule, ledger, seed)
    if isinstance(schedule.policy, StagedPolicy):
        return StageCursor(schedule, ledger, schedule.policy)
    if isinstance(schedule.policy, StepPolicy):
        return PolicyCursor(schedule, ledger, schedule.policy)
    return ListCursor(schedule, ledger, seed)


def _repeat_error(name: str) -> InputError:
    return InputError(f"{name!r} has been asked already, and nobody is asked twice. Remove the repeat.", "agent")


def _wrong_price_error(name: str, planned: Fraction | None, offered: Fraction | None) -> InputError:
    wanted = "no offer" if planned is None else f"an offer of {as_text(planned)}"
    given = "none" if offered is None else as_text(offered)
    return InputError(f"the plan makes {wanted} to {name!r} here, not {given}. Correct it, or check the plan.", "price")


def _agree_in_a_sheet(offered: Fraction | None, planned: Fraction | None) -> bool:
    """Whether two prices agree to the digits that a spreadsheet keeps."""
    if not offered or not planned:
        return offered == planned
    return abs(offered / planned - 1) <= Fraction(1, 10**thresholds.SHEET_DIGITS)
