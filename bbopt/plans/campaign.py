"""Running a plan: the next offer to make, given the answers so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from bbopt.common.errors import InputError
from bbopt.common.numbers import Number, as_text, to_fraction, to_number
from bbopt.common.results import Result, printable, to_json_data
from bbopt.common.thresholds import plans as thresholds
from bbopt.plans.cursors import Ledger, ListCursor, PolicyCursor
from bbopt.plans.draws import require_seed
from bbopt.plans.policies.base import StepPolicy
from bbopt.plans.schedule import Schedule


class Runnable(Protocol):
    """All that a campaign needs of a `Plan`."""

    @property
    def schedule(self) -> Schedule:
        """Whom to ask, at what price and in what order."""


@dataclass(frozen=True, repr=False, eq=False)
class NextOffer(Result):
    """What to do next in a campaign.

    Attributes
    ----------
    agent : str or None
        Whom to ask, such as `workers#17`. It is None once the campaign is over.
    price : float, Fraction or None
        What to offer; None if this agent gets no offer. It is a `Fraction` only where no decimal holds it.
    remaining_budget : float or Fraction
        What is left to spend before this offer.
    done : bool
        Whether the campaign is over.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3]), budget=4)
    >>> bbopt.price(market, "uniform").campaign().next_offer().sentence()
    'Offer 2 to a1. 4 of the budget is left.'
    """

    agent: str | None
    price: float | Fraction | None
    remaining_budget: float | Fraction
    done: bool = False

    def to_dict(self) -> dict[str, Any]:
        price = None if self.price is None else to_fraction(self.price)
        left = to_fraction(self.remaining_budget)
        return to_json_data({"agent": self.agent, "price": price, "remaining_budget": left, "done": self.done})

    def sentence(self) -> str:
        """Say what to do.

        Returns
        -------
        str
            The instruction, and what is left of the budget.
        """
        left = f"{as_text(to_fraction(self.remaining_budget))} of the budget is left."
        if self.done or self.agent is None:
            return f"The campaign is over: the plan has no further offer that fits. {left}"
        if self.price is None:
            return f"Make no offer to {printable(self.agent)}, and record them with an empty price. {left}"
        return f"Offer {as_text(to_fraction(self.price))} to {printable(self.agent)}. {left}"

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("next", self.sentence())]


class Campaign:
    """One run of a plan. It never proposes an offer that could overspend, and refuses to record one.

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
        self._schedule = schedule
        self._ledger = Ledger(schedule)
        self._cursor: ListCursor | PolicyCursor
        if schedule.policy is None:
            self._cursor = ListCursor(schedule, self._ledger, seed)
        else:
            assert isinstance(schedule.policy, StepPolicy)
            self._cursor = PolicyCursor(schedule, self._ledger, schedule.policy)
        self._answers: dict[int, bool] = {}

    @property
    def remaining_budget(self) -> float | Fraction:
        """What is left to spend."""
        return to_number(self._ledger.budget_left)

    @property
    def hired(self) -> tuple[str, ...]:
        """Those who have accepted, in order."""
        return tuple(self._schedule.name_of(agent) for agent, accepted in self._answers.items() if accepted)

    @property
    def done(self) -> bool:
        """Whether the plan has no further offer that fits."""
        return self._cursor.upcoming() is None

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
        number = None if agent is None else self._find_unasked(agent)
        upcoming = self._cursor.upcoming()
        if upcoming is None:
            return NextOffer(None, None, self.remaining_budget, done=True)
        if number is None:
            number = upcoming if self._schedule.arrival == "chosen" else self._next_of_the_only_entry()
        planned = self._planned_price(number)
        price = None if planned is None else to_number(planned)
        return NextOffer(self._schedule.name_of(number), price, self.remaining_budget)

    def record(self, agent: str | None, price: Number | None, accepted: bool) -> None:
        """Note an answer.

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
            wanted = "no offer" if planned is None else f"an offer of {as_text(planned)}"
            given = "none" if offered is None else as_text(offered)
            name = self._schedule.name_of(agent)
            raise InputError(
                f"the plan makes {wanted} to {name!r} here, not {given}. Correct it, or check the plan.", "price"
            )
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
        schedule = self._schedule
        entry, member = schedule.names.find(name)
        agents = range(schedule.first_agents[entry], schedule.first_agents[entry + 1])
        if member is not None:
            if not 0 <= member < len(agents):
                raise InputError(
                    f"{schedule.names[entry]!r} has {len(agents):,} member(s), numbered from 1. Correct {name!r}.",
                    "agent",
                )
            agents = agents[member : member + 1]
        elif schedule.arrival == "chosen":
            upcoming = self._cursor.upcoming()
            if upcoming is not None and upcoming in agents:
                return upcoming
        for agent in agents:
            if agent not in self._answers:
                return agent
        raise InputError(f"{name!r} has been asked already, and nobody is asked twice. Remove the repeat.", "agent")


def _agree_in_a_sheet(offered: Fraction | None, planned: Fraction | None) -> bool:
    """Whether two prices agree to the digits that a spreadsheet keeps."""
    if not offered or not planned:
        return offered == planned
    return abs(offered / planned - 1) <= Fraction(1, 10**thresholds.SHEET_DIGITS)
