"""What a mechanism hands back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from bbopt.common.arrays import Floats
from bbopt.common.choices import PlanOrder
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.policies.base import Policy
from bbopt.plans.schedule import Schedule


class Guarantee(NamedTuple):
    """The proved share of the optimum, or None with the reason."""

    share: float | None
    reason: str | None = None


@dataclass(frozen=True, eq=False)
class UnevaluatedPlan:
    """A plan before its value is worked out. `stats` is set if the mechanism has already done that.

    `group_prices` has the common price of each group, where a search chose them. `before_thrift` is the plan of the
    best value found, where this one was preferred for spending less. A user's own plan is run `as_given`, with
    its exact prices. The rest is as in `Plan`.
    """

    offers: Offers
    order: PlanOrder
    guarantee: Guarantee
    market_size: float
    paper_guarantee: float | None = None
    epsilon: float | None = None
    may_overspend: bool = False
    policy: Policy | None = None
    stats: OutcomeStats | None = None
    notes: tuple[str, ...] = ()
    search: str | None = None
    group_prices: Floats | None = None
    stop_after: int | None = None
    before_thrift: UnevaluatedPlan | None = None
    as_given: Schedule | None = None

    def schedule(self, market: Market) -> Schedule:
        """The plan, ready to run in the market that it was made for."""
        if self.as_given is not None:
            return self.as_given
        return Schedule.of(market, self.offers, self.order, self.policy, self.stop_after)
