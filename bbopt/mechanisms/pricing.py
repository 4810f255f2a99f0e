"""Every mechanism by name: `bbopt.price`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from bbopt.common.choices import MechanismName
from bbopt.common.errors import InputError, NotApplicableError, unknown_name_error
from bbopt.common.numbers import require_non_negative
from bbopt.common.thresholds.stages import MOST_AGENTS_FOR_A_RIVAL, STAGES_IN_TURN
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.market.uncertainty import shares_smooth_evidence, uncertain
from bbopt.mechanisms.adaptive import adaptive
from bbopt.mechanisms.any_size import any_size
from bbopt.mechanisms.derandomized import derandomized
from bbopt.mechanisms.ex_ante import ex_ante
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.finishing import finish
from bbopt.mechanisms.missed_floors import floor_advice, with_floor_note
from bbopt.mechanisms.oblivious import oblivious
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.own_lists import OwnList, price_own_list
from bbopt.mechanisms.rule_costs import rules_cost
from bbopt.mechanisms.sequential import sequential
from bbopt.mechanisms.smooth_gain import smooth_gain_note
from bbopt.mechanisms.stages.in_waves import in_waves
from bbopt.mechanisms.stages.staged import learning_between_offers, staged
from bbopt.mechanisms.symmetric import symmetric
from bbopt.mechanisms.tuned import tuned
from bbopt.mechanisms.unevaluated import UnevaluatedPlan
from bbopt.mechanisms.uniform import uniform
from bbopt.plans.breakdown import misses_floors
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.schedule import arrives_at_random
from bbopt.programs.adapters.program import Program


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
    "tuned": Mechanism(lambda planner: _tuned(planner), searches=True),
    "adaptive": Mechanism(lambda planner: _adaptive(planner), searches=True, adapts=True),
}
DEFAULT: MechanismName = "tuned"
#: The mechanisms that plan for limits and waves. The others only obey them.
PLANNING: tuple[MechanismName, ...] = ("tuned", "adaptive")


def price(
    market: Market | Program,
    mechanism: MechanismName | OwnList | None = None,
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
    market : Market or Program
        The sellers, the value, the budget and the buyer's rules. Given a program, prices are tuned for its objective,
        and so that its added constraints hold under the plan's true hiring chances and spend. Those must be linear in
        `q`, `spend` and `value`. The plan's `constraints` and a note say which, if any, could not be kept.
    mechanism : str or callable, optional
        `tuned`, the default, is the best fixed price list that can be found. `adaptive` sets each price from the
        answers so far, and `uniform` is one flat price. The paper's are `ex-ante`, `sequential`, `derandomized`,
        `oblivious`, `symmetric` and `any-size`. With waves, `tuned` and `adaptive` both price each wave from the
        answers so far, and the others post their list as one first-come wave. A function of your own is given the
        market, and returns (agent, price) pairs or a plan.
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
    if isinstance(market, Program):
        if mechanism not in (None, DEFAULT):
            remedy = "Leave it out, or price `program.market`, which has none of your constraints."
            raise NotApplicableError(f"a program is priced only by {DEFAULT}", "mechanism", remedy=remedy)
        return _price_program(market, _checked_options(DEFAULT, seed, effort, epsilon, exact_search), cost_of_rules)
    if not isinstance(mechanism, str | None):
        return price_own_list(market, mechanism, _checked_options(DEFAULT, seed, effort, epsilon, exact_search).seed)
    name = mechanism or DEFAULT
    options = _checked_options(name, seed, effort, epsilon, exact_search)
    return Planner(market, options).plan(name, cost_of_rules=cost_of_rules)


def _price_program(program: Program, options: PricingOptions, cost_of_rules: bool) -> EvaluatedPlan:
    from bbopt.mechanisms.constrained.tuning import solve_for_tuning, tune_to_rules  # it loads cvxpy

    solution = solve_for_tuning(program)
    planner = Planner(program.market, options)
    if solution.make_rules is None:
        return planner.plan(DEFAULT, cost_of_rules=cost_of_rules)
    plan = tune_to_rules(solution, options, lambda: planner.design(DEFAULT))
    return with_floor_note(program.market, plan, None) if misses_floors(program.market, plan) else plan


def price_one_of_many(
    market: Market,
    mechanism: MechanismName | None,
    *,
    seed: int = 0,
    effort: float = 1.0,
    epsilon: float | None = None,
    exact_search: bool = True,
    cost_of_rules: bool = False,
) -> EvaluatedPlan:
    """`price` for one of many budgets. A plan that misses a floor says so, but no other budget is sought for it."""
    name = mechanism or DEFAULT
    options = _checked_options(name, seed, effort, epsilon, exact_search)
    return Planner(market, options).plan(name, cost_of_rules=cost_of_rules, advise=False)


def _checked_options(
    name: MechanismName, seed: int, effort: float, epsilon: float | None, exact_search: bool
) -> PricingOptions:
    find_mechanism(name)
    if epsilon is not None and (name != "oblivious" or require_non_negative(epsilon, "epsilon") >= 1):
        raise InputError(
            "it is for the oblivious mechanism, and lies from 0 to below 1. Leave it out otherwise.", "epsilon"
        )
    return PricingOptions.from_user(seed, effort, epsilon, exact_search)


def find_mechanism(name: MechanismName | None) -> Mechanism:
    """The mechanism of this name, or the default."""
    if (name or DEFAULT) not in MECHANISMS:
        raise unknown_name_error("mechanism", name, MECHANISMS, "mechanism")
    return MECHANISMS[name or DEFAULT]


def adapts(name: MechanismName | None) -> bool:
    """Whether the plans of this mechanism adapt, for those who must know before one is made."""
    return find_mechanism(name).adapts


def may_have_a_policy(market: Market, name: MechanismName | None) -> bool:
    """Whether the plan may be more than a price list, for those who must know before it is made."""
    return adapts(name) or ((name or DEFAULT) in PLANNING and (market.waves or 1) > 1)


class Planner:
    """Makes the plans of one market. A mechanism is designed once, however many others start from it.

    Mechanisms see the `market` of those who can still be bought. The plans are for the `whole_market`. Where
    sellers share smooth evidence, those that search see the market over its posterior.
    """

    def __init__(self, market: Market, options: PricingOptions) -> None:
        self.whole_market: Market = market
        self.market: Market = open_market(market).market
        self.options: PricingOptions = options
        self.solver: ExAnteSolver = ExAnteSolver.of(self.market, options.seed)
        self._designs: dict[MechanismName, UnevaluatedPlan] = {}
        self._searcher: Planner = self
        if shares_smooth_evidence(self.market) and not self.market.costs.is_uncertain:
            self._searcher = Planner(uncertain(self.market, smooth_only=True), replace(options, exact_search=False))

    def design(self, name: MechanismName) -> UnevaluatedPlan:
        """One mechanism's plan, before it is evaluated."""
        if self.market.offers == "firm" and name not in PLANNING:
            cause = f"{name} may ask more sellers than the budget can pay, so it cannot make firm offers"
            raise NotApplicableError(cause, "mechanism", remedy='Use tuned, or set offers = "first-come".')
        if name not in self._designs:
            mechanism = MECHANISMS[name]
            planner = self._searcher if mechanism.searches else self
            plan = mechanism.design(self) if planner is self else planner.design(name)
            # Figures are worked out either on the mean curves or over the posterior, and do not hold for the other.
            self._designs[name] = replace(plan, stats=None) if planner.market.costs.is_uncertain else plan
        return self._designs[name]

    def plan(self, name: MechanismName, *, cost_of_rules: bool = False, advise: bool = True) -> EvaluatedPlan:
        """One mechanism's plan with its figures. To `advise` is to seek a budget for missed floors, or a better fit."""
        market = self.whole_market
        plan = finish(
            market,
            self.design(name),
            name,
            self.options.seed,
            adapts=adapts(name),
            sample_share=self.options.sample_share,
        )
        is_advised = advise and name in PLANNING
        if misses_floors(market, plan):
            advice = floor_advice(self._searcher.market, self.options) if is_advised else None
            plan = with_floor_note(market, plan, advice)

        if is_advised and (note := smooth_gain_note(market, plan, self.options)):
            plan = replace(plan, notes=(*plan.notes, note))
        if not cost_of_rules:
            return plan

        def price_again(other: Market, options: PricingOptions) -> EvaluatedPlan:
            design = Planner(other, options).design(name)
            return finish(other, design, name, options.seed, sample_share=options.sample_share, value_only=True)

        return replace(plan, cost_of_rules=rules_cost(market, plan, self.options, price_again))


def _tuned(planner: Planner) -> UnevaluatedPlan:
    market = planner.market
    options = planner.options
    if market.waves:
        return in_waves(planner.solver, options, lambda other: Planner(other, options).design("tuned"))
    more_starts = [staged(planner.solver, options, stages=1)] if market.limits else []
    is_a_rough_figure = options.sample_share < 1 and market.agent_count > MOST_AGENTS_FOR_A_RIVAL
    if more_starts and is_a_rough_figure:  # in a large market, little is gained on that start
        return more_starts[0]
    return tuned(planner.solver, options, planner.design, more_starts)


def _adaptive(planner: Planner) -> UnevaluatedPlan:
    market = planner.market
    fixed_list = planner.design("tuned")
    if market.waves:
        return fixed_list
    rivals = []
    solver = planner.solver.with_group_prices(fixed_list.group_prices)
    if market.costs.is_uncertain:
        rivals.append(learning_between_offers(solver, planner.options))
    elif market.limits and not arrives_at_random(market):
        rivals.append(staged(solver, planner.options, STAGES_IN_TURN))
    return adaptive(planner.solver, planner.options, fixed_list, rivals)
