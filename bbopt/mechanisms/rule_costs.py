"""What the buyer's rules cost: the value that the same mechanism reaches without them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bbopt.common.thresholds.stages import SIDE_EFFORT
from bbopt.market.market import Market
from bbopt.mechanisms.options import PricingOptions
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.schedule import arrives_at_random

#: For each rule, the change to a market that lifts it.
_LIFTING: dict[str, dict[str, Any]] = {
    "arrival": {"arrival": "chosen"},
    "min_price": {"min_price": None},
    "max_price": {"max_price": None},
    "group": {"groups": None},
    "fees": {"fees": None},
    "limits": {"limits": None},
    "waves": {"waves": None},
}


def rules_cost(
    market: Market,
    plan: EvaluatedPlan,
    options: PricingOptions,
    price_again: Callable[[Market, PricingOptions], EvaluatedPlan],
) -> dict[str, Any] | None:
    """What all the rules cost, and `by_rule` what each does beside the others; None if there is no rule.

    Where there are several, each alone is lifted in a shorter search, which may understate its cost.
    """
    rules = _buyers_rules(market)
    if not rules:
        return None
    all_lifted = {argument: item for rule in rules for argument, item in _LIFTING[rule].items()}
    together = _cost(plan, price_again(market.replace(**all_lifted), options))
    by_rule = {rules[0]: together}
    if len(rules) > 1:
        quick = replace(options, effort=options.effort * SIDE_EFFORT, sample_share=SIDE_EFFORT)
        by_rule = {rule: _cost(plan, price_again(market.replace(**_LIFTING[rule]), quick)) for rule in rules}
    if market.waves and not market.overspend_risk:  # waves adapt, so a fixed list without any rule may trail them
        together = max(together, *by_rule.values(), key=lambda cost: cost["value_without_rules"])
    return {"rules": rules, **together, "by_rule": by_rule}


def _buyers_rules(market: Market) -> list[str]:
    """The keys of the rules that the buyer has set."""
    present = {
        "arrival": arrives_at_random(market),
        "min_price": market.min_prices.any(),
        "max_price": np.isfinite(market.max_prices).any(),
        "group": market.groups is not None,
        "fees": market.fees,
        "limits": market.limits,
        "waves": market.waves,
    }
    return [rule for rule, is_set in present.items() if is_set]


def _cost(ruled: EvaluatedPlan, free: EvaluatedPlan) -> dict[str, float]:
    """A plan that keeps a rule is open to a buyer without it too, so a rule never costs less than nothing."""
    return {
        "value_without_rules": free.expected_value,
        "cost": max(free.expected_value - ruled.expected_value, 0.0),
        "standard_error": math.hypot(ruled.standard_error, free.standard_error),
    }
