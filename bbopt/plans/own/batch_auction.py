"""An auction that can also take many profiles at once, as arrays. The built-in auctions are of this kind."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.plans.own.auction import Auction, Award, Payments, invitation_fees

#: From a market, and bids with a row for each profile and a column for each agent, to the awards.
BatchRule = Callable[[Market, Floats], Award]


class BatchAuction(Auction):
    """The auction of a `rule`, whose name and docstring it takes. Its `function` runs the rule on one profile."""

    def __init__(self, rule: BatchRule, profile_work: Callable[[Market], float] | None) -> None:
        super().__init__(self._run_once)
        self._rule = rule
        self._work = profile_work
        self.__doc__ = rule.__doc__
        self.__qualname__ = rule.__qualname__
        self.__module__ = rule.__module__

    def _run_once(self, market: Market, costs: Mapping[str, Any]) -> Payments:
        return self(market, costs)

    def _profile_work(self, market: Market) -> float:
        return self._work(market) if self._work else thresholds.batch_profile_work(market.agent_count)

    def _awards(self, market: Market, bids: Floats, generators: Iterable[np.random.Generator | None]) -> Award:
        return self._rule(market, bids)

    def _require_same_again(self, market: Market, bids: Floats, award: Award, rng: np.random.Generator | None) -> None:
        """A rule keeps nothing between calls."""

    def __reduce__(self) -> str:
        """It is pickled by name, as the function that it replaces would be."""
        return self.__qualname__

    def __repr__(self) -> str:
        return f"Auction({self.__qualname__})"


def batch_auction(profile_work: Callable[[Market], float] | None = None) -> Callable[[BatchRule], Auction]:
    """A decorator that makes an auction of a rule. By default one profile is taken to need a few passes over arrays."""
    return lambda rule: BatchAuction(rule, profile_work)


def net_of_fees(market: Market, bids: Floats, rule: Callable[[Floats, float], Award]) -> Award:
    """The award of a rule that knows of no fees, and is a function of the bids and the budget.

    It gets the budget less the invitations, and each bid with the fees on a hire added. That rises with the bid, so a
    truthful rule stays truthful. The fees are then taken out of its payments again.
    """
    fees = market.fees
    bought, outlays = rule(fees.hire_outlays(bids), market.budget - float(invitation_fees(market)))
    if not fees:
        return Award(bought, outlays)
    return Award(bought, np.maximum(outlays - bought * float(fees.per_hire), 0.0) / float(1 + fees.rate))
