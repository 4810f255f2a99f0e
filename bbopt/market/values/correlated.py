"""Distributions over sets with given marginals, and the closures that need no LP."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.market.values.set_function import SetFunction


def has_closed_form(value: SetFunction) -> bool:
    """Whether the value is additive, or a rising concave function of the number hired."""
    form = value.sum_form
    if form is None:
        return False
    return form.knots is None or (bool(np.all(form.weights == form.weights[0])) and value.shape.fits_theorems)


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
    return of_mean_hires(value, float(counts @ q))[0] if has_closed_form(value) else None


def systematic_sets(q: Floats) -> tuple[Bools, Floats]:
    """At most n + 1 sets with marginals `q` whose sizes differ by at most one, and their probabilities.

    Lay the quantiles end to end and pick whoever lies under u, u + 1, u + 2, ... for one uniform u.
    """
    ends = np.append(0.0, np.cumsum(q))
    cuts = np.unique(np.append(ends % 1, 1.0))
    chances, middles = np.diff(cuts), (cuts[:-1] + cuts[1:]) / 2
    real = chances > 1e-14
    return np.diff(np.floor(ends[None, :] - middles[real, None]), axis=1) > 0, chances[real] / chances[real].sum()


def top_up(sets: Bools, chances: Floats, marginals: Floats) -> tuple[Bools, Floats]:
    """The distribution with agents added to sets that lack them, until each reaches its marginal."""
    sets = sets.copy()
    for agent in np.flatnonzero(marginals - chances @ sets > 1e-12):
        lacking = np.where(sets[:, agent], 0.0, chances)
        moved = np.clip(marginals[agent] - chances @ sets[:, agent] - (np.cumsum(lacking) - lacking), 0, lacking)
        joined = sets[moved > 0]
        joined[:, agent] = True
        sets, chances = np.vstack([sets, joined]), np.concatenate([chances - moved, moved[moved > 0]])
        sets, chances = sets[chances > 0], chances[chances > 0]
    return sets, chances
