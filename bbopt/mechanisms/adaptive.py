"""Prices that depend on the budget that remains and, for submodular values, on who was hired."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bbopt.common.progress import task
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.common.thresholds.evidence import LEARNING_ALLOWANCE
from bbopt.market.market import Market
from bbopt.market.price_range import round_to_digits
from bbopt.mechanisms.choosing import choose_best, inherit_guarantee
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.merit import has_floors
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.thrift.notes import after_thrift
from bbopt.mechanisms.thrift.search import ThriftSearch, money_may_be_idle
from bbopt.mechanisms.thrift.short_lists import condensed
from bbopt.mechanisms.thrift.stopping import hires_that_count
from bbopt.mechanisms.thrift.yardstick import Verdict, Yardstick
from bbopt.mechanisms.tuned import OPTIMALITY_NOTES
from bbopt.mechanisms.tuning.exact_search import ExactSearch
from bbopt.mechanisms.tuning.recursion_search import RecursionSearch
from bbopt.mechanisms.tuning.resolving_search import find_resolving_policy
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.policies.base import Policy, StepPolicy
from bbopt.plans.policy_runs import usual_offers

_UNPROVED = Guarantee(None, "no theorem covers the adaptive prices, and their lead over a proved plan rests on samples")
_OPTIMAL = "No other way of posting the permitted prices is worth more."
_OPTIMAL_FOR_FLOORS = (
    "No other way of posting the permitted prices, without lotteries, meets the floors and is worth more."
)
_NO_BETTER = "No adaptive policy was found that beats this fixed list."
_NO_THRIFTIER = "No adaptive policy was found that is thriftier than this fixed list."
_DOES_NOT_LEARN = (
    "This policy takes the fitted curves as given. One that revises them from the answers was tried, and did worse."
)
_EXACT = "dynamic-program"


class _Found(NamedTuple):
    """A policy, the search that made it, and whether none is better on the prices that the search could use.

    `saving` gives that search's policy when money left over has a worth. It `is_quick` if that takes no time.
    """

    policy: Policy
    search: str
    saving: Callable[[float], Policy | None]
    is_optimal: bool = False
    is_quick: bool = False


def adaptive(
    solver: ExAnteSolver, options: PricingOptions, tuned: UnevaluatedPlan, rivals: Sequence[UnevaluatedPlan] = ()
) -> UnevaluatedPlan:
    """The best policy that can be found, or of the `rivals`. Where none beats the `tuned` list, that list is it."""
    market = solver.market
    # Thrift is measured from the best value found, so the list's own must not count twice.
    richest = tuned.before_thrift or tuned
    solver = solver.with_group_prices(richest.group_prices)
    with task("Adapting prices"):
        found = _exact_policy(solver, options) or _heuristic_policy(solver, options, richest, tuned)
        if found is None and not rivals:
            return _as_fixed_list(tuned, _NO_BETTER)
        own = [] if found is None else [_as_plan(market, richest, found.policy, found.search)]
        if found is not None and found.is_optimal and not len(solver.groups):
            best = replace(choose_best(market, options, own, []), notes=(_optimality_note(market),))
        elif market.costs.is_uncertain:  # the rivals learn, which guards against more than the posterior foresees
            best = replace(_learner_unless_beaten(market, options, rivals, [*own, richest]), notes=())
        else:  # in a tie a policy wins, so that an adaptive plan is a fixed list only where that is better
            best = replace(choose_best(market, options, [*own, *rivals], [richest]), notes=())
        yardstick = Yardstick(market, options, best)
        thrifty = _thrifty_plan(yardstick, found, tuned, [*own, *rivals])
        if best.policy is None and (thrifty is None or thrifty.plan.policy is None):
            return _as_fixed_list(tuned, _NO_BETTER if tuned.before_thrift is None else _NO_THRIFTIER)
        plan = inherit_guarantee(market, after_thrift(yardstick, thrifty), [richest])
    if plan.policy is None:
        return replace(plan, notes=(*plan.notes, _NO_THRIFTIER))
    forgoes_learning = market.costs.is_uncertain and isinstance(plan.policy, StepPolicy)
    offers = usual_offers(market, plan.policy) if isinstance(plan.policy, StepPolicy) else plan.offers
    largest = int(plan.policy.prices.max(initial=0)) * plan.policy.unit
    return replace(
        plan,
        notes=(*plan.notes, _DOES_NOT_LEARN) if forgoes_learning else plan.notes,
        offers=offers if plan.search == _EXACT else condensed(market, offers),
        market_size=float(market.exact_budget / largest) if largest else math.inf,
    )


def _learner_unless_beaten(
    market: Market, options: PricingOptions, learners: Sequence[UnevaluatedPlan], others: Sequence[UnevaluatedPlan]
) -> UnevaluatedPlan:
    """A plan that does not learn is taken only if it meets more floors, or is worth clearly more."""
    best = choose_best(market, options, learners, others)
    if best.policy is learners[0].policy:
        return best
    verdict = Yardstick(market, options, best).confirm(learners[0], LEARNING_ALLOWANCE)
    return learners[0] if verdict.loss <= LEARNING_ALLOWANCE and verdict.keeps_floors(market.confidence) else best


def _optimality_note(market: Market) -> str:
    return _OPTIMAL_FOR_FLOORS if has_floors(market) else _OPTIMAL


def _as_fixed_list(tuned: UnevaluatedPlan, reason: str) -> UnevaluatedPlan:
    return replace(tuned, notes=(*(note for note in tuned.notes if note not in OPTIMALITY_NOTES), reason))


def _as_plan(market: Market, tuned: UnevaluatedPlan, policy: Policy, search: str) -> UnevaluatedPlan:
    """A policy makes no offer that adds nothing. So it has a stop only to show where a sum stops rising."""
    stop = None if market.value.sum_form is None else hires_that_count(market)
    return replace(tuned, policy=policy, search=search, guarantee=_UNPROVED, stats=None, stop_after=stop)


def _thrifty_plan(
    yardstick: Yardstick, found: _Found | None, tuned: UnevaluatedPlan, policies: Sequence[UnevaluatedPlan]
) -> Verdict | None:
    """A plan that thrift prefers to the yardstick's: a new policy, one of the `policies`, or the `tuned` list."""
    market = yardstick.market
    spend = yardstick.merit.spend
    if not spend:
        return None
    search = ThriftSearch(yardstick)
    is_idle = tuned.before_thrift is not None or money_may_be_idle(yardstick)

    def plan_at(worth_of_money: float) -> UnevaluatedPlan | None:
        policy = None if found is None else found.saving(worth_of_money)
        return None if found is None or policy is None else _as_plan(market, yardstick.best, policy, found.search)

    if found is not None and (is_idle or found.is_quick):
        search.bisect_worth_of_money(plan_at)
    others = [*policies, tuned] if is_idle else []
    if found is not None and found.is_optimal:  # a plan that is only sampled must not displace an exact one by luck
        others = [plan for plan in others if plan.stats is not None and not plan.stats.samples]
    for plan in others:
        if plan.policy is None or plan.policy is not yardstick.best.policy:
            search.consider(plan)
    return search.result()


