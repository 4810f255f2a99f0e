"""Take a solver's rounding out of its answer, so that what is reported can really be bought."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves
from bbopt.market.rules.caps_and_floors import Limit


def trim_to_budget(curves: Curves, quantiles: Floats, counts: Ints, budget: float) -> Floats:
    """`quantiles`, lowered until they lie on the curves and within the budget.

    The steepest segments are given up first, since a rounding error on one of them can cost many budgets.
    """
    quantiles = np.clip(quantiles, 0, curves.tops)
    if counts @ curves.spend_at(quantiles) <= budget:
        return quantiles
    entries = curves.entries
    follows_another = np.arange(len(entries)) > curves.starts[entries]
    left_ends = np.where(follows_another, np.roll(curves.quantiles, 1), 0.0)
    bought = np.clip(quantiles[entries] - left_ends, 0, curves.widths)
    paid = np.flatnonzero((bought > 0) & (curves.slopes > 0))
    order = paid[np.argsort(curves.slopes[paid], kind="stable")]
    money = counts[entries[order]] * bought[order] * curves.slopes[order]
    # Summed from the cheap end, since the cheap segments would vanish in a sum that holds a heavy tail.
    spent_before = np.append(0.0, np.cumsum(money))[:-1]
    overspends = spent_before + money > budget
    affordable_shares = np.maximum(budget - spent_before[overspends], 0) / money[overspends]
    cut = order[overspends]
    rounded_down = np.nextafter(left_ends[cut] + bought[cut] * affordable_shares, 0)
    np.minimum.at(quantiles, entries[cut], np.maximum(rounded_down, left_ends[cut]))
    return quantiles


def trim_to_cap(curves: Curves, quantiles: Floats, counts: Ints, limit: Limit) -> Floats:
    """`quantiles`, with those of a limit's entries lowered until they keep any `max_spend` that it has."""
    if limit.max_spend is None:
        return quantiles
    is_member = np.isin(np.arange(len(quantiles)), limit.entries)
    trimmed = trim_to_budget(curves, np.where(is_member, quantiles, 0.0), counts, float(limit.max_spend))
    return np.where(is_member, trimmed, quantiles)


def trim_to_supply(sets: Bools, probabilities: Floats, supply: Floats) -> tuple[Bools, Floats]:
    """The distribution with any excess over an agent's `supply`, or over a total of 1, moved to the empty set."""
    in_use = (probabilities > 0) & sets.any(axis=1)
    sets = sets[in_use]
    probabilities = probabilities[in_use] / max(probabilities[in_use].sum(), 1.0)
    marginals = probabilities @ sets
    supplied_shares = np.divide(supply, marginals, out=np.ones(len(supply)), where=marginals > supply)
    # A set keeps the share of its least supplied member.
    probabilities = probabilities * np.where(sets, supplied_shares, 1.0).min(axis=1, initial=1.0)
    total = probabilities.sum()
    if total > 1 - thresholds.PROBABILITY_ROUNDING:
        return sets, probabilities
    nobody = np.zeros(len(supply), dtype=bool)
    return np.vstack([sets, nobody]), np.append(probabilities, 1 - total)
