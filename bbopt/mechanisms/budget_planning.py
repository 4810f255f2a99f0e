"""Planning questions: what each budget buys, and the least budget that reaches a target."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.choices import MechanismName
from bbopt.common.errors import InputError
from bbopt.common.numbers import Number, as_text, format_figure, require_non_negative, to_number
from bbopt.common.progress import task
from bbopt.common.results import Result, to_json_data, with_error
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.money import common_unit
from bbopt.market.price_grid import PriceGrid
from bbopt.mechanisms.budget_search import BudgetSearch
from bbopt.mechanisms.pricing import DEFAULT, find_mechanism, price
from bbopt.plans.plan import EvaluatedPlan
from bbopt.programs.algorithms.upper_bound import upper_bound

_REPORTED = ("expected_value", "standard_error", "expected_spend", "expected_hires", "upper_bound")


def _reported(plan: EvaluatedPlan) -> dict[str, Any]:
    return {key: getattr(plan, key) for key in _REPORTED}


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
        The least budget found at which `plan` reaches it.
    lower_bound : float
        A budget below which no truthful mechanism does.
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
        return [
            ("target", format_figure(self.target)),
            ("least budget found", f"{as_text(plan.schedule.budget)}, with the {plan.mechanism} plan"),
            ("expected value there", with_error(plan.expected_value, plan.standard_error)),
            ("lower bound", f"{format_figure(self.lower_bound)}: with less, no truthful mechanism reaches the target"),
        ]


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
            plans.append(price(each, mechanism, **{"cost_of_rules": False, **options}))
            advance(1)
    return BudgetCurve(mechanism or DEFAULT, tuple(plans))


def least_budget(market: Market, target: Number, mechanism: MechanismName | None = None, **options: Any) -> LeastBudget:
    """Search for the least budget whose plan reaches an expected value, to about 0.05% or one tick.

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
        If no budget reaches the target.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3, 4]), bbopt.values.Additive([3, 4, 5]), budget=1)
    >>> bbopt.least_budget(market, 7.5).budget
    6.0
    """
    wanted = float(require_non_negative(target, "target"))
    _require_reachable(market, wanted)
    plans: dict[Fraction, EvaluatedPlan] = {}

    def bound_at(budget: Fraction) -> float:
        return upper_bound(market.replace(budget=budget), cap_prices=mechanism != "ex-ante").value

    def value_at(budget: Fraction) -> float:
        plans[budget] = price(market.replace(budget=budget), mechanism, **{"cost_of_rules": False, **options})
        advance(1)
        return plans[budget].expected_value

    search = BudgetSearch(wanted, _budget_unit(market, mechanism))
    guess = market.exact_budget or market.exact_tick or Fraction(1)
    with task("Searching budgets") as advance:
        ruled_out, possible = search.crossing(bound_at, None, guess, thresholds.BOUND_GROWTH)
        plans_guess = possible or market.exact_budget or Fraction(1)
        _, enough = search.crossing(value_at, ruled_out, plans_guess, thresholds.PLAN_GROWTH)
    return LeastBudget(wanted, to_number(enough), float(ruled_out or 0), plans[enough])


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


def _budget_unit(market: Market, mechanism: MechanismName | None) -> Fraction | None:
    """An amount such that only its multiples are worth trying as budgets; None if any budget may matter.

    A plan that is fitted to the budget itself cannot use what is left below the prices' common unit. The paper's
    plans solve a program in which every fraction of the budget buys a fraction of a lottery.
    """
    if not find_mechanism(mechanism).searches:
        return None
    if market.exact_tick is not None or not market.costs.is_discrete:
        return market.exact_tick
    prices = np.unique(PriceGrid.of(market.costs, market.price_range(rules=True)).prices)
    return common_unit(map(market.price_book, prices.tolist())) if len(prices) <= thresholds.MOST_EXACT_PRICES else None