def _exact_policy(solver: ExAnteSolver, options: PricingOptions) -> _Found | None:
    search = ExactSearch.for_policies(solver, options)
    best = None if search is None else search.best_policy()
    if search is None or best is None:
        return None

    def saving(worth_of_money: float) -> Policy | None:
        found = search.best_policy(worth_of_money)
        return None if found is None else found.policy

    return _Found(best.policy, _EXACT, saving, best.is_optimal, search.is_quick)


def _heuristic_policy(
    solver: ExAnteSolver, options: PricingOptions, richest: UnevaluatedPlan, tuned: UnevaluatedPlan
) -> _Found | None:
    """The budget recursion for additive and symmetric values, and re-solving for the rest."""
    market = solver.market
    if market.agent_count > thresholds.MOST_SEARCHED_AGENTS or market.budget == 0:
        return None
    recursion = RecursionSearch.of(solver, options, richest.offers)
    if recursion is not None:
        return _Found(recursion.policy(), "budget-recursion", lambda worth: recursion.policy(worth, tuned.offers))
    if market.agent_count > thresholds.MOST_RESOLVED_AGENTS:
        return None
    policy = find_resolving_policy(solver, options, richest.offers)
    if policy is None:
        return None
    # A policy that is to save money should expect the later hires of the list that does.
    near_the_tuned = cache(lambda: policy if tuned is richest else find_resolving_policy(solver, options, tuned.offers))

    def saving(worth_of_money: float) -> Policy:
        base = near_the_tuned() or policy
        savings = np.linspace(0, worth_of_money * float(base.span * base.unit), base.continuation.shape[1])
        return replace(base, continuation=base.continuation + round_to_digits(savings, thresholds.POLICY_DIGITS))

    return _Found(policy, "re-solving", saving)
