"""A plan's figures over the smooth posterior, for a market whose costs rest on evidence."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.costs.provenance import first_few
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.market.uncertainty import evidence_in, is_smooth, shares_smooth_evidence, uncertain
from bbopt.plans.draws import Draws
from bbopt.plans.outcomes import Runs
from bbopt.plans.sampling import run_on, usual_samples
from bbopt.plans.schedule import Schedule
from bbopt.plans.uptake import Uptake


class Likely(NamedTuple):
    """The figures that plans and evaluations add, as `Plan` describes them."""

    likely_value: float | None = None
    likely_interval: tuple[float, float] | None = None
    likely_standard_error: float | None = None


def likely_figures(market: Market, schedule: Schedule, in_random_order: bool, seed: int, share: float = 1.0) -> Likely:
    """The mean and the central range of the plan's expected value, by this `share` of the usual work.

    Each world is one draw of all the curves, and the plan is run several times in each.
    """
    rest, owned_value = open_market(market)
    if not evidence_in(rest):
        return Likely()
    posterior = uncertain(rest)
    worlds, repeats = likely_runs(posterior, schedule, in_random_order, share)
    runs = run_on(posterior, schedule, in_random_order, Draws(seed, worlds * repeats, most_worlds=worlds))
    return likely_of_runs(runs, worlds, owned_value)


def likely_of_runs(runs: Runs, worlds: int, owned_value: float) -> Likely:
    """Those figures from runs that met so many worlds in turn, each as often as the others."""
    values = runs.values.reshape(-1, worlds) + owned_value
    repeats = len(values)
    means = values.mean(axis=0)
    tail = (1 - thresholds.LEVEL) / 2
    low, high = np.quantile(_without_noise(means, values), [tail, 1 - tail]).tolist()
    # A shortfall of one hire in fewer runs than a world has could go unseen, so no interval is narrower than that.
    unseen = float(runs.values.mean()) / max(float(runs.hires.mean()), 1.0) / repeats
    interval = (min(low, high - unseen), high + abs(high) * thresholds.RANGE_ROUNDING)
    return Likely(float(means.mean()), interval, float(means.std(ddof=1)) / math.sqrt(worlds))


def likely_runs(posterior: Market, schedule: Schedule, in_random_order: bool, share: float = 1.0) -> tuple[int, int]:
    """The worlds behind those figures, and the runs in each."""
    usual = int(share * usual_samples(posterior, schedule, in_random_order))
    return thresholds.likely_runs(usual, posterior.costs.worlds)


def _without_noise(means: Floats, values: Floats) -> Floats:
    """The worlds' means, drawn together until they vary as much as their expected values do.

    That variance is never taken as less than its own error, so that noise cannot make an interval look tight.
    """
    repeats, worlds = values.shape
    seen = float(means.var(ddof=1))
    noise = float(values.var(axis=0, ddof=1).mean()) / repeats
    signal = max(seen - noise, noise * math.sqrt(2 / worlds))
    return means.mean() + (means - means.mean()) * math.sqrt(signal / seen if signal < seen else 1.0)


def with_posterior_chances(
    market: Market, schedule: Schedule, uptake: Uptake, in_random_order: bool, seed: int, share: float = 1.0
) -> Uptake:
    """The uptake with its chances of meeting floors and of overspending taken over the `smooth` fits' posterior."""
    rule = schedule.rule
    if not (rule.resources.has_floors or rule.may_overspend) or not shares_smooth_evidence(market):
        return uptake
    posterior = uncertain(market, smooth_only=True)
    count = max(int(share * usual_samples(posterior, schedule, in_random_order)), thresholds.LEAST_CHANCE_RUNS)
    sampled = run_on(posterior, schedule, in_random_order, Draws(seed, count)).uptake
    assert sampled is not None
    return uptake._replace(compliance=sampled.compliance, samples=min(uptake.samples or count, count))


def beyond_the_evidence(market: Market, schedule: Schedule) -> Bools | None:
    """Whether each offer has a price outside those of its seller's evidence; None if no curve reaches beyond that."""
    is_beyond = prices_beyond_the_evidence(market, schedule.price_entries, schedule.offers.prices)
    return None if is_beyond is None else schedule.offers.per_row(is_beyond.astype(np.float64)) > 0


def prices_beyond_the_evidence(market: Market, entries: Ints, prices: Floats) -> Bools | None:
    """The same for single prices, each to a member of its entry."""
    uses = [use for use in evidence_in(market) if is_smooth(use.basis) or use.basis.evidence.fit != "steps"]
    if not uses:
        return None
    least = np.zeros(len(market))
    greatest = np.full(len(market), np.inf)
    for use in uses:
        low, high = use.basis.evidence.observations.price_range()
        least[use.entries] = np.maximum(least[use.entries], low)
        greatest[use.entries] = np.minimum(greatest[use.entries], high)
    rates = prices / (1.0 if market.size is None else market.size[entries])
    slack = 1 + thresholds.RANGE_ROUNDING
    return (rates * slack < least[entries]) | (rates > greatest[entries] * slack)


def evidence_notes(market: Market, beyond: Bools | None) -> list[str]:
    """Notes on steps that rest on too little, and on offers that are `beyond` the evidence."""
    evidence = [use.basis.evidence for use in evidence_in(market)]
    notes = first_few([each.thinness for each in evidence if each.fit == "steps" and each.thinness])
    if beyond is not None and beyond.any():
        notes.append(
            f"{beyond.sum():,} of the {len(beyond):,} offer(s) have a price beyond those tried in the evidence, "
            "where the curve is extrapolated."
        )
    return notes
