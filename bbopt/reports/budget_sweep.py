"""The main mechanisms and the bound at each of several budgets."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from bbopt.common.choices import MechanismName
from bbopt.common.executor import executor
from bbopt.common.numbers import Number
from bbopt.common.progress import task
from bbopt.market.market import Market
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.pricing import DEFAULT, Planner


def sweep_budgets(
    market: Market,
    budgets: Iterable[Number],
    seed: int,
    effort: float,
    scheduler: str | None,
    workers: int | None,
) -> list[dict[str, Any]]:
    """One record for each budget and each of the tuned, flat and paper's prices, and the bound."""
    markets = [market.replace(budget=budget) for budget in budgets]
    markets.sort(key=lambda each: each.exact_budget)
    records = []
    with executor(scheduler, workers) as map_jobs, task("Budgets", len(markets)) as advance:
        for found in map_jobs(partial(_at_one_budget, seed=seed, effort=effort), markets):
            records += found
            advance(1)
    return records


def _at_one_budget(market: Market, seed: int, effort: float) -> list[dict[str, Any]]:
    def record(name: str, kind: str, value: float, standard_error: float) -> dict[str, Any]:
        return {"budget": market.budget, "name": name, "kind": kind, "value": value, "standard_error": standard_error}

    papers_mechanism: MechanismName = "sequential" if market.value.additive_weights is not None else "oblivious"
    planner = Planner(market, PricingOptions.from_user(seed, effort))
    plans = [planner.plan(DEFAULT), planner.plan("uniform"), planner.plan(papers_mechanism)]
    records = [record(plan.mechanism, "mechanism", plan.expected_value, plan.standard_error) for plan in plans]
    records.append(record("concave-closure-capped", "bound", plans[0].upper_bound, 0.0))
    return records
