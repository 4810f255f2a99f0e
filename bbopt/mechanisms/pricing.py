"""Every mechanism by name: `bbopt.price`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import require_non_negative
from bbopt.market.market import Market
from bbopt.mechanisms.adaptive import adaptive
from bbopt.mechanisms.any_size import any_size
from bbopt.mechanisms.derandomized import derandomized
from bbopt.mechanisms.ex_ante import ex_ante
from bbopt.mechanisms.finishing import finished
from bbopt.mechanisms.oblivious import oblivious
from bbopt.mechanisms.sequential import sequential
from bbopt.mechanisms.setting import Setting, UnevaluatedPlan
from bbopt.mechanisms.symmetric import symmetric
from bbopt.mechanisms.tuned import tuned
from bbopt.mechanisms.uniform import uniform
from bbopt.plans.draws import checked_seed
from bbopt.plans.plan import Plan

MECHANISMS: dict[str, Callable[[Setting], UnevaluatedPlan]] = {
    "ex-ante": ex_ante,
    "sequential": sequential,
    "derandomized": derandomized,
    "oblivious": oblivious,
    "symmetric": symmetric,
    "any-size": any_size,
    "uniform": uniform,
    "tuned": tuned,
    "adaptive": adaptive,
}
DEFAULT = "tuned"


def price(
    market: Market,
    mechanism: str | None = None,
    *,
    seed: int = 0,
    effort: float = 1.0,
    epsilon: float | None = None,
    exact_search: bool = True,
    cost_of_rules: bool = True,
) -> Plan:
    """A plan for the market; by default `tuned`, the best fixed price list that can be found.

    `effort` scales the work of `tuned` and `adaptive`, and `exact_search` lets them solve small markets exactly.
    `epsilon` is the share of the budget that `oblivious` holds back. If the buyer has rules, `cost_of_rules`
    also prices the market without them. The same arguments always give the same plan.
    """
    mechanism = mechanism or DEFAULT
    if mechanism not in MECHANISMS:
        raise unknown_name_error("mechanism", mechanism, MECHANISMS, "mechanism")
    if epsilon is not None and (mechanism != "oblivious" or not require_non_negative(epsilon, "epsilon") < 1):
        raise InputError(
            "it is for the oblivious mechanism, and lies from 0 to below 1. Leave it out otherwise.",
            "epsilon",
        )
    share = None if epsilon is None else float(require_non_negative(epsilon, "epsilon"))
    setting = replace(checked_setting(market, seed, effort), epsilon=share, exact_search=exact_search)
    return plan_for(setting, mechanism, cost_of_rules)


def checked_setting(market: Market, seed: int, effort: float) -> Setting:
    """A setting from a user's options."""
    effort = float(require_non_negative(effort, "effort"))
    limits.require_within(effort, limits.EFFORT, "as an effort", "Ask for less.", "effort")
    return Setting(market, checked_seed(seed), effort)


def plan_for(setting: Setting, mechanism: str, cost_of_rules: bool = False) -> Plan:
    """One mechanism's plan. Plans made from one setting share the work that they have in common."""
    plan, rules = finished(setting, mechanism, setting.draft(MECHANISMS[mechanism])), buyers_rules(setting.market)
    if not (rules and cost_of_rules):
        return plan
    free = setting.market.replace(arrival="chosen", min_price=None, max_price=None, groups=None)
    return replace(plan, cost_of_rules=_cost(rules, plan, plan_for(replace(setting, market=free), mechanism)))


def buyers_rules(market: Market) -> list[str]:
    """The keys of the rules that the buyer has set."""
    present = {
        "arrival": market.arrival == "random",
        "min_price": market.min_prices.any(),
        "max_price": np.isfinite(market.max_prices).any(),
        "group": market.groups is not None,
    }
    return [rule for rule, is_set in present.items() if is_set]


def _cost(rules: list[str], ruled: Plan, free: Plan) -> dict[str, Any]:
    """A plan that keeps the rules is open to a buyer without them too, so the rules never cost less than nothing."""
    assert ruled.expected_value is not None and free.expected_value is not None
    return {
        "rules": rules,
        "value_without_rules": free.expected_value,
        "cost": max(free.expected_value - ruled.expected_value, 0.0),
        "standard_error": math.hypot(ruled.standard_error or 0, free.standard_error or 0),
    }
