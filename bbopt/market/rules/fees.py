"""What a platform charges on top of the prices that sellers see."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import as_json, require_divisible
from bbopt.market.amounts import Scalar

_KEYS = ("rate", "per_hire", "per_offer")


@dataclass(frozen=True)
class Fees:
    """A hire at price p takes (1 + `rate`) p + `per_hire`. Each offer takes `per_offer`, whatever the answer.

    It is false where all three are zero.
    """

    rate: Fraction = Fraction()
    per_hire: Fraction = Fraction()
    per_offer: Fraction = Fraction()

    @classmethod
    def of(cls, given: FeesLike) -> Fees:
        """A user's fees, checked."""
        if given is None:
            return cls()
        if isinstance(given, Fees):
            given = {key: amount for key, amount in vars(given).items() if amount != 0}
        if not isinstance(given, Mapping):
            raise InputError("give a table with any of rate, per_hire and per_offer, such as { rate = 0.2 }.", "fees")
        for key in given:
            if key not in _KEYS:
                raise unknown_name_error("key", key, _KEYS, "fees")
        return cls(**{key: require_divisible(amount, f"fees.{key}") for key, amount in given.items()})

    def __bool__(self) -> bool:
        return bool(self.rate or self.per_hire or self.per_offer)

    def hire_outlays(self, prices: Floats) -> Floats:
        """What a yes takes from the budget at each price."""
        return float(1 + self.rate) * prices + float(self.per_hire) if self.rate or self.per_hire else prices

    def expected_outlays(self, prices: Floats, accept: Floats) -> Floats:
        """What an offer takes on average at each price, if it is accepted with probability `accept`."""
        return float(self.per_offer) + accept * self.hire_outlays(prices)

    def whole_outlay(self, price: Fraction) -> Fraction:
        """What one offer that is accepted takes in all."""
        return (1 + self.rate) * price + self.per_hire + self.per_offer

    def highest_price(self, money: Fraction) -> Fraction:
        """The most that can be offered with this much. It is negative where the fees alone take more."""
        return (money - self.per_offer - self.per_hire) / (1 + self.rate)

    def to_dict(self) -> dict[str, Any]:
        """The fees as a file holds them."""
        return {key: as_json(getattr(self, key)) for key in _KEYS if getattr(self, key)}


#: What a market takes as its fees.
FeesLike = Fees | Mapping[str, Scalar] | None
