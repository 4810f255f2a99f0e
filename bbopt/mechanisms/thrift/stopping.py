"""The number of hires after which no more can add anything, so that a plan may stop there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows, subset_sums
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market, derived
from bbopt.market.values.forms import CappedSums, Links, SumForm
from bbopt.mechanisms.unevaluated import UnevaluatedPlan
from bbopt.plans.estimation import exact_stats
from bbopt.plans.schedule import arrives_at_random


def hires_that_count(market: Market) -> int | None:
    """The least number of hires that have the full value and meet the floors, whoever they are.

    It is None if that takes everybody or is not known. A floor on only some of the sellers makes it None too, since
    no number of hires is then sure to be the right ones.
    """
    hires = hires_for_full_value(market)
    floors = [limit for limit in market.limits if limit.min_hires]
    if hires is None or any(len(floor.entries) < len(market) for floor in floors):
        return None
    hires = max([hires, *(floor.min_hires or 0 for floor in floors)])
    return hires if hires < market.agent_count else None


def hires_for_full_value(market: Market) -> int | None:
    """The same for the value alone."""
    hires = derived(market, "hires for the full value", lambda: _hires_for_full_value(market))
    return hires if 0 < hires < market.agent_count else None


def with_stop(market: Market, plan: UnevaluatedPlan) -> UnevaluatedPlan:
    """The plan with a stop at the last hire that counts. Its value is the same, and its spend may be lower."""
    stop = hires_that_count(market)
    if stop is None or (plan.policy is None and plan.offers.counts.sum() < stop):
        return plan
    stopped = replace(plan, stop_after=stop)
    if plan.stats is None or (plan.policy is None and not _may_hire_more(market, plan, stop)):
        return stopped
    return replace(stopped, stats=exact_stats(market, stopped.schedule(market), arrives_at_random(market)))


def _may_hire_more(market: Market, plan: UnevaluatedPlan, hires: int) -> bool:
    """Whether a list could go on making offers after this many hires."""
    least_spend = (hires + 1) * plan.offers.prices.min()
    return plan.offers.counts.sum() > hires and least_spend <= market.budget * (1 + thresholds.AGREEMENT)


def _hires_for_full_value(market: Market) -> int:
    value = market.value
    if value.additive_weights is not None:
        return market.agent_count
    if value.sum_form is not None:
        return _by_total(value.sum_form, market.counts)
    if value.links is not None:
        return _by_best_scores(value.links, market.counts)
    if value.capped_totals is not None:
        return _by_sums(value.capped_totals.weighted(), market.counts)
    if market.agent_count <= thresholds.MOST_EXACT_ENTRIES and market.members().value.is_tabulated:
        return _by_table(market.members().value.table(), market.agent_count)
    return market.agent_count


def _by_total(form: SumForm, counts: Ints) -> int:
    """The members of the least weights must bring the total to where the value stops changing."""
    assert form.knots is not None and form.levels is not None
    last_change = np.flatnonzero(np.diff(form.levels)).max(initial=-1)
    needed = form.knots[last_change + 1]
    starts = np.arange(len(counts) + 1)
    return _by_sums(CappedSums(starts, np.zeros_like(counts), form.weights, np.array([needed])), counts)


def _by_best_scores(links: Links, counts: Ints) -> int:
    """Each target needs one of those who have its best score."""
    best_scores = np.zeros(links.target_count)
    np.maximum.at(best_scores, links.targets, links.scores)
    is_best = links.scores == best_scores[links.targets]
    suppliers = np.bincount(links.targets[is_best], counts[links.agents[is_best]])
    return int(counts.sum() + 1 - suppliers[suppliers > 0].min(initial=counts.sum() + 1))


def _by_sums(sums: CappedSums, counts: Ints) -> int:
    """Each sum must reach its cap even if the members with the largest amounts are the ones left out."""
    order = np.lexsort((-sums.amounts, sums.targets))
    targets = sums.targets[order]
    amounts = sums.amounts[order]
    members = counts[item_rows(sums.starts)[order]]
    supplies = amounts * members
    totals = np.bincount(targets, supplies, len(sums.caps))
    surplus = totals - sums.caps * (1 - thresholds.TIE)
    supplied_before = np.cumsum(supplies) - supplies
    supplied_by_larger = supplied_before - supplied_before[np.searchsorted(targets, targets)]
    spare = np.floor((surplus[targets] - supplied_by_larger) / np.maximum(amounts, thresholds.LEAST_DIVISOR))
    spared = np.bincount(targets, np.clip(spare, 0, members), len(sums.caps))
    return int(counts.sum() - spared[totals > 0].min(initial=counts.sum()))


def _by_table(table: Floats, size: int) -> int:
    """One more than the largest set that falls short of the highest value."""
    sizes = subset_sums(np.ones(size))
    return int(sizes[table < table.max()].max(initial=-1)) + 1
