"""The fees of a market as arrays: what an offer to each entry takes from the budget in expectation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.market.rules.fees import Fees


@dataclass(frozen=True, eq=False)
class Outlays:
    """The `fees`, and the entries that are `exempt` from them since they are owned. It is false without fees.

    A method that takes `entries` has the entry of each item; by default there is one item for each entry.
    """

    fees: Fees
    exempt: Bools

    @classmethod
    def without_fees(cls, entry_count: int) -> Outlays:
        """Offers take their prices, and nothing more."""
        return cls(Fees(), np.zeros(entry_count, dtype=bool))

    def __bool__(self) -> bool:
        return bool(self.fees)

    def take(self, entries: Ints) -> Outlays:
        """The outlays of the chosen entries."""
        return Outlays(self.fees, self.exempt[entries])

    @property
    def markup(self) -> float:
        """What one more unit of price takes. It needs no exemption, as the price of the owned is zero."""
        return float(1 + self.fees.rate)

    def per_hire(self, entries: Ints | None = None) -> Floats:
        """The fixed fee on a yes."""
        return float(self.fees.per_hire) * self._pays(entries)

    def per_offer(self, entries: Ints | None = None) -> Floats:
        """The fee for sending an offer."""
        return float(self.fees.per_offer) * self._pays(entries)

    def _pays(self, entries: Ints | None) -> Bools:
        return ~(self.exempt if entries is None else self.exempt[entries])

    def expected(self, prices: Floats, accept: Floats, entries: Ints | None = None) -> Floats:
        """What an offer takes on average, if it is accepted with probability `accept`. A NaN price is no offer."""
        is_offered = ~np.isnan(prices)
        payments = np.where(is_offered, prices * accept, 0.0)
        if not self:
            return payments
        return self.markup * payments + (self.per_hire(entries) * accept + self.per_offer(entries)) * is_offered

    def price_within(self, amounts: Floats, entries: Ints | None = None) -> Floats:
        """The price at which a yes takes each of these amounts. It is negative below the fee on a yes."""
        return (amounts - self.per_hire(entries)) / self.markup if self else amounts
