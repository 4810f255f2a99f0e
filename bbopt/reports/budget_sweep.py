"""The main mechanisms and the bound at each of several budgets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from bbopt.common.choices import MechanismName
from bbopt.common.executor import Map
from bbopt.common.numbers import Number
from bbopt.common.progress import task
from bbopt.market.market import Market
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.pricing import DEFAULT, Planner
from bbopt.plans.breakdown import has_floors, misses_floors
from bbopt.plans.plan import EvaluatedPlan


def at_budgets(market: Market, budgets: Iterable[Number]) -> list[Market]:
    """The market at each budget, from the least."""
    return sorted((market.replace(budget=budget) for budget in budgets), key=lambda each: each.exact_budget)


def sweep_budgets(
    markets: Sequence[Market], priced: Mapping[str, EvaluatedPlan], options: PricingOptions, map_jobs: Map = map
) -> list[dict[str, Any]]:
    """One record for each market and each of the tuned, flat and paper's prices, and the bound, where these apply.

    The markets differ only in their budgets. The plans that are `priced` already serve for their own budget.
    """
    priced_budget = priced[DEFAULT].schedule.budget
    unpriced = [market for market in markets if market.exact_budget != priced_budget]
    records = []
    with task("Budgets", len(markets)) as advance:
        found = map_jobs(partial(_at_one_budget, options=options), unpriced)
        for market in markets:
            if market.exact_budget == priced_budget:
                records += _records(market, [priced[name] for name in _mechanisms_for(market) if name in priced])
            else:
                records += next(found)
            advance(1)
    return records


def _mechanisms_for(market: Market) -> list[MechanismName]:
    if market.offers == "firm":
        return [DEFAULT]
    return [DEFAULT, "uniform", "sequential" if market.value.additive_weights is not None else "oblivious"]


def _at_one_budget(market: Market, options: PricingOptions) -> list[dict[str, Any]]:
    planner = Planner(market, options)
    return _records(market, [planner.plan(name, advise=False) for name in _mechanisms_for(market)])


def _records(market: Market, plans: Sequence[EvaluatedPlan]) -> list[dict[str, Any]]:
    def record(name: str, kind: str, value: float, standard_error: float) -> dict[str, Any]:
        return {"budget": market.budget, "name": name, "kind": kind, "value": value, "standard_error": standard_error}

    records = []
    for plan in plans:
        figures = record(plan.mechanism, "mechanism", plan.expected_value, plan.standard_error)
        if has_floors(plan):
            figures |= {"chance_all_met": plan.chance_all_met, "misses_floors": misses_floors(market, plan)}
        if market.overspend_risk:
            figures["may_overspend"] = True
        records.append(figures)
    if not market.overspend_risk:  # no bound applies to a plan that may overspend
        records.append(record("concave-closure-capped", "bound", plans[0].upper_bound, 0.0))
    return records
