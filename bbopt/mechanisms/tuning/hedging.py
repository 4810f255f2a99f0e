"""A list that starts cheap and rises, for costs that are only estimated.

If sellers are cheaper than the evidence suggests, the money goes at the low prices. If they are dearer, it lasts
until the high ones.
"""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.offers import Offers
from bbopt.market.price_range import round_to_digits
from bbopt.market.uncertainty import ALONE, circles
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.scoring import Scorer, round_for_ranking

_TIERS = len(thresholds.TIER_ENDS) + 1
#: The moves of the search: all tiers together, a tilt, and each tier alone.
_DIRECTIONS = np.vstack([np.ones(_TIERS), np.linspace(-1, 1, _TIERS), np.eye(_TIERS)[::-1]])


class _Tiers:
    """A list's entries, each at its mean price there, with their members shared among the tiers.

    A large entry has members in every tier, and a single seller is in the tier of their place in the list.
    """

    def __init__(self, solver: ExAnteSolver, start: Offers) -> None:
        market = solver.market
        listed = start.entries[np.sort(np.unique(start.entries, return_index=True)[1])]
        asked = np.bincount(start.entries, start.counts)[listed]
        self._prices = np.bincount(start.entries, start.counts * start.prices)[listed] / asked
        self._entries = listed
        self._costs = market.costs
        self._allowed = solver.groups.allowed.take(listed)
        is_grouped = np.array([group is not None for group in market.groups or [None] * len(market)])
        self._is_hedged = ((circles(market) != ALONE) & ~is_grouped)[listed]

        counts = market.counts[listed]
        places = (np.arange(len(listed)) + 0.5) / len(listed)
        ends = np.array([0, *thresholds.TIER_ENDS, 1])[:, None]
        self._members = np.diff(np.ceil(ends * counts - places).astype(np.int64), axis=0)

    def offers(self, shifts: Floats) -> Offers:
        """The list with each tier's log prices moved by its shift."""
        allowed = self._allowed
        wanted = self._prices * np.exp(shifts[:, None] * self._is_hedged)
        if allowed.tick is None:
            prices = np.where(self._is_hedged, round_to_digits(wanted, thresholds.HEDGED_DIGITS), wanted)
        else:
            prices = allowed.round_down(wanted + float(allowed.tick) / 2)
        prices = np.clip(prices, allowed.low, allowed.high)
        members = self._members * (self._costs.cdf(prices, self._entries) > 0)
        rows = Offers.fixed(self._entries[None].repeat(_TIERS, axis=0).ravel(), prices.ravel(), members.ravel())
        return rows.for_entries(np.arange(len(self._costs)))  # it merges like neighbours


def hedge(solver: ExAnteSolver, scorer: Scorer, start: Offers, effort: float) -> Offers:
    """The best rising list that a pattern search finds near the `start`."""
    if not len(start):
        return start
    tiers = _Tiers(solver, start)
    scores: dict[bytes, float] = {}

    def score(shifts: Floats) -> float:
        key = np.round(shifts, thresholds.HEDGED_DIGITS).tobytes()
        if key not in scores:
            scores[key] = round_for_ranking(scorer(tiers.offers(shifts)))
        return scores[key]

    trials = thresholds.hedging_trials(effort)
    best = max((tilt * _DIRECTIONS[1] for tilt in (0.0, *thresholds.HEDGING_STEPS[:2])), key=score)
    for step in thresholds.HEDGING_STEPS:
        for move in (sign * step * direction for direction in _DIRECTIONS for sign in (1, -1)):
            while len(scores) < trials and score(best + move) > score(best):
                best = best + move
    return tiers.offers(best)
