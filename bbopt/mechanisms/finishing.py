"""From what a mechanism hands back to a plan with its figures and its bound."""

from __future__ import annotations

from dataclasses import replace

from bbopt.market.market import Market
from bbopt.mechanisms.unevaluated import UnevaluatedPlan
from bbopt.plans.estimation import estimate_stats
from bbopt.plans.evaluation import lift_over_rounding
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.schedule import arrives_at_random
from bbopt.programs.algorithms.upper_bound import upper_bound


def finish(market: Market, plan: UnevaluatedPlan, mechanism: str, seed: int, *, adapts: bool = False) -> EvaluatedPlan:
    """Evaluate the plan. Sampled figures come from draws that played no part in choosing the prices."""
    schedule = replace(plan.schedule(market), seed=seed)
    stats = plan.stats or estimate_stats(market, schedule, arrives_at_random(market), seed=seed)
    bound = upper_bound(market, cap_prices=not plan.may_overspend)
    notes = [*market.notices, *plan.notes]
    if plan.may_overspend:
        notes.append("This plan keeps the budget only on average, and may overspend in any one campaign.")
    if not market.value.shape.fits_theorems:
        notes.append(f"No guarantee is claimed: {market.value.shape.reason}.")
    return EvaluatedPlan(
        schedule,
        mechanism,
        accept=schedule.offers.per_row(schedule.acceptance(market)),
        expected_value=stats.value,
        standard_error=stats.standard_error,
        expected_spend=stats.spend,
        expected_hires=stats.hires,
        value_sd=stats.value_sd,
        spend_sd=stats.spend_sd,
        hires_sd=stats.hires_sd,
        upper_bound=lift_over_rounding(bound.value, stats.value),
        bound_method=bound.method,
        market_size=plan.market_size,
        guarantee=plan.guarantee.share,
        guarantee_reason=plan.guarantee.reason,
        paper_guarantee=plan.paper_guarantee,
        epsilon=plan.epsilon,
        may_overspend=plan.may_overspend,
        notes=tuple(notes),
        search=plan.search,
        adapts=adapts,
    )
