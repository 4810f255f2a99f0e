"""How a plan stands against the constraints that a modeller added to a program."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from bbopt.common.numbers import format_figure
from bbopt.common.results import if_sampled
from bbopt.common.thresholds import plans as thresholds


@dataclass(frozen=True, eq=False)
class ConstraintCheck(Mapping[str, Any]):
    """One constraint under a plan's true hiring chances and spend. Its fields can be read as keys too.

    Attributes
    ----------
    slack : float or None
        How far its tightest row is from being broken, in the constraint's own units. It is negative if that row is
        broken, and never positive for an equality. It is None if the constraint cannot be checked on a plan.
    holds : bool or None
        Whether no row is broken by more than rounding, or than three standard errors.
    standard_error : float
        The error of `slack`. It is 0 where that was computed rather than sampled.
    """

    slack: float | None
    holds: bool | None
    standard_error: float = 0.0

    def __getitem__(self, key: str) -> Any:
        return asdict(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(asdict(self))

    def __len__(self) -> int:
        return len(asdict(self))


def constraint_facts(checks: Mapping[str, ConstraintCheck]) -> list[tuple[str, str]]:
    """A line for each of the first constraints."""
    shown = list(checks.items())[: thresholds.MOST_PRINTED_LIMITS]
    facts = [("constraint", f"{name}: {_in_words(check)}") for name, check in shown]
    if len(checks) > len(shown):
        facts.append(("constraint", f"... and {len(checks) - len(shown):,} more"))
    return facts


def _in_words(check: ConstraintCheck) -> str:
    if check.holds is None:
        return "not checked"
    verdict = "holds" if check.holds else "fails"
    if check.slack is None:
        return verdict
    return f"{verdict}, with slack {format_figure(check.slack, 4)}{if_sampled(check.standard_error)}"
