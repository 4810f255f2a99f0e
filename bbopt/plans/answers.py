"""Matching a buyer's record of an answer to the plan's offer: who is meant, and whether the price is the same."""

from __future__ import annotations

from fractions import Fraction

from bbopt.common.errors import InputError
from bbopt.common.numbers import as_text
from bbopt.common.thresholds import plans as thresholds
from bbopt.plans.schedule import Schedule


def members_named(schedule: Schedule, name: str) -> range:
    """The one agent of this name, or all the members of an entry."""
    entry, member = schedule.names.find(name)
    agents = range(schedule.first_agents[entry], schedule.first_agents[entry + 1])
    if member is None:
        return agents
    if not 0 <= member < len(agents):
        raise InputError(
            f"{schedule.names[entry]!r} has {len(agents):,} member(s), numbered from 1. Correct {name!r}.", "agent"
        )
    return agents[member : member + 1]


def agree_in_a_sheet(offered: Fraction | None, planned: Fraction | None) -> bool:
    """Whether two prices agree to the digits that a spreadsheet keeps."""
    if not offered or not planned:
        return offered == planned
    return abs(offered / planned - 1) <= Fraction(1, 10**thresholds.SHEET_DIGITS)


def repeat_error(name: str) -> InputError:
    """The error for a second record of one agent."""
    return InputError(f"{name!r} has been asked already, and nobody is asked twice. Remove the repeat.", "agent")


def wrong_price_error(name: str, planned: Fraction | None, offered: Fraction | None) -> InputError:
    """The error for a price that is not the plan's. None is no offer."""
    wanted = "no offer" if planned is None else f"an offer of {as_text(planned)}"
    given = "none" if offered is None else as_text(offered)
    return InputError(f"the plan makes {wanted} to {name!r} here, not {given}. Correct it, or check the plan.", "price")
