"""From what a mechanism hands back to a plan with its figures and its bound."""

from __future__ import annotations

from dataclasses import replace

from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.market.uncertainty import evidence_in
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.breakdown import break_down, chances_of_being_asked
from bbopt.plans.estimation import estimate_stats, unenforced, unenforced_uptake, uptake_of
from bbopt.plans.evaluation import bounds_for
from bbopt.plans.likely import Likely, beyond_the_evidence, evidence_notes, likely_figures, with_posterior_chances
from bbopt.plans.own_plans import with_the_owned_absent
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.policies.base import StepPolicy
from bbopt.plans.schedule import arrives_at_random


def finish(
    market: Market,
    plan: UnevaluatedPlan,
    mechanism: str,
    seed: int,
    *,
    adapts: bool = False,
    sample_share: float = 1.0,
    value_only: bool = False,
) -> EvaluatedPlan:
    """Evaluate a plan that was made for those who are not owned.

    Sampled figures come from draws that played no part in choosing the prices. A plan that is wanted for
    its expected `value_only` is spared the figures over the posterior.
    """
    rest, owned_value = open_market(market)
    if plan.may_overspend and (market.limits or market.waves):
        plan = _enforced(plan)
    if isinstance(plan.policy, StepPolicy) and not plan.policy.chooses and market.owned.any():
        plan = replace(plan, policy=with_the_owned_absent(market, plan.policy), stats=None)
    schedule = replace(plan.schedule(rest), seed=seed)
    in_random_order = arrives_at_random(rest)
    stats = plan.stats or estimate_stats(rest, schedule, in_random_order, seed=seed, share=sample_share)
    if plan.may_overspend:
        uptake = unenforced_uptake(rest, schedule, seed)
    else:
        uptake = uptake_of(rest, schedule, stats, in_random_order, seed)
    likely = Likely()
    if not value_only:
        uptake = with_posterior_chances(rest, schedule, uptake, in_random_order, seed, sample_share)
        as_run = unenforced(schedule) if plan.may_overspend and evidence_in(rest) else schedule
        likely = likely_figures(market, as_run, in_random_order, seed, sample_share)
    beyond = beyond_the_evidence(rest, schedule)
    value = stats.value + owned_value
    bounds = bounds_for(market, value, cap_prices=not plan.may_overspend)
    notes = [*market.notices, *plan.notes, *evidence_notes(rest, beyond)]
    if plan.may_overspend:
        notes.append("This plan keeps the budget only on average, and may overspend in any one campaign.")
    if not market.value.shape.fits_theorems:
        notes.append(f"No guarantee is claimed: {market.value.shape.reason}.")
    return EvaluatedPlan(
        schedule,
        mechanism,
        accept=schedule.offers.per_row(schedule.acceptance(rest)),
        expected_value=value,
        standard_error=stats.standard_error,
        expected_spend=stats.spend,
        expected_hires=stats.hires,
        value_sd=stats.value_sd,
        spend_sd=stats.spend_sd,
        hires_sd=stats.hires_sd,
        upper_bound=bounds.upper_bound,
        bound_method=bounds.method,
        market_size=plan.market_size,
        guarantee=plan.guarantee.share,
        guarantee_reason=plan.guarantee.reason,
        paper_guarantee=plan.paper_guarantee,
        epsilon=plan.epsilon,
        may_overspend=plan.may_overspend or market.overspend_risk > 0,
        notes=tuple(notes),
        search=plan.search,
        adapts=adapts,
        asked=chances_of_being_asked(schedule, uptake),
        sizes=market.size,
        currency=market.currency,
        bound_with_limits=bounds.with_limits,
        beyond=beyond,
        **break_down(market, uptake)._asdict(),
        **likely._asdict(),
    )


def _enforced(plan: UnevaluatedPlan) -> UnevaluatedPlan:
    """A list that keeps the budget only on average, as one that is run under the offer rule like any other."""
    note = "These prices fit the budget on average. The figures are with the budget and the market's rules enforced."
    guarantee = Guarantee(None, "the theorem is for offers that no limit or wave holds back")
    return replace(plan, may_overspend=False, stats=None, guarantee=guarantee, notes=(*plan.notes, note))
