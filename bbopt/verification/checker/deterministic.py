"""Check a deterministic mechanism given profile by profile. Its value is then a lower bound on the optimum."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, ZERO, Invalid, Meter, total
from bbopt.verification.checker.exact_market import ExactMarket

MOST_PROFILES = 256


def levels_of(market: ExactMarket) -> list[list[tuple[int, fmpq]]]:
    """Each agent's affordable cost points by number, and one more for being out of reach, with probabilities."""
    levels = []
    for kind in market.kind_of:
        accept = [ZERO, *(point.accept for point in market.points(kind, True)), ONE]
        levels.append(
            [(level, high - low) for level, (low, high) in enumerate(itertools.pairwise(accept)) if high > low]
        )
    Meter("the deterministic mechanism", MOST_PROFILES)(math.prod(map(len, levels)))
    return levels


def label(profile: Any) -> str:
    """A profile's key in the witness."""
    return ".".join(map(str, profile))


def value_of(market: ExactMarket, witness: Mapping[str, Any]) -> fmpq:
    """The value of hiring the agents `witness[profile]`, if that is monotone and threshold payments fit."""
    prices, value = [[point.price for point in market.points(kind, True)] for kind in market.kind_of], ZERO
    for levels in itertools.product(*levels_of(market)):
        profile, bill = [level for level, _ in levels], []
        hired = witness[label(profile)]
        if len(set(hired)) != len(hired) or any(
            type(agent) is not int or not 0 <= agent < len(prices) for agent in hired
        ):
            raise Invalid("a witness hires an unknown agent")
        for agent in hired:
            wins = [
                agent in witness[label([*profile[:agent], level, *profile[agent + 1 :]])]
                for level in range(len(prices[agent]))
            ]
            if profile[agent] >= len(wins) or wins != sorted(wins, reverse=True):
                raise Invalid("a witness's mechanism is not monotone")
            bill.append(prices[agent][sum(wins) - 1])
        if total(bill) > market.budget:
            raise Invalid("a witness's mechanism overspends")
        value += math.prod((mass for _, mass in levels), start=ONE) * market.worth(
            market.kind_of[agent] for agent in hired
        )
    return value
