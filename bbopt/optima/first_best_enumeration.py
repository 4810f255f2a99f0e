"""The first best by enumeration: the best affordable set at each cost profile. `first_best` states the program."""

from __future__ import annotations

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Ints
from bbopt.common.clock import Deadline
from bbopt.common.progress import task
from bbopt.common.thresholds import optima as thresholds
from bbopt.market.market import Market
from bbopt.optima.direct_mechanism import DirectMechanism
from bbopt.optima.kinds import Kinds
from bbopt.optima.profiles import Profiles, outcome_estimate, profile_count
from bbopt.programs.solution import Solution, status_of

_REMEDY = "`bbopt compare` gives a sampled first best."


def solve_first_best(market: Market, deadline: Deadline) -> Solution:
    """Costs are public, so the mechanism pays them and need not be truthful."""
    kinds = Kinds.of(market)
    limits.require_within(profile_count(kinds), thresholds.MOST_ENUMERATED_PROFILES, "cost profiles", _REMEDY)
    limits.require_within(
        outcome_estimate(kinds), thresholds.MOST_ENUMERATED_OUTCOMES, "sets over all cost profiles", _REMEDY
    )
    profiles = Profiles.of(kinds, thresholds.MOST_ENUMERATED_PROFILES, _REMEDY)
    hires, finished = _best_sets_in_time(profiles, deadline)
    mechanism = DirectMechanism.deterministic(profiles, hires, np.broadcast_to(kinds.prices, hires.shape))
    value = mechanism.audit().require("individually_rational", "within_budget").value
    bound = value
    timed_out = finished < len(profiles)
    if timed_out:
        bound += float(profiles.probabilities[finished:].sum() * _highest_value(kinds))
    method = f"the best set at each of {len(profiles):,} cost profiles"
    status = status_of(market, value, bound, timed_out)
    return Solution("first-best", status, value, bound, market, method, mechanism.quantiles, mechanism=mechanism)


def _best_sets_in_time(profiles: Profiles, deadline: Deadline) -> tuple[Ints, int]:
    """The hires at each profile, and how many profiles were finished in time. The others hire nobody."""
    block_size = thresholds.profiles_at_once(len(profiles), outcome_estimate(profiles.kinds))
    hires = np.zeros_like(profiles.counts)
    finished = 0
    with task("Cost profiles", len(profiles)) as advance:
        while finished < len(profiles) and not deadline.passed:
            block = slice(finished, min(finished + block_size, len(profiles)))
            hires[block] = _best_sets(profiles, block)
            advance(block.stop - block.start)
            finished = block.stop
    return hires, finished


def _best_sets(profiles: Profiles, block: slice) -> Ints:
    """The most valuable affordable hires at each of these profiles."""
    at, hires = profiles.outcomes(thresholds.MOST_OUTCOMES_AT_ONCE, _REMEDY, among=block)
    order = np.lexsort((-profiles.values(hires), at))  # by profile, and the best first within each
    opens_profile = np.diff(at[order], prepend=-1) != 0
    return hires[order[opens_profile]]


def _highest_value(kinds: Kinds) -> float:
    """A value that no set exceeds."""
    if not kinds.market.value.shape.monotone:
        return np.inf
    everybody = kinds.sizes[None, :]
    return kinds.values(everybody)[0]
