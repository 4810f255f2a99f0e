"""From a mechanism's draft to a plan with its figures and its bound."""

from __future__ import annotations

from dataclasses import replace

from bbopt.mechanisms.setting import Setting, UnevaluatedPlan
from bbopt.plans.estimation import estimate_stats
from bbopt.plans.evaluation import at_least
from bbopt.plans.plan import Plan
from bbopt.plans.schedule import Schedule, acceptance
from bbopt.programs.algorithms.upper_bound import upper_bound


def finished(setting: Setting, mechanism: str, draft: UnevaluatedPlan) -> Plan:
    """Sampled figures come from draws that played no part in choosing the prices."""
    market = setting.market
    schedule = replace(Schedule.of(market, draft.offers, draft.order, draft.policy), seed=setting.seed)
    figures = draft.figures or estimate_stats(market, schedule, setting.in_random_order, seed=setting.seed)
    bound, offers = upper_bound(market, cap_prices=not draft.may_overspend), schedule.offers
    notes = [*market.notices, *draft.notes]
    if draft.may_overspend:
        notes.append("This plan keeps the budget only on average, and may overspend in any one campaign.")
    if not market.value.shape.fits_theorems:
        notes.append(f"No guarantee is claimed: {market.value.shape.reason}.")
    return Plan(
        schedule,
        mechanism,
        offers.per_row(acceptance(market, offers.prices, offers.entries[offers.price_rows], schedule.book)),
        expected_value=figures.value,
        standard_error=figures.standard_error,
        expected_spend=figures.spend,
        expected_hires=figures.hires,
        value_sd=figures.value_sd,
        spend_sd=figures.spend_sd,
        hires_sd=figures.hires_sd,
        upper_bound=at_least(bound.value, figures),
        bound_method=bound.method,
        market_size=draft.market_size,
        guarantee=draft.proof.share,
        guarantee_reason=draft.proof.reason,
        paper_guarantee=draft.paper_guarantee,
        epsilon=draft.epsilon,
        may_overspend=draft.may_overspend,
        notes=tuple(notes),
    )
