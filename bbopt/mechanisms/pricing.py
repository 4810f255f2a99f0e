"""Every mechanism by name: `bbopt.price`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.choices import MechanismName
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import require_non_negative
from bbopt.market.market import Market
from bbopt.mechanisms.adaptive import adaptive
from bbopt.mechanisms.any_size import any_size
from bbopt.mechanisms.derandomized import derandomized
from bbopt.mechanisms.ex_ante import ex_ante
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.finishing import finish
from bbopt.mechanisms.oblivious import oblivious
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.sequential import sequential
from bbopt.mechanisms.symmetric import symmetric
from bbopt.mechanisms.tuned import tuned
from bbopt.mechanisms.unevaluated import UnevaluatedPlan
from bbopt.mechanisms.uniform import uniform
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.schedule import arrives_at_random


class Mechanism(NamedTuple):
    """`design` makes the plan. One that `searches` fits its prices to the budget itself, and not to its expectation."""

    design: Callable[[Planner], UnevaluatedPlan]
    searches: bool = False
    adapts: bool = False


MECHANISMS: dict[MechanismName, Mechanism] = {
    "ex-ante": Mechanism(lambda planner: ex_ante(planner.market, planner.options)),
    "sequential": Mechanism(lambda planner: sequential(planner.solver)),
    "derandomized": Mechanism(lambda planner: derandomized(planner.solver, planner.options)),
    "oblivious": Mechanism(lambda planner: oblivious(planner.solver, planner.options)),
    "symmetric": Mechanism(lambda planner: symmetric(planner.solver)),
    "any-size": Mechanism(lambda planner: any_size(planner.solver)),
    "uniform": Mechanism(lambda planner: uniform(planner.solver, planner.options), searches=True),
    "tuned": Mechanism(lambda planner: tuned(planner.solver, planner.options, planner.design), searches=True),
    "adaptive": Mechanism(
        lambda planner: adaptive(planner.solver, planner.options, planner.design("tuned")), searches=True, adapts=True
    ),
}
DEFAULT: MechanismName = "tuned"


def price(
    market: Market,
    mechanism: MechanismName | None = None,
    *,
    seed: int = 0,
    effort: float = 1.0,
    epsilon: float | None = None,
    exact_search: bool = True,
    cost_of_rules: bool = True,
) -> EvaluatedPlan:
    """Say what to offer to whom, in what order, and what that is worth.

    The same arguments always give the same plan.

    Parameters
    ----------
    market : Market
        The sellers, the value, the budget and the buyer's rules.
    mechanism : str, optional
        `tuned`, the default, is the best fixed price list that can be found. `adaptive` sets each price from the
        answers so far, and `uniform` is one flat price. The paper's are `ex-ante`, `sequential`, `derandomized`,
        `oblivious`, `symmetric` and `any-size`.
    seed : int
        Seeds everything random.
    effort : float
        Scales the work of `tuned` and `adaptive`.
    epsilon : float, optional
        The share of the budget that `oblivious` holds back. By default it is the one with the best guarantee.
    exact_search : bool
        Whether `tuned` and `adaptive` may solve a small market exactly.
    cost_of_rules : bool
        Whether to price a market that has rules without them too, and say what they cost.

    Returns
    -------
    Plan
        The offers, with their value, an upper bound on any mechanism's, and any guarantee.

    Raises
    ------
    NotApplicableError
        If the mechanism is not defined for this market.

    Examples
    --------
    >>> import bbopt
    >>> costs = bbopt.costs.Discrete([[2, 5], [3, 4]], [0.5, 0.5])
    >>> plan = bbopt.price(bbopt.Market(costs, bbopt.values.Additive([6, 4]), budget=6))
    >>> [(offer.agent, offer.prices[0].price) for offer in plan.offers], plan.expected_value
    ([('a1', 2), ('a2', 4)], 7.0)
    """
    name = mechanism or DEFAULT
    find_mechanism(name)
    if epsilon is not None and (name != "oblivious" or require_non_negative(epsilon, "epsilon") >= 1):
        raise InputError(
            "it is for the oblivious mechanism, and lies from 0 to below 1. Leave it out otherwise.", "epsilon"
        )
    options = PricingOptions.from_user(seed, effort, epsilon, exact_search)
    return Planner(market, options).plan(name, cost_of_rules=cost_of_rules)


def find_mechanism(name: MechanismName | None) -> Mechanism:
    """The mechanism of this name, or the default."""
    if (name or DEFAULT) not in MECHANISMS:
        raise unknown_name_error("mechanism", name, MECHANISMS, "mechanism")
    return MECHANISMS[name or DEFAULT]


def adapts(name: MechanismName | None) -> bool:
    """Whether the plans of this mechanism adapt, for those who must know before one is made."""
    return find_mechanism(name).adapts


class Planner:
    """Makes the plans of one market. A mechanism is designed once, however many others start from it."""

    def __init__(self, market: Market, options: PricingOptions) -> None:
        self.market: Market = market
        self.options: PricingOptions = options
        self.solver: ExAnteSolver = ExAnteSolver.of(market, options.seed)
        self._designs: dict[MechanismName, UnevaluatedPlan] = {}

    def design(self, name: MechanismName) -> UnevaluatedPlan:
        """One mechanism's plan, before it is evaluated."""
        if name not in self._designs:
            self._designs[name] = MECHANISMS[name].design(self)
        return self._designs[name]

    def plan(self, name: MechanismName, *, cost_of_rules: bool = False) -> EvaluatedPlan:
        """One mechanism's plan with its figures."""
        plan = finish(self.market, self.design(name), name, self.options.seed, adapts=adapts(name))
        rules = _buyers_rules(self.market)
        if not (rules and cost_of_rules):
            return plan
        free_market = self.market.replace(arrival="chosen", min_price=None, max_price=None, groups=None)
        free_plan = Planner(free_market, self.options).plan(name)
        return replace(plan, cost_of_rules=_cost_of_rules(rules, plan, free_plan))


def _buyers_rules(market: Market) -> list[str]:
    """The keys of the rules that the buyer has set."""
    present = {
        "arrival": arrives_at_random(market),
        "min_price": market.min_prices.any(),
        "max_price": np.isfinite(market.max_prices).any(),
        "group": market.groups is not None,
    }
    return [rule for rule, is_set in present.items() if is_set]


def _cost_of_rules(rules: list[str], ruled: EvaluatedPlan, free: EvaluatedPlan) -> dict[str, Any]:
    """A plan that keeps the rules is open to a buyer without them too, so the rules never cost less than nothing."""
    return {
        "rules": rules,
        "value_without_rules": free.expected_value,
        "cost": max(free.expected_value - ruled.expected_value, 0.0),
        "standard_error": math.hypot(ruled.standard_error, free.standard_error),
    }
