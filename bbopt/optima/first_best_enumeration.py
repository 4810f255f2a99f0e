"""The first best by enumeration: the best affordable set at each cost profile."""

from __future__ import annotations

import numpy as np

from bbopt.common import limits
from bbopt.common.clock import Deadline
from bbopt.common.progress import task
from bbopt.market.market import Market
from bbopt.optima.direct_mechanism import DirectMechanism
from bbopt.optima.kinds import Kinds
from bbopt.optima.profiles import Profiles, outcome_estimate, profile_count
from bbopt.programs.solution import Solution, status_of

_MOST_PROFILES, _MOST_OUTCOMES, _OUTCOMES_AT_ONCE = 300_000, 400_000_000, 500_000
_INSTEAD = "`bbopt compare` gives a sampled first best."


def solve_first_best(market: Market, deadline: Deadline) -> Solution:
    """Costs are public, so the mechanism pays them and need not be truthful."""
    kinds = Kinds.of(market)
    limits.require_within(profile_count(kinds), _MOST_PROFILES, "cost profiles", _INSTEAD)
    limits.require_within(outcome_estimate(kinds), _MOST_OUTCOMES, "sets over all cost profiles", _INSTEAD)
    profiles = Profiles.of(kinds, _MOST_PROFILES, _INSTEAD)
    block = max(_OUTCOMES_AT_ONCE * len(profiles) // outcome_estimate(kinds), 1)
    best, done = np.zeros_like(profiles.counts), 0
    with task("Cost profiles", len(profiles)) as advance:
        while done < len(profiles) and not deadline.passed:
            at, hires = profiles.outcomes(20 * _OUTCOMES_AT_ONCE, _INSTEAD, among=slice(done, done + block))
            order = np.lexsort((-kinds.values(profiles.by_kind(hires)), at))
            firsts = order[np.flatnonzero(np.diff(at[order], prepend=-1))]
            best[at[firsts]] = hires[firsts]
            done += block
            advance(len(firsts))
    everywhere = np.arange(len(profiles))
    mechanism = DirectMechanism(
        profiles, everywhere, np.ones(len(profiles)), best, np.broadcast_to(kinds.prices, best.shape)
    )
    value = bound = mechanism.audit().require("individually_rational", "within_budget").value
    if done < len(profiles):
        most = kinds.values(kinds.sizes[None, :])[0] if market.value.shape.monotone else np.inf
        bound += float(profiles.chances[done:].sum() * most)
    method = f"the best set at each of {len(profiles):,} cost profiles"
    status = status_of(market, value, bound, done < len(profiles))
    return Solution("first-best", status, value, bound, market, method, mechanism.quantiles, mechanism=mechanism)
