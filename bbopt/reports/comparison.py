"""Which mechanism to use, what it loses against the optimum, and where that loss comes from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from bbopt.common.numbers import Number, format_figure
from bbopt.common.progress import task
from bbopt.common.results import Result, to_json_data, with_error
from bbopt.market.market import Market
from bbopt.mechanisms.pricing import DEFAULT, price
from bbopt.plans.plan import Plan
from bbopt.reports.budget_sweep import sweep_budgets
from bbopt.reports.rows import Row, RowMaker
from bbopt.reports.sensitivity import bootstrap, under_other_costs


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """`recommended` names the best fixed price list that never overspends; `plans` has every mechanism's plan.

    `upper_bound` is the tightest on any truthful mechanism, and `optimum` the best such mechanism's value where
    that is known. `loss`, `sensitivity` and `bootstrap` are about the recommended plan.
    """

    market: Market
    rows: tuple[Row, ...]
    plans: Mapping[str, Plan]
    recommended: str
    upper_bound: float
    optimum: float | None
    loss: Mapping[str, Any]
    sensitivity: Sequence[Mapping[str, float]]
    bootstrap: Mapping[str, Any] | None
    sweep: Sequence[Mapping[str, Any]]
    seed: int
    effort: float

    @property
    def plan(self) -> Plan:
        """The recommended plan."""
        return self.plans[self.recommended]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        keys = ("name", "kind", "value", "standard_error", "status", "share_of_bound", "note")
        rows = [asdict(row) for row in self.rows]
        return rows if limit is None else [{key: row[key] for key in keys} for row in rows[:limit]]

    def to_dict(self) -> dict[str, Any]:
        keys = (
            "recommended",
            "upper_bound",
            "optimum",
            "loss",
            "sensitivity",
            "bootstrap",
            "sweep",
            "seed",
            "effort",
        )
        return to_json_data(
            {
                "rows": self.records(),
                **{key: getattr(self, key) for key in keys},
                "budget": self.market.budget,
                "notes": self.market.notices,
            }
        )

    def facts(self) -> Sequence[tuple[str, str]]:
        value = with_error(self.plan.expected_value or 0.0, self.plan.standard_error or 0.0)
        return [
            ("recommended", self.recommended),
            ("expected value", value),
            ("upper bound", format_figure(self.upper_bound)),
        ]


def compare(
    market: Market,
    budgets: Iterable[Number] | None = None,
    *,
    seed: int = 0,
    effort: float = 1.0,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Comparison:
    """Every mechanism, baseline, optimum and bound that applies. Simulated rows share their random draws.

    `budgets` adds a sweep, run on `workers` processes here or on the Dask cluster at `scheduler`.
    """
    sweep = sweep_budgets(market, budgets, seed, effort, scheduler, workers) if budgets is not None else []
    maker, rows = RowMaker(market, seed, effort), []
    jobs = list(maker.jobs())
    with task("Comparing", len(jobs)) as advance:
        for job in jobs:
            rows.append(maker.row(*job))
            advance(1)
    named = {row.name: row for row in rows if row.value is not None and row.kind != "mechanism"}
    ceilings = [named[name].bound for name in ("ex-post", "first-best") if name in named]
    bound = min(
        [
            math.inf,
            *(row.value for row in rows if row.kind == "bound" and row.value is not None),
            *filter(None, ceilings),
        ]
    )
    optimum = named["ex-post"].value if "ex-post" in named and named["ex-post"].status == "exact" else None
    shared = tuple(
        replace(row, share_of_bound=_share(row.value, bound), share_of_optimum=_share(row.value, optimum))
        for row in rows
    )
    if DEFAULT not in maker.plans:
        price(market, seed=seed, effort=effort)  # raises the reason
    recommended = _recommended(maker.plans)
    plan = maker.plans[recommended]
    loss = _loss(named, plan, bound, optimum)
    doubts = under_other_costs(market, plan, seed), bootstrap(market, plan, seed)
    return Comparison(market, shared, maker.plans, recommended, bound, optimum, loss, *doubts, sweep, seed, effort)


def _share(value: float | None, whole: float | None) -> float | None:
    return None if value is None or not whole or math.isinf(whole) else value / whole


def _recommended(plans: Mapping[str, Plan]) -> str:
    """The default, unless another list that never overspends is clearly ahead."""

    def lead(name: str) -> float:
        errors = math.hypot(plans[name].standard_error or 0, plans[DEFAULT].standard_error or 0)
        return (plans[name].expected_value or 0) - (plans[DEFAULT].expected_value or 0) * (1 + 1e-9) - 3 * errors

    best = max((name for name, plan in plans.items() if not plan.may_overspend and name != "adaptive"), key=lead)
    return best if lead(best) > 0 else DEFAULT


def _loss(named: Mapping[str, Row], plan: Plan, bound: float, optimum: float | None) -> dict[str, Any]:
    """The paper's split. With only a bound on the optimal mechanism, each part is bounded on one side."""
    exact = named.get("first-best")
    first_best = exact if exact is not None and exact.status == "exact" else named.get("sampled-first-best")
    middle = optimum if optimum is not None else bound
    known = first_best is not None and first_best.value is not None and math.isfinite(middle)
    return {
        "first_best": None if first_best is None else first_best.value,
        "first_best_standard_error": None if first_best is None else first_best.standard_error,
        "optimal_mechanism": middle,
        "posted_prices": plan.expected_value,
        "cost_of_incentives": max(first_best.value - middle, 0.0) if known else None,  # type: ignore[union-attr,operator]
        "cost_of_simplicity": max(middle - (plan.expected_value or 0), 0.0),
        "basis": "exact optimum" if optimum is not None else "upper bound",
    }
