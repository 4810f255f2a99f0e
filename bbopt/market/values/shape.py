"""Whether a value function is monotone and submodular, and the check of that on a table of all sets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bbopt.common.arrays import Floats
from bbopt.common.numbers import format_figure
from bbopt.common.thresholds import market as thresholds


@dataclass(frozen=True)
class Shape:
    """Whether a value function is monotone and submodular; None where that could not be checked.

    `reason` names the sets that break either, or says why nothing is known.
    """

    monotone: bool | None
    submodular: bool | None
    reason: str | None = None

    @property
    def fits_theorems(self) -> bool:
        """Whether the function is known to be both, as the paper assumes throughout."""
        return bool(self.monotone and self.submodular)


MONOTONE_SUBMODULAR = Shape(monotone=True, submodular=True)


def describe(mask: int, names: Sequence[str] | None) -> str:
    """A set, by its agents' names if they have any."""
    agents = [agent for agent in range(mask.bit_length()) if (mask >> agent) & 1]
    return "{" + ", ".join(names[agent] if names else str(agent) for agent in agents) + "}"


def shape_of_table(table: Floats, names: Sequence[str] | None) -> Shape:
    """Check every marginal and every pair of them, forgiving only floating-point rounding."""
    size = (len(table) - 1).bit_length()
    slack = thresholds.SHAPE_SLACK * table.max()
    loss = None
    growth = None
    for agent in range(size):
        pairs = table.reshape(-1, 2, 2**agent)
        gains = (pairs[:, 1] - pairs[:, 0]).ravel()  # by the mask of the others, with this agent's bit cut out
        loss = loss or _find_loss(gains, agent, slack, names)
        growth = growth or _find_growth(table, gains, agent, slack, names)
    faults = []
    if loss:
        faults.append(f"not monotone: {loss}")
    if growth:
        faults.append(f"not submodular: {growth}")
    reason = "the value is " + "; and ".join(faults) if faults else None
    return Shape(monotone=loss is None, submodular=growth is None, reason=reason)


def _find_loss(gains: Floats, agent: int, slack: float, names: Sequence[str] | None) -> str | None:
    """In words, a set whose value the agent lowers."""
    if not gains.min() < -slack:
        return None
    others = _with_zero_bit(int(gains.argmin()), agent)
    return f"{describe(others | (1 << agent), names)} is worth less than {describe(others, names)}"


def _find_growth(table: Floats, gains: Floats, agent: int, slack: float, names: Sequence[str] | None) -> str | None:
    """In words, a set to which the agent adds more once a later agent has joined it."""
    size = (len(table) - 1).bit_length()
    own_bit = 1 << agent
    for other in range(agent + 1, size):
        pairs = gains.reshape(-1, 2, 2 ** (other - 1))
        growth = pairs[:, 1] - pairs[:, 0]
        if growth.max() > slack:
            smaller = _with_zero_bit(_with_zero_bit(int(growth.argmax()), other - 1), agent)
            larger = smaller | (1 << other)
            more = format_figure(table[larger | own_bit] - table[larger])
            less = format_figure(table[smaller | own_bit] - table[smaller])
            return (
                f"{describe(own_bit, names)} adds {more} to {describe(larger, names)} "
                f"but only {less} to {describe(smaller, names)}"
            )
    return None


def _with_zero_bit(mask: int, place: int) -> int:
    """The mask with a zero put in at `place`, and the bits from there on moved up."""
    low_bits = mask & ((1 << place) - 1)
    high_bits = mask >> place
    return (high_bits << (place + 1)) | low_bits
