"""Whether a value function is monotone and submodular, and the check of that on a table of all sets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bbopt.common.arrays import Floats
from bbopt.common.numbers import format_figure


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
    agents = [agent for agent in range(mask.bit_length()) if mask >> agent & 1]
    return "{" + ", ".join(names[agent] if names else str(agent) for agent in agents) + "}"


def shape_of_table(table: Floats, names: Sequence[str] | None) -> Shape:
    """Check every marginal and every pair of them, forgiving only floating-point rounding."""
    size = (len(table) - 1).bit_length()
    slack = 1e-13 * table.max()
    falls = grows = None
    for agent in range(size):
        pairs = table.reshape(-1, 2, 2**agent)
        gains = (pairs[:, 1] - pairs[:, 0]).ravel()  # by the mask of the others, with this agent's bit cut out
        if falls is None and gains.min() < -slack:
            base = _with_zero_bit(int(gains.argmin()), agent)
            falls = f"{describe(base | 1 << agent, names)} is worth less than {describe(base, names)}"
        for other in range(agent + 1, size if grows is None else 0):
            halves = gains.reshape(-1, 2, 2 ** (other - 1))
            growth = halves[:, 1] - halves[:, 0]
            if growth.max() > slack:
                base = _with_zero_bit(_with_zero_bit(int(growth.argmax()), other - 1), agent)
                more = base | 1 << other
                grows = (
                    f"{describe(1 << agent, names)} adds {format_figure(table[more | 1 << agent] - table[more])} to "
                    f"{describe(more, names)} but only {format_figure(table[base | 1 << agent] - table[base])} to "
                    f"{describe(base, names)}"
                )
                break
    faults = [f"not {what}: {why}" for what, why in (("monotone", falls), ("submodular", grows)) if why]
    return Shape(falls is None, grows is None, "the value is " + "; and ".join(faults) if faults else None)


def _with_zero_bit(mask: int, place: int) -> int:
    return (mask >> place << place + 1) | (mask & (1 << place) - 1)
