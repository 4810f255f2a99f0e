"""Offers that go out in a few batches, with the answers coming in between."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, get_args

from bbopt.common import limits
from bbopt.common.choices import Arrival, OfferKind
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import as_json, as_text, require_int, require_non_negative


@dataclass(frozen=True)
class Waves:
    """At most `count` batches. A yes to a `firm` offer is honoured; any other holds only while money lasts.

    `risk` is the greatest chance that firm offers break the budget or a cap.
    """

    count: int
    firm: bool = False
    risk: Fraction = Fraction()

    @classmethod
    def of(cls, waves: Any, offers: Any, overspend_risk: Any, arrival: Arrival) -> Waves | None:
        """A user's keys, checked; None if offers go out one at a time."""
        if offers is not None and offers not in get_args(OfferKind):
            raise unknown_name_error("kind of offer", offers, get_args(OfferKind), "offers")
        risk = Fraction() if overspend_risk is None else require_non_negative(overspend_risk, "overspend_risk")
        if risk >= 1:
            raise InputError(f"{as_text(risk)} is not below 1. Give a chance, such as 0.05.", "overspend_risk")
        if risk and offers != "firm":
            remedy = 'Add `waves` and offers = "firm", or remove it.'
            raise InputError(f"only firm offers can overspend. {remedy}", "overspend_risk")
        if waves is None:
            if offers is not None:
                raise InputError("it says how a wave's offers hold. Add `waves`, or remove it.", "offers")
            return None
        count = require_int(waves, "waves", 1)
        limits.require_within(count, limits.WAVES, "waves", "Leave it out to make offers one at a time.", "waves")
        if arrival == "random":
            raise InputError(
                'waves are mailed, so agents cannot also arrive at random. Remove arrival = "random".', "waves"
            )
        return cls(count, offers == "firm", risk)

    @property
    def kind(self) -> OfferKind:
        """`first-come` or `firm`."""
        return "firm" if self.firm else "first-come"

    @property
    def must_fit_together(self) -> bool:
        """Whether a wave must fit even if all accept."""
        return self.firm and not self.risk

    def to_dict(self) -> dict[str, Any]:
        """The keys that a file holds."""
        keys: dict[str, Any] = {"waves": self.count, "offers": self.kind}
        return {**keys, "overspend_risk": as_json(self.risk)} if self.risk else keys
