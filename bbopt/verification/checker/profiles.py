"""Cost profiles and what may be hired at each, in rationals. Like agents are counted, not named."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ONE, ZERO, product, total
from bbopt.verification.checker.exact_market import NO_OFFER, ExactMarket, Point
from bbopt.verification.checker.linear_programs import Counts
from bbopt.verification.checker.work import Meter


class Report(NamedTuple):
    """A higher cost that one agent could report: the profile then, their place in it, and the last step up in price."""

    profile: Counts
    place: int
    price_step: fmpq


def level_masses(points: Sequence[Point]) -> list[fmpq]:
    """The probability of each cost level: one for each point, and a last for being out of reach."""
    accepts = [ZERO, *(point.accept for point in points), ONE]
    return [high - low for low, high in itertools.pairwise(accepts)]


def _splits(size: int, masses: Sequence[fmpq]) -> Iterator[tuple[Counts, fmpq]]:
    """Each way to put like agents on the levels, with its multinomial probability. Those out of reach go uncounted."""
    possible = [level for level, mass in enumerate(masses) if mass]
    for levels in itertools.combinations_with_replacement(possible, size):
        counts = [levels.count(level) for level in range(len(masses))]
        orderings = math.factorial(size) // math.prod(map(math.factorial, counts))
        probability = orderings * product(mass**count for mass, count in zip(masses, counts, strict=True))
        yield tuple(counts[:-1]), probability


class Profiles:
    """Every cost profile, with its probability. If `capped`, an agent whose cost is above the budget is out of reach.

    `points` has the cost points of all kinds in one list, and `kind_at` the kind at each place in it. A profile
    counts the agents at each place, and an outcome counts those who are hired.
    """

    def __init__(self, market: ExactMarket, *, capped: bool, work_limit: int) -> None:
        self._market = market
        self._capped = capped
        self._meter = Meter("the list of cost profiles and sets", work_limit)
        points_by_kind = market.points_by_kind(capped=capped)
        self.points = [point for points in points_by_kind for point in points]
        self.kind_at = [kind for kind, points in enumerate(points_by_kind) for _ in points]

        sizes = [kind.size for kind in market.kinds]
        masses_by_kind = [level_masses(points) for points in points_by_kind]
        level_counts = [sum(mass > 0 for mass in masses) for masses in masses_by_kind]
        self._meter.charge(thresholds.profile_count(sizes, level_counts))

        self.probabilities: dict[Counts, fmpq] = {(): ONE}
        for size, masses in zip(sizes, masses_by_kind, strict=True):
            splits = list(_splits(size, masses))
            self.probabilities = {
                profile + split: probability * split_probability
                for profile, probability in self.probabilities.items()
                for split, split_probability in splits
            }

    def outcomes(self, profile: Counts) -> list[tuple[Counts, fmpq]]:
        """Each outcome with the money left after its costs, from hiring nobody on; if capped, only the affordable."""
        outcomes: list[tuple[Counts, fmpq]] = [((), self._market.budget)]
        for point, present in zip(self.points, profile, strict=True):
            outcomes = [
                ((*hires, count), left - count * point.price)
                for hires, left in outcomes
                for count in range(present + 1)
            ]
            if self._capped:
                outcomes = [(hires, left) for hires, left in outcomes if left >= 0]
            self._meter.charge(len(outcomes) / len(self.points))
        self._meter.charge(len(outcomes) / 2)
        return outcomes

    def value_of(self, hires: Counts) -> fmpq:
        """The value of an outcome."""
        return self._market.value_of_counts(self.kind_at, hires)

    def point_below(self, place: int) -> Point:
        """The next lower cost point of the same kind; below the lowest is no offer."""
        is_lowest = place == 0 or self.kind_at[place - 1] != self.kind_at[place]
        return NO_OFFER if is_lowest else self.points[place - 1]

    def higher_reports(self, profile: Counts, place: int) -> Iterator[Report]:
        """Each higher cost that an agent at `place` could report, ascending."""
        for higher in range(place + 1, len(self.points)):
            if self.kind_at[higher] == self.kind_at[place]:
                moved = list(profile)
                moved[place] -= 1
                moved[higher] += 1
                yield Report(tuple(moved), higher, self.points[higher].price - self.points[higher - 1].price)


def first_best(market: ExactMarket) -> fmpq:
    """The expected value of the best affordable set, for a buyer who knows the costs."""
    profiles = Profiles(market, capped=True, work_limit=thresholds.FIRST_BEST_WORK)
    return total(
        probability * max(profiles.value_of(hires) for hires, _ in profiles.outcomes(profile))
        for profile, probability in profiles.probabilities.items()
    )
