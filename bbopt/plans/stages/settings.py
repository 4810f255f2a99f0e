"""The few numbers that steer one stage. A search tunes them for each market."""

from __future__ import annotations

from typing import NamedTuple

from bbopt.common.arrays import Floats
from bbopt.common.jit import shared_with_kernels

#: As a margin: no number of standard deviations is enough, so offers must fit even if all accept.
CERTAINTY = 1e30


class Settings(NamedTuple):
    """How one stage is planned.

    Attributes
    ----------
    share : float
        The part of what is planned for the rest of the campaign that goes out now.
    overbooking, cap_overbooking : float
        How far the budget, and each cap, may be booked beyond what is left, in units of its natural spread.
    risk_margin : float
        The standard deviations that firm offers keep to spare. It is 0 where a yes can be turned away.
    caution : float
        From 0, where an offer weighs what it takes on average, to 1, where it weighs what a yes takes.
    lumpiness : float
        The extra weight of an offer that would take much of what is left.
    least_return : float
        The value that a typical outlay must buy, or else the money is kept.
    selectivity : float
        The weight of a place under a cap on hires, against its worth at the start.
    large_first : float
        How far offers that are expected to take much go before small ones, which can then use up the rest.
    floor_share : float
        The part of each floor's missing hires that the stage plans for.
    floor_margin : float
        The standard deviations of hires that it keeps to spare there.
    """

    share: float = 1.0
    overbooking: float = 0.0
    cap_overbooking: float = 0.0
    risk_margin: float = 0.0
    caution: float = 0.0
    lumpiness: float = 0.0
    least_return: float = 0.0
    selectivity: float = 1.0
    large_first: float = 0.0
    floor_share: float = 1.0
    floor_margin: float = 0.0


@shared_with_kernels
def settings_in(table: Floats, stage: int) -> Settings:
    """One row of a table of settings."""
    row = table[stage]
    return Settings(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9], row[10])
