"""A price list that a user's own function makes, as a plan with its figures."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from bbopt.common.errors import InputError
from bbopt.market.market import Market
from bbopt.mechanisms.finishing import finish
from bbopt.mechanisms.proving import market_size
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.broken_rules import broken_rules, missed_chances
from bbopt.plans.own_plans import PlanLike, as_schedule, is_typed, without_the_owned
from bbopt.plans.plan import EvaluatedPlan

#: A function from a market to (agent, price) pairs or a plan.
OwnList = Callable[[Market], PlanLike]

_NO_GUARANTEE = Guarantee(None, "no theorem covers a mechanism of your own")


def price_own_list(market: Market, function: OwnList, seed: int) -> EvaluatedPlan:
    """Run the function, and work out what its offers are worth as they are. A note names any rule that they break."""
    if not callable(function):
        remedy = "Pass a list, a policy or an auction to bbopt.evaluate or bbopt.compare."
        raise InputError("it is neither a name nor a function of the market", "mechanism", remedy=remedy)
    given = function(market)
    try:
        schedule, owned_notes = without_the_owned(market, as_schedule(market, given))
    except InputError as error:
        raise error.within("mechanism") from None
    notes = (*owned_notes, *broken_rules(market, schedule, is_typed(given)))
    size = market_size(market, schedule.offers)
    offers = UnevaluatedPlan(schedule.offers, schedule.order, _NO_GUARANTEE, size, notes=notes, as_given=schedule)
    name = getattr(function, "__name__", "")
    plan = finish(market, offers, name if name.isidentifier() else "your own", seed)
    return replace(plan, notes=(*plan.notes, *missed_chances(market, plan)))
