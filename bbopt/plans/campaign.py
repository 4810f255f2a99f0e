"""Running a plan: the next offer to make, given the answers so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.errors import InputError
from bbopt.common.numbers import as_text, to_fraction, to_number
from bbopt.common.results import Result, printable, to_json_data
from bbopt.plans.cursors import ListCursor, PolicyCursor
from bbopt.plans.draws import checked_seed
from bbopt.plans.plan import Plan

_SHEET_PRECISION = Fraction(1, 10**14)


@dataclass(frozen=True, repr=False, eq=False)
class NextOffer(Result):
    """Offer `price` to `agent`. With no price, make them no offer. If `done`, the campaign is over."""

    agent: str | None
    price: float | Fraction | None
    remaining_budget: float | Fraction
    done: bool = False

    def to_dict(self) -> dict[str, Any]:
        price = None if self.price is None else to_fraction(self.price)
        return to_json_data(
            {
                "agent": self.agent,
                "price": price,
                "remaining_budget": to_fraction(self.remaining_budget),
                "done": self.done,
            }
        )

    def sentence(self) -> str:
        """What to do, in words."""
        left = f"{as_text(to_fraction(self.remaining_budget))} of the budget is left."
        if self.done or self.agent is None:
            return f"The campaign is over: the plan has no further offer that fits. {left}"
        if self.price is None:
            return f"Make no offer to {printable(self.agent)}, and record them with an empty price. {left}"
        return f"Offer {as_text(to_fraction(self.price))} to {printable(self.agent)}. {left}"

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("next", self.sentence())]


class Campaign:
    """One run of a plan. It never proposes an offer that could overspend, and refuses to record one."""

    def __init__(self, plan: Plan, seed: int | None = None) -> None:
        schedule = self._schedule = plan.schedule
        seed = schedule.seed if seed is None else checked_seed(seed)
        self._walk = ListCursor(schedule, seed) if schedule.policy is None else PolicyCursor(schedule, schedule.policy)
        self._left = schedule.budget
        self._answers: dict[int, tuple[Fraction | None, bool]] = {}

    @property
    def remaining_budget(self) -> float | Fraction:
        """What is left to spend."""
        return to_number(self._left)

    @property
    def hired(self) -> tuple[str, ...]:
        """Those who have accepted, in order."""
        return tuple(self._schedule.name_of(agent) for agent, (_, accepted) in self._answers.items() if accepted)

    @property
    def done(self) -> bool:
        """Whether the plan has no further offer that fits."""
        return self._walk.upcoming(self._left) is None

    def next_offer(self, agent: str | None = None) -> NextOffer:
        """The offer to make now. With random arrival, name the `agent` who has just turned up."""
        number = None if agent is None else self._unasked(agent)
        upcoming = self._walk.upcoming(self._left)
        if upcoming is None:
            return NextOffer(None, None, self.remaining_budget, done=True)
        if number is None and self._schedule.arrival == "random":
            if len(self._schedule.names) > 1:
                raise InputError("agents arrive at random. Name the one who has just turned up.", "agent")
            number = self._unasked(self._schedule.names[0])
        number = upcoming if number is None else number
        price = self._planned_price(number)
        return NextOffer(
            self._schedule.name_of(number), None if price is None else to_number(price), self.remaining_budget
        )

    def record(self, agent: str | None, price: Any, accepted: bool) -> None:
        """Note an answer. A `price` of None says that the agent turned up and got no offer."""
        if not isinstance(accepted, bool | np.bool_ | int):
            raise InputError(f"{accepted!r} is not an answer. Give True or False.", "accepted")
        number, offered = self._unasked(str(agent)), None if price is None else to_fraction(price, "price")
        name = self._schedule.name_of(number)
        if offered is None and accepted:
            raise InputError(f"{name!r} accepted, but no price is given. Fill it in.", "price")
        if offered is not None and offered > self._left:
            raise InputError(
                f"{as_text(offered)} is more than the {as_text(self._left)} that was left, so it could not be offered. "
                "Check this price and the earlier answers.",
                "price",
            )
        planned = self._planned_price(number)
        # A spreadsheet keeps 15 digits, so a price that agrees that far is the plan's.
        agrees = offered == planned or bool(offered and planned and abs(offered / planned - 1) <= _SHEET_PRECISION)
        if not agrees:
            wanted = "no offer" if planned is None else f"an offer of {as_text(planned)}"
            given = "none" if offered is None else as_text(offered)
            raise InputError(
                f"the plan makes {wanted} to {name!r} here, not {given}. Correct it, or check the plan.",
                "price",
            )
        self._walk.advance(number, bool(accepted))
        self._answers[number] = planned, bool(accepted)
        self._left -= (planned or 0) if accepted else 0

    def _planned_price(self, agent: int) -> Fraction | None:
        schedule = self._schedule
        if schedule.arrival == "chosen" and schedule.order != "any":
            upcoming = self._walk.upcoming(self._left)
            if upcoming != agent:
                turn = (
                    "the campaign is already over"
                    if upcoming is None
                    else f"the plan asks {schedule.name_of(upcoming)!r} next"
                )
                raise InputError(
                    f"{turn}, so it is not the turn of {schedule.name_of(agent)!r}. Keep to the plan's order.",
                    "agent",
                )
        return self._walk.price_for(agent, self._left)

    def _unasked(self, name: str) -> int:
        """The agent that `name` means. An entry's bare name means its next member."""
        schedule = self._schedule
        entry, member = schedule.names.find(name)
        agents = range(schedule.first_agents[entry], schedule.first_agents[entry + 1])
        if member is not None and not 0 <= member < len(agents):
            raise InputError(
                f"{schedule.names[entry]!r} has {len(agents):,} member(s), numbered from 1. Correct {name!r}.",
                "agent",
            )
        if member is None and schedule.arrival == "chosen" and (upcoming := self._walk.upcoming(self._left)) in agents:
            return upcoming  # type: ignore[return-value]
        number = next(
            (agent for agent in (agents if member is None else [agents[member]]) if agent not in self._answers),
            None,
        )
        if number is None:
            raise InputError(f"{name!r} has been asked already, and nobody is asked twice. Remove the repeat.", "agent")
        return number
