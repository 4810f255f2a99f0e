"""Which mechanism to use, what it loses against the optimum, and where that loss comes from."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from bbopt.common.executor import executor
from bbopt.common.numbers import Number, format_figure
from bbopt.common.results import Result, to_json_data
from bbopt.market.market import Market
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.pricing import DEFAULT, price
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.value_facts import value_facts
from bbopt.reports import narrative
from bbopt.reports.budget_sweep import at_budgets, sweep_budgets
from bbopt.reports.own_rows import OwnMechanism, is_bounded, make_own_rows
from bbopt.reports.recommending import recommend
from bbopt.reports.row_maker import RowMaker
from bbopt.reports.rows import BOUND_WITH_LIMITS, Row
from bbopt.reports.sensitivity import value_interval, value_under_scaled_costs, value_under_unscaled_costs


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """What `compare` found: every method's value, the plan to use, and what that plan loses.

    Attributes
    ----------
    market : Market
        The market that was compared.
    rows : tuple of Row
        One for each mechanism, baseline, optimum and bound, with its `name`, `kind`, `value` and `standard_error`.
        A row that has no value says why in its `note`. The rows of `extra` follow the mechanisms.
    plans : mapping of str to Plan
        The plan of each mechanism that applies.
    recommended : str
        The name of the best fixed price list that never overspends or, in a market with waves, of the best plan
        that keeps to them. One that meets the floors goes before any that does not. `plan` is that plan.
    upper_bound : float
        The tightest bound found on any truthful mechanism that never overspends. It ignores limits and waves, as
        `optimum` does. The row `bound-with-limits` counts the caps.
    optimum : float or None
        The value of the best such mechanism, where the market is small enough to compute it.
    loss : mapping
        The values `first_best`, `optimal_mechanism` and `posted_prices`, and the gaps between them:
        `cost_of_incentives` and `cost_of_simplicity`. `basis` says whether the middle value is the optimum or only
        the bound. `cost_of_simplicity` is None where the plan takes a risk of overspending.
    sensitivity : sequence of mappings
        The recommended plan's `value`, `standard_error` and `expected_spend` with all costs scaled by `cost_factor`.
        With floors or a risk of overspending, each has `chance_all_met` and `overspend_chance` too. Fitted costs follow
        their smooth curves here.
    bootstrap : mapping or None
        Where costs rest on evidence, the `low` and `high` ends of the plan's likely interval, its `level`, and the
        posterior draws behind it as `resamples`.
    sweep : sequence of mappings
        The `budget`, `name`, `kind`, `value` and `standard_error` of each point of the sweep, if one was asked for.
        With floors, a mechanism's point has `chance_all_met` and `misses_floors` too.
    seed : int
        The seed that was used.
    effort : float
        The effort that was used.
    sensitivity_base : mapping
        The figures of `sensitivity` for the factor 1.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([[1, 3], [2, 4]], [0.5, 0.5]), bbopt.values.Additive([2, 3]), 4)
    >>> comparison = bbopt.compare(market)
    >>> print(f"{comparison.loss['first_best']:.2f} {comparison.loss['posted_prices']:.2f}")
    3.50 3.00
    """

    market: Market
    rows: tuple[Row, ...]
    plans: Mapping[str, EvaluatedPlan]
    recommended: str
    upper_bound: float
    optimum: float | None
    loss: Mapping[str, Any]
    sensitivity: Sequence[Mapping[str, float]]
    bootstrap: Mapping[str, Any] | None
    sweep: Sequence[Mapping[str, Any]]
    seed: int
    effort: float
    sensitivity_base: Mapping[str, float] = field(default_factory=dict)

    @property
    def plan(self) -> EvaluatedPlan:
        """The recommended plan."""
        return self.plans[self.recommended]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        if limit is None:
            return [asdict(row) for row in self.rows]
        main_keys = ("name", "kind", "value", "standard_error", "status", "share_of_bound", "note")
        rule_keys = [
            key
            for key in ("likely_value", "chance_all_met", "ignores", "flaws")
            if any(getattr(row, key) is not None for row in self.rows)
        ]
        return [{key: getattr(row, key) for key in (*main_keys, *rule_keys)} for row in self.rows[:limit]]

    def to_dict(self) -> dict[str, Any]:
        data = {
            "rows": self.records(),
            "recommended": self.recommended,
            "likely_value": self.plan.likely_value,
            "likely_interval": self.plan.likely_interval,
            "upper_bound": self.upper_bound,
            "optimum": self.optimum,
            "loss": self.loss,
            "sensitivity": self.sensitivity,
            "sensitivity_base": self.sensitivity_base,
            "bootstrap": self.bootstrap,
            "sweep": self.sweep,
            "seed": self.seed,
            "effort": self.effort,
            "budget": self.market.budget,
            "notes": self.market.notices,
            "currency": self.market.currency,
            "warnings": narrative.warnings(self.plan),
            "advice": narrative.what_to_use(self.plan),
        }
        return to_json_data(data)

    def facts(self) -> Sequence[tuple[str, str]]:
        return [
            *(("warning", warning) for warning in narrative.warnings(self.plan)),
            ("recommended", self.recommended),
            *value_facts(self.plan),
            (
                "upper bound",
                "none: the plan may overspend" if self.plan.may_overspend else format_figure(self.upper_bound),
            ),
        ]


def compare(
    market: Market,
    budgets: Iterable[Number] | None = None,
    *,
    extra: Mapping[str, OwnMechanism] | None = None,
    seed: int = 0,
    effort: float = 1.0,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Comparison:
    """Compare every mechanism with the baselines, the exact optima and the upper bounds, and recommend a plan.

    Simulated rows share their random draws. A method that does not apply, or would take more than a few seconds,
    gets a row that says so. Every row counts fees and owned sellers, and one that ignores limits or waves says that.

    Parameters
    ----------
    market : Market
        The sellers, the buyer's value and the budget.
    budgets : iterable of numbers, optional
        Adds a sweep: the tuned, flat and paper's prices, and the bound, at each of these budgets.
    extra : mapping, optional
        Adds a row of kind "own" for each name. Its value is an `Adaptive`, an `Auction`, a plan or price list as
        `evaluate` takes them, or a function of the market that returns one. An auction is also audited briefly. These
        rows play no part in the bound, the optimum, the recommendation or the sweep.
    seed : int, default 0
        Seeds everything random.
    effort : float, default 1
        Scales the work of the tuned and adaptive searches.
    scheduler : str, optional
        The address of a Dask cluster on which to run the sweep.
    workers : int, optional
        The number of local processes for the sweep; by default one a core.

    Returns
    -------
    Comparison
        The rows, the recommended plan, what it loses against the optimum, and its value if the prior is wrong.
        `save_report` writes it to a file, and `charts` draws it.

    Raises
    ------
    InputError
        If an argument is wrong, a name in `extra` is that of a built-in row, or the default mechanism cannot price
        the market.
    WorkerLostError
        If a process or the scheduler goes away during the sweep.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([[1, 3], [2, 4]], [0.5, 0.5]), bbopt.values.Additive([2, 3]), 4)
    >>> comparison = bbopt.compare(market)
    >>> comparison.recommended, comparison.plan.expected_value
    ('tuned', 3.0)
    """
    options = PricingOptions.from_user(seed, effort)
    swept = [] if budgets is None else at_budgets(market, budgets)
    with executor(scheduler, workers) if swept else nullcontext(map) as map_jobs:  # a wrong address fails at once
        maker = RowMaker(market, options)
        own_rows = make_own_rows(market, extra, maker.row_names(), options.seed)  # first, so that a fault shows at once
        rows = maker.make_rows()
        if DEFAULT not in maker.plans:
            price(market, seed=seed, effort=effort)  # raises the reason
        sweep = sweep_budgets(swept, maker.plans, options, map_jobs) if swept else []
    recommended = recommend(market, maker.plans)
    plan = maker.plans[recommended]
    benchmarks = {row.name: row for row in rows if row.value is not None and row.kind != "mechanism"}
    bound = _tightest_bound(benchmarks)
    optimum = benchmarks["ex-post"].value if _is_exact(benchmarks.get("ex-post")) else None
    return Comparison(
        market=market,
        rows=tuple(_with_shares(market, row, bound, optimum) for row in _in_shown_order(rows, own_rows)),
        plans=maker.plans,
        recommended=recommended,
        upper_bound=bound,
        optimum=optimum,
        loss=_split_loss(benchmarks, plan, bound, optimum),
        sensitivity=value_under_scaled_costs(market, plan, seed),
        bootstrap=value_interval(market, plan, seed),
        sweep=sweep,
        seed=seed,
        effort=effort,
        sensitivity_base=value_under_unscaled_costs(market, plan, seed),
    )


def _in_shown_order(rows: Sequence[Row], own_rows: Sequence[Row]) -> list[Row]:
    """Own rows follow the mechanisms, so that a table that is cut short still has them."""
    mechanisms = [row for row in rows if row.kind == "mechanism"]
    return [*mechanisms, *own_rows, *(row for row in rows if row.kind != "mechanism")]


def _is_exact(row: Row | None) -> bool:
    return row is not None and row.status == "exact"


def _tightest_bound(benchmarks: Mapping[str, Row]) -> float:
    """The least of the bounds that ignore limits, with those on the optimal mechanism and on the first best."""
    bound = math.inf
    for row in benchmarks.values():
        if row.kind == "bound" and row.name != BOUND_WITH_LIMITS and row.value is not None:
            bound = min(bound, row.value)
        elif row.name in ("ex-post", "first-best") and row.bound:
            bound = min(bound, row.bound)
    return bound


def _with_shares(market: Market, row: Row, bound: float, optimum: float | None) -> Row:
    if row.kind == "mechanism" and market.overspend_risk:
        return row
    if row.kind == "own" and not is_bounded(row):
        return row
    return replace(row, share_of_bound=_share(row.value, bound), share_of_optimum=_share(row.value, optimum))


def _share(value: float | None, whole: float | None) -> float | None:
    if value is None or not whole or math.isinf(whole):
        return None
    return value / whole


def _split_loss(
    benchmarks: Mapping[str, Row], plan: EvaluatedPlan, bound: float, optimum: float | None
) -> dict[str, Any]:
    """The paper's split. With only a bound on the optimal mechanism, each part is bounded on one side."""
    first_best = benchmarks.get("first-best")
    if not _is_exact(first_best):
        first_best = benchmarks.get("sampled-first-best")
    optimal_mechanism = bound if optimum is None else optimum
    cost_of_incentives = None
    if first_best is not None and first_best.value is not None and math.isfinite(optimal_mechanism):
        cost_of_incentives = max(first_best.value - optimal_mechanism, 0.0)
    return {
        "first_best": None if first_best is None else first_best.value,
        "first_best_standard_error": None if first_best is None else first_best.standard_error,
        "optimal_mechanism": optimal_mechanism,
        "posted_prices": plan.expected_value,
        "cost_of_incentives": cost_of_incentives,
        "cost_of_simplicity": None if plan.may_overspend else max(optimal_mechanism - plan.expected_value, 0.0),
        "basis": "upper bound" if optimum is None else "exact optimum",
    }
