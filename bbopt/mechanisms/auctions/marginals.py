"""The seller who adds most to a growing set, in many runs side by side."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.values import Value

#: The rank of a seller who is no candidate.
_OUT = -np.inf


class Marginals:
    """Each run's candidates, with the last marginal value that was worked out for each. Ties go in listed order.

    A submodular function's marginal values only fall as the set grows. So a stale one is an upper bound, and it is
    worked out again only when it leads.
    """

    def __init__(self, value: Value, run_count: int) -> None:
        self._value = value
        self._singles = value.singles()
        self._scale = float(self._singles.max()) or 1.0
        self._gains = np.zeros((run_count, value.size))
        self._ranks = np.full(self._gains.shape, _OUT)
        self._is_stale = np.zeros(self._gains.shape, dtype=bool)
        self._candidate_counts = np.zeros(run_count, dtype=np.int64)

    def start(self, runs: Ints, candidates: Bools) -> None:
        """Begin these runs again from the empty set, each with its row of candidates."""
        self._gains[runs] = self._singles
        self._ranks[runs] = np.where(candidates, self._rank(self._singles), _OUT)
        self._is_stale[runs] = False
        self._candidate_counts[runs] = candidates.sum(axis=1)

    def have_candidates(self, runs: Ints) -> Bools:
        """Whether each of these runs has any left."""
        return self._candidate_counts[runs] > 0

    def note_growth(self, runs: Ints) -> None:
        """Note that the sets of these runs have a new member."""
        if self._value.additive_weights is None:
            self._is_stale[runs] = True

    def take_largest(self, runs: Ints, sets: Ints) -> tuple[Ints, Floats]:
        """Remove each run's best candidate, and return them with what they add. `sets` is positive for members."""
        leaders = self._ranks[runs].argmax(axis=1)
        unsettled = np.flatnonzero(self._is_stale[runs, leaders])
        while len(unsettled):
            stale_runs = runs[unsettled]
            self._refresh(stale_runs, leaders[unsettled], sets[stale_runs] > 0)
            leaders[unsettled] = self._ranks[stale_runs].argmax(axis=1)
            unsettled = unsettled[self._is_stale[stale_runs, leaders[unsettled]]]
        self._ranks[runs, leaders] = _OUT
        self._candidate_counts[runs] -= 1
        return leaders, self._gains[runs, leaders]

    def _refresh(self, runs: Ints, sellers: Ints, hired: Bools) -> None:
        if self._value.sum_form is None and self._value.capped_totals is None:
            gains = self._value.gain_of(hired, sellers)
            self._gains[runs, sellers] = gains
            self._ranks[runs, sellers] = self._rank(gains)
            self._is_stale[runs, sellers] = False
            return
        # Here one hire lowers nearly every marginal value, and all of them take little longer than one.
        self._gains[runs] = self._value.gains(hired)
        self._ranks[runs] = np.where(self._ranks[runs] == _OUT, _OUT, self._rank(self._gains[runs]))
        self._is_stale[runs] = False

    def _rank(self, gains: Floats) -> Floats:
        return np.round(gains / self._scale, thresholds.MARGINAL_DECIMALS)
