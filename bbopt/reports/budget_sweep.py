"""The main mechanisms and the bound at each of several budgets."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from bbopt.common.executor import executor
from bbopt.common.numbers import Number
from bbopt.common.progress import task
from bbopt.market.market import Market
from bbopt.mechanisms.pricing import DEFAULT, checked_setting, plan_for


def sweep_budgets(
    market: Market,
    budgets: Iterable[Number],
    seed: int,
    effort: float,
    scheduler: str | None,
    workers: int | None,
) -> list[dict[str, Any]]:
    """One record for each budget and each of the tuned, flat and paper's prices, and the bound."""
    markets = sorted((market.replace(budget=budget) for budget in budgets), key=lambda each: each.exact_budget)
    records = []
    with executor(scheduler, workers) as spread, task("Budgets", len(markets)) as advance:
        for found in spread(_at_one_budget, [(each, seed, effort) for each in markets]):
            records += found
            advance(1)
    return records


def _at_one_budget(job: tuple[Market, int, float]) -> list[dict[str, Any]]:
    market, seed, effort = job
    papers = "sequential" if market.value.additive_weights is not None else "oblivious"
    setting = checked_setting(market, seed, effort)
    plans = [plan_for(setting, name) for name in (DEFAULT, "uniform", papers)]
    rows = [(plan.mechanism, "mechanism", plan.expected_value, plan.standard_error) for plan in plans]
    rows.append(("concave-closure-capped", "bound", plans[0].upper_bound, 0.0))
    return [
        dict(zip(("budget", "name", "kind", "value", "standard_error"), (market.budget, *row), strict=True))
        for row in rows
    ]
