"""Planning questions: what each budget buys, and the least budget that reaches a target."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.errors import InputError
from bbopt.common.numbers import Number, as_text, format_figure, require_non_negative, to_number
from bbopt.common.progress import task
from bbopt.common.results import Result, to_json_data, with_error
from bbopt.market.market import Market
from bbopt.market.money import common_unit
from bbopt.market.price_grid import PriceGrid
from bbopt.mechanisms.pricing import DEFAULT, price
from bbopt.plans.plan import Plan
from bbopt.programs.algorithms.upper_bound import upper_bound

_FIGURES = ("expected_value", "standard_error", "expected_spend", "expected_hires", "upper_bound")
_RESOLUTION = 2000
_TUNED_TO_THE_BUDGET = ("tuned", "adaptive", "uniform")
#: With more distinct prices, their common unit is too fine to be worth finding.
_MOST_EXACT_PRICES = 1000


@dataclass(frozen=True, repr=False, eq=False)
class BudgetCurve(Result):
    """One plan for each budget."""

    mechanism: str
    plans: tuple[Plan, ...]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        return [{"budget": plan.budget, **{key: getattr(plan, key) for key in _FIGURES}} for plan in self.plans[:limit]]

    def to_dict(self) -> dict[str, Any]:
        return to_json_data({"mechanism": self.mechanism, "rows": self.records()})

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("mechanism", self.mechanism)]


@dataclass(frozen=True, repr=False, eq=False)
class LeastBudget(Result):
    """`budget` is the least found at which `plan` reaches `target`. Below `lower_bound`, no truthful mechanism does."""

    target: float
    budget: float | Fraction
    lower_bound: float
    plan: Plan

    def to_dict(self) -> dict[str, Any]:
        head = {"target": self.target, "budget": self.plan.schedule.budget, "lower_bound": self.lower_bound}
        return to_json_data(
            {**head, "mechanism": self.plan.mechanism, **{key: getattr(self.plan, key) for key in _FIGURES}}
        )

    def facts(self) -> Sequence[tuple[str, str]]:
        return [
            ("target", format_figure(self.target)),
            (
                "least budget found",
                f"{as_text(self.plan.schedule.budget)}, with the {self.plan.mechanism} plan",
            ),
            (
                "expected value there",
                with_error(self.plan.expected_value or 0.0, self.plan.standard_error or 0.0),
            ),
            (
                "lower bound",
                f"{format_figure(self.lower_bound)}: with less, no truthful mechanism reaches the target",
            ),
        ]


def value_by_budget(
    market: Market, budgets: Iterable[Number], mechanism: str | None = None, **options: Any
) -> BudgetCurve:
    """Price the market at each budget. `options` are those of `price`."""
    markets, plans = [market.replace(budget=budget) for budget in budgets], []
    with task("Budgets", len(markets)) as advance:
        for each in markets:
            plans.append(price(each, mechanism, **{"cost_of_rules": False, **options}))
            advance(1)
    return BudgetCurve(mechanism or DEFAULT, tuple(plans))


def least_budget(market: Market, target: Number, mechanism: str | None = None, **options: Any) -> LeastBudget:
    """Search for the least budget whose plan has an expected value of `target`, to about 0.05% or one tick."""
    wanted, plans = float(require_non_negative(target, "target")), dict[Fraction, Plan]()
    _require_reachable(market, wanted)

    def bound_at(budget: Fraction) -> float:
        return upper_bound(market.replace(budget=budget), cap_prices=mechanism != "ex-ante").value

    def value_at(budget: Fraction) -> float:
        plans[budget] = price(market.replace(budget=budget), mechanism, **{"cost_of_rules": False, **options})
        advance(1)
        return plans[budget].expected_value or 0.0

    with task("Searching budgets") as advance:
        unit = _budget_unit(market, mechanism or DEFAULT)
        guess = market.exact_budget or market.exact_tick or Fraction(1)
        ruled_out, possible = _crossing(market, unit, bound_at, wanted, None, guess, 4.0)
        _, enough = _crossing(market, unit, value_at, wanted, ruled_out, possible, 1.05)
    return LeastBudget(wanted, to_number(enough), float(ruled_out or 0), plans[enough])


def _require_reachable(market: Market, wanted: float) -> None:
    if not market.value.shape.monotone:
        return
    allowed, weights = market.price_range(rules=True), market.value.additive_weights
    willing = market.costs.cdf(allowed.high) * (allowed.low <= allowed.high)
    if weights is not None:
        most, error = float(weights @ (willing * market.counts)), 0.0
    else:
        most, error = market.members().value.multilinear(willing[market.entry_of])
    if wanted > most * (1 + 1e-12) + 4 * error:
        raise InputError(
            f"no budget reaches it: hiring everyone who would accept is worth {format_figure(most)}. Lower it.",
            "target",
        )


def _crossing(
    market: Market,
    unit: Fraction | None,
    value_at: Callable[[Fraction], float],
    wanted: float,
    short: Fraction | None,
    guess: Fraction,
    growth: float,
) -> tuple[Fraction | None, Fraction]:
    """Neighbouring budgets that fall short of `wanted` and that reach it. None falls short if 0 reaches it."""
    needed, low_value = wanted * (1 - 1e-12), math.nan
    if short is None and (low_value := value_at(Fraction())) >= needed:
        return None, Fraction()
    low, high = short or Fraction(), guess or market.exact_budget or Fraction(1)
    for _ in range(40):
        if (high_value := value_at(high)) >= needed:
            break
        step = _step(unit, high)
        low, low_value, high, growth = (
            high,
            high_value,
            (high * Fraction(growth) // step + 1) * step,
            min(growth**2, 100),
        )
    else:
        raise InputError(
            f"this mechanism reached only {format_figure(high_value)} at any budget tried. Lower it.", "target"
        )
    for turn in range(200):
        step = _step(unit, high)
        first, last = low // step + 1, math.ceil(high / step) - 1
        if first > last or high < guess / 10**30:
            break
        share = (wanted - low_value) / (high_value - low_value) if turn % 3 < 2 else 0.5
        aim = low + (high - low) * Fraction(share if math.isfinite(share) else 0.5)
        middle = min(max(round(aim / step), first), last) * step
        if (value := value_at(middle)) >= needed:
            high, high_value = middle, value
        else:
            low, low_value = middle, value
    return low, high


def _budget_unit(market: Market, mechanism: str) -> Fraction | None:
    """An amount such that only its multiples are worth trying as budgets; None if any budget may matter.

    A plan that is tuned to the budget itself cannot use what is left below the prices' common unit. The paper's
    plans solve a program in which every fraction of the budget buys a fraction of a lottery.
    """
    if mechanism not in _TUNED_TO_THE_BUDGET:
        return None
    if market.exact_tick is not None or not market.costs.is_discrete:
        return market.exact_tick
    prices = np.unique(PriceGrid.of(market.costs, market.price_range(rules=True)).prices)
    return common_unit(map(market.price_book, prices.tolist())) if len(prices) <= _MOST_EXACT_PRICES else None


def _step(unit: Fraction | None, near: Fraction) -> Fraction:
    """The spacing of the budgets that are tried near this one: a round amount, or a multiple of `unit`."""
    fine = Fraction(10) ** math.floor(math.log10(near / _RESOLUTION))
    return fine if not unit or unit * 1000 < fine else unit * max(fine // unit, 1)
