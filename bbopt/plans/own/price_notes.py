"""Notes on the prices of a policy or an auction, gathered as its campaigns go by."""

from __future__ import annotations

import numpy as np

from bbopt.common.numbers import format_figure
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.plans.broken_rules import FORBIDDEN, are_forbidden, split_groups
from bbopt.plans.likely import prices_beyond_the_evidence
from bbopt.plans.own.ledger import Endings


class PriceNotes:
    """Keeps one note for each kind of fault. A price is an `offer` or a `payment`, which is the `noun` used."""

    def __init__(self, market: Market, noun: str) -> None:
        self._market = market
        self._noun = noun
        self._notes: dict[str, str] = {}

    @property
    def notes(self) -> list[str]:
        """The notes so far."""
        return list(self._notes.values())

    def see(self, endings: Endings) -> None:
        """Look at the prices of more campaigns."""
        market = self._market
        rows, agents = np.nonzero(~np.isnan(endings.prices))
        entries = market.entry_of[agents]
        prices = endings.prices[rows, agents]
        beyond = prices_beyond_the_evidence(open_market(market).market, entries, prices)
        faults = {
            FORBIDDEN: are_forbidden(market, entries, prices),
            "beyond the prices tried in the evidence, where the curve is extrapolated": beyond,
        }
        for fault, is_so in faults.items():
            if is_so is not None and is_so.any():
                first = is_so.argmax()
                subject = f"The {self._noun} of {format_figure(prices[first])} to {market.names[entries[first]]!r}"
                self._notes.setdefault(fault, f"{subject} is {fault}.")
        if market.groups is not None and "groups" not in self._notes:
            self._look_for_a_split_group(endings)

    def _look_for_a_split_group(self, endings: Endings) -> None:
        for prices in endings.prices:
            is_priced = ~np.isnan(prices)
            notes = split_groups(self._market, self._market.entry_of[is_priced], prices[is_priced], "a campaign")
            if notes:
                self._notes["groups"] = notes[0]
                return
