"""Distributions over sets with given marginals, and the closures that need no LP."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.thresholds import market as thresholds
from bbopt.market.values.set_function import SetFunction


def has_closed_form(value: SetFunction) -> bool:
    """Whether the value is additive, or an increasing concave function of the number hired."""
    form = value.sum_form
    if form is None:
        return False
    if form.knots is None:
        return True
    return bool(np.all(form.weights == form.weights[0])) and value.shape.fits_theorems


def of_mean_hires(value: SetFunction, hires: float) -> tuple[float, float]:
    """The closure of a function of the number hired, and its slope, where that number has this mean."""
    form = value.sum_form
    assert form is not None
    below, above = form.of_totals((np.floor(hires) + np.arange(2)) * form.weights[0])
    return float(below + (hires % 1) * (above - below)), float(above - below)


def closed_form_at(value: SetFunction, q: Floats, counts: Ints) -> float | None:
    """V+ where `counts[i]` copies of agent i have marginal `q[i]`; None if it has no closed form."""
    if value.additive_weights is not None:
        return float(value.additive_weights @ (counts * q))
    if not has_closed_form(value):
        return None
    closure, _ = of_mean_hires(value, float(counts @ q))
    return closure


def systematic_sets(q: Floats) -> tuple[Bools, Floats]:
    """At most n + 1 sets with marginals `q` whose sizes differ by at most one, and their probabilities.

    Lay the quantiles end to end and pick whoever lies under u, u + 1, u + 2, ... for one uniform u.
    """
    ends = np.append(0.0, np.cumsum(q))
    cuts = np.unique(np.append(ends % 1, 1.0))  # the set stays the same while u is between two of these
    widths = np.diff(cuts)
    kept = widths > thresholds.LEAST_SET_PROBABILITY
    middles = ((cuts[:-1] + cuts[1:]) / 2)[kept]
    picks_before = np.floor(ends[None, :] - middles[:, None])
    return np.diff(picks_before, axis=1) > 0, widths[kept] / widths[kept].sum()


def top_up(sets: Bools, probabilities: Floats, marginals: Floats) -> tuple[Bools, Floats]:
    """The distribution with agents added to sets that lack them, until each reaches its marginal."""
    sets = sets.copy()
    for agent in np.flatnonzero(marginals - probabilities @ sets > thresholds.MARGINAL_SLACK):
        shortfall = marginals[agent] - probabilities @ sets[:, agent]
        available = np.where(sets[:, agent], 0.0, probabilities)
        available_before = np.cumsum(available) - available
        moved = np.clip(shortfall - available_before, 0, available)
        joined = sets[moved > 0]
        joined[:, agent] = True
        sets = np.vstack([sets, joined])
        probabilities = np.concatenate([probabilities - moved, moved[moved > 0]])
        sets = sets[probabilities > 0]
        probabilities = probabilities[probabilities > 0]
    return sets, probabilities
