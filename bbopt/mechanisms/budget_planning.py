"""Planning questions: what each budget buys, and the least budget that reaches a target."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bbopt.common.choices import MechanismName
from bbopt.common.numbers import Number, as_text, format_chance, format_figure, require_non_negative, to_number
from bbopt.common.progress import task
from bbopt.common.results import Result, to_json_data
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.budget_goal import BudgetGoal, budget_unit
from bbopt.mechanisms.budget_search import BudgetSearch
from bbopt.mechanisms.pricing import DEFAULT, price_one_of_many
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.value_facts import value_facts

_REPORTED = ("expected_value", "standard_error", "expected_spend", "expected_hires", "upper_bound")
_REPORTED_WITH_EVIDENCE = ("likely_value", "likely_interval")
_REPORTED_WITH_LIMITS = ("chance_all_met",)


def _reported(plan: EvaluatedPlan) -> dict[str, Any]:
    keys = [
        *(() if plan.likely_value is None else _REPORTED_WITH_EVIDENCE),
        *_REPORTED,
        *(_REPORTED_WITH_LIMITS if plan.limits else ()),
    ]
    return {key: getattr(plan, key) for key in keys}


@dataclass(frozen=True, repr=False, eq=False)
class BudgetCurve(Result):
    """What one mechanism makes of each of several budgets.

    Attributes
    ----------
    mechanism : str
        The mechanism.
    plans : tuple of Plan
        One plan for each budget, in the order given.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3]), budget=1)
    >>> [(row["budget"], row["expected_value"]) for row in bbopt.value_by_budget(market, [2, 5]).records()]
    [(2.0, 1.0), (5.0, 2.0)]
    """

    mechanism: str
    plans: tuple[EvaluatedPlan, ...]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        return [{"budget": plan.budget, **_reported(plan)} for plan in self.plans[:limit]]

    def to_dict(self) -> dict[str, Any]:
        return to_json_data({"mechanism": self.mechanism, "rows": self.records()})

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("mechanism", self.mechanism)]


@dataclass(frozen=True, repr=False, eq=False)
class LeastBudget(Result):
    """The least budget that was found to reach a target.

    Attributes
    ----------
    target : float
        The expected value that was asked for.
    budget : float or Fraction
        The least budget found at which `plan` reaches it, and meets any floors.
    lower_bound : float
        A budget below which no truthful mechanism reaches it. It is 0 where firm offers may overspend.
    plan : Plan
        The plan for `budget`.

    Examples
    --------
    >>> import bbopt
    >>> least = bbopt.least_budget(bbopt.Market(bbopt.costs.Fixed([2, 3]), budget=1), target=2)
    >>> least.lower_bound, least.budget
    (4.0, 5.0)
    """

    target: float
    budget: float | Fraction
    lower_bound: float
    plan: EvaluatedPlan

    def to_dict(self) -> dict[str, Any]:
        head = {"target": self.target, "budget": self.plan.schedule.budget, "lower_bound": self.lower_bound}
        return to_json_data({**head, "mechanism": self.plan.mechanism, **_reported(self.plan)})

    def facts(self) -> Sequence[tuple[str, str]]:
        plan = self.plan
        facts = [
            ("target", format_figure(self.target)),
            ("least budget found", f"{as_text(plan.schedule.budget)}, with the {plan.mechanism} plan"),
            *((f"{label} there", text) for label, text in value_facts(plan)),
        ]
        if plan.limits and plan.chance_all_met is not None:
            facts.append(("floors met there", f"in {format_chance(plan.chance_all_met)} of campaigns"))
        if math.isinf(plan.upper_bound) and plan.may_overspend:
            return [*facts, ("lower bound", "none, since the plan may overspend")]
        bound = f"{format_figure(self.lower_bound)}: with less, no truthful mechanism reaches the target"
        return [*facts, ("lower bound", bound)]


def value_by_budget(
    market: Market, budgets: Iterable[Number], mechanism: MechanismName | None = None, **options: Any
) -> BudgetCurve:
    """Price the market at each of several budgets.

    Parameters
    ----------
    market : Market
        The market. Its own budget is not used.
    budgets : iterable of numbers
        The budgets.
    mechanism : str, optional
        As in `bbopt.price`.
    **options
        The options of `bbopt.price`, such as `seed` and `effort`.

    Returns
    -------
    BudgetCurve
        A plan for each budget.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3, 4]), bbopt.values.Additive([3, 4, 5]), budget=1)
    >>> [plan.expected_value for plan in bbopt.value_by_budget(market, [0, 5, 9]).plans]
    [0.0, 7.0, 12.0]
    """
    markets = [market.replace(budget=budget) for budget in budgets]
    plans = []
    with task("Budgets", len(markets)) as advance:
        for each in markets:
            plans.append(price_one_of_many(each, mechanism, **options))
            advance(1)
    return BudgetCurve(mechanism or DEFAULT, tuple(plans))


def least_budget(market: Market, target: Number, mechanism: MechanismName | None = None, **options: Any) -> LeastBudget:
    """Search for the least budget whose plan reaches an expected value, to about 0.05% or one tick.

    Where the market has floors, the plan must also meet them all with the market's `confidence`.

    Parameters
    ----------
    market : Market
        The market. Its own budget is only the first guess.
    target : number
        The expected value to reach.
    mechanism : str, optional
        As in `bbopt.price`.
    **options
        The options of `bbopt.price`, such as `seed` and `effort`.

    Returns
    -------
    LeastBudget
        The budget and its plan, with a budget below which no truthful mechanism reaches the target.

    Raises
    ------
    InputError
        If no budget reaches the target, or meets the floors.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3, 4]), bbopt.values.Additive([3, 4, 5]), budget=1)
    >>> bbopt.least_budget(market, 7.5).budget
    6.0
    """
    wanted = float(require_non_negative(target, "target"))
    goal = BudgetGoal(market, wanted, mechanism)
    plans: dict[Fraction, EvaluatedPlan] = {}

    def value_at(budget: Fraction) -> float:
        plans[budget] = price_one_of_many(market.replace(budget=budget), mechanism, **options)
        advance(1)
        return goal.value_of(plans[budget])

    search = BudgetSearch(wanted, budget_unit(market, mechanism))
    guess = market.exact_budget or market.exact_tick or Fraction(1)
    with task("Searching budgets") as advance:
        ruled_out, possible = search.crossing(goal.bound_at, None, guess, thresholds.BOUND_GROWTH)
        plans_guess = possible or market.exact_budget or Fraction(1)
        _, enough = search.crossing(value_at, ruled_out, plans_guess, thresholds.PLAN_GROWTH)
    return LeastBudget(wanted, to_number(enough), float(ruled_out or 0), plans[enough])
