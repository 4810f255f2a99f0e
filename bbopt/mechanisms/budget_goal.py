"""What a budget must do to suffice: reach a target, and meet the market's floors."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from bbopt.common.choices import MechanismName
from bbopt.common.errors import InputError
from bbopt.common.numbers import format_figure
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.money import common_unit
from bbopt.market.price_grid import PriceGrid
from bbopt.mechanisms.pricing import find_mechanism
from bbopt.plans.plan import EvaluatedPlan
from bbopt.programs.algorithms.capped_bound import bound_with_limits
from bbopt.programs.algorithms.upper_bound import upper_bound


class BudgetGoal:
    """The two things that a search for the least budget tries: a bound, and a mechanism's plan.

    Limits can put the target out of reach at any budget. Both methods refuse it once money is ample.
    """

    def __init__(self, market: Market, target: float, mechanism: MechanismName | None) -> None:
        _require_reachable(market, target)
        self._market = market
        self._target = target
        self._keeps_budget = mechanism != "ex-ante"
        self._ample = _ample_budget(market) if market.limits else math.inf

    def bound_at(self, budget: Fraction) -> float:
        """A value that the mechanism cannot exceed with this budget. Offers that may overspend have none."""
        if self._market.overspend_risk:
            return math.inf
        market = self._market.replace(budget=budget)
        under_caps = bound_with_limits(market) if self._keeps_budget else None
        bound = (under_caps or upper_bound(market, cap_prices=self._keeps_budget)).value
        if budget > self._ample and self._falls_short(bound):
            raise InputError(
                f"no budget reaches it: the caps allow at most {format_figure(bound)}. Lower it, or raise a cap.",
                "target",
            )
        return bound

    def value_of(self, plan: EvaluatedPlan) -> float:
        """The plan's expected value; NaN, which falls short of any target, if it does not meet the floors."""
        chance = 1.0 if plan.chance_all_met is None else plan.chance_all_met
        meets_floors = chance >= self._market.confidence * (1 - thresholds.TIE)
        if plan.budget > self._ample and not meets_floors:
            raise self._floors_error(plan, chance)
        if plan.budget > self._ample and self._falls_short(plan.expected_value):
            raise InputError(
                f"even with money for everyone, the {plan.mechanism} plan reaches only "
                f"{format_figure(plan.expected_value)} under the limits. Lower it, or loosen them.",
                "target",
            )
        return plan.expected_value if meets_floors else math.nan

    def _falls_short(self, value: float) -> bool:
        return value < self._target * (1 - thresholds.TIE)

    def _floors_error(self, plan: EvaluatedPlan, chance: float) -> InputError:
        hardest = min(plan.limits, key=lambda limit: limit["chance_met"])
        return InputError(
            f"even with money for everyone, the {plan.mechanism} plan meets the floors with chance "
            f"{format_figure(chance)}, below the confidence of {format_figure(self._market.confidence)}. "
            f"The hardest is {hardest['name']!r}. Lower its min_hires or the confidence, or add sellers.",
            "limits",
        )


def _ample_budget(market: Market) -> float:
    """A budget that could pay everybody the highest price that anybody needs, many times over."""
    allowed = market.price_range(rules=True)
    willing = market.costs.cdf(allowed.high)
    needed = np.where(willing > 0, market.costs.quantile(willing * (1 - thresholds.AMPLE_TAIL)), 0.0)
    highest = allowed.round_up(np.maximum(needed, allowed.low)).max()
    if market.size is not None:  # one rate for all pays the largest seller more than they need
        highest *= market.size.max() / market.size.min()
    return thresholds.AMPLE_MARGIN * market.agent_count * float(market.fees.expected_outlays(highest, np.ones(1))[0])


def _require_reachable(market: Market, wanted: float) -> None:
    if not market.value.shape.monotone:
        return
    allowed = market.price_range(rules=True)
    willing = market.costs.cdf(allowed.high) * (allowed.low <= allowed.high)
    weights = market.value.additive_weights
    if weights is not None:
        most = float(weights @ (willing * market.counts))
        error = 0.0
    else:
        most, error = market.members().value.multilinear(willing[market.entry_of])
    if wanted > most * (1 + thresholds.TIE) + thresholds.UNREACHABLE_LEAD * error:
        raise InputError(
            f"no budget reaches it: hiring everyone who would accept is worth {format_figure(most)}. Lower it.",
            "target",
        )


def budget_unit(market: Market, mechanism: MechanismName | None) -> Fraction | None:
    """An amount such that only its multiples are worth trying as budgets; None if any budget may matter.

    A plan that is fitted to the budget itself cannot use what is left below the common unit of prices and fees.
    The paper's plans solve a program in which every fraction of the budget buys a fraction of a lottery.
    """
    unit = _price_unit(market, mechanism) if find_mechanism(mechanism).searches else None
    if not unit:
        return None
    fees = market.fees
    return common_unit([unit * (1 + fees.rate), fees.per_hire, fees.per_offer])


def _price_unit(market: Market, mechanism: MechanismName | None) -> Fraction | None:
    """An amount that divides every price worth offering."""
    if market.exact_tick is not None or not market.costs.is_discrete:
        return market.exact_tick
    if market.size is not None and (mechanism == "uniform" or market.groups):  # one rate makes other prices
        return None
    prices = np.unique(PriceGrid.of(market.costs, market.price_range(rules=True)).prices)
    return common_unit(map(market.price_book, prices.tolist())) if len(prices) <= thresholds.MOST_EXACT_PRICES else None
