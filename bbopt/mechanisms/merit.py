"""What plans are ranked by: first their chance of meeting the buyer's floors, and then their value."""

from __future__ import annotations

import math
from typing import NamedTuple

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.plans.offer_rule import OfferRule
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.sampling import Sample


def has_floors(market: Market) -> bool:
    """Whether any limit needs hires."""
    return OfferRule.of(market).resources.has_floors


class Merit(NamedTuple):
    """A plan's expected value and spend, from this many `samples`, or computed if that is 0.

    `chance` is that of meeting every floor, and `shortfall` the mean sum of the shares by which floors are missed.
    """

    value: float
    spend: float
    samples: int = 0
    chance: float = 1.0
    shortfall: float = 0.0

    @classmethod
    def of_stats(cls, market: Market, stats: OutcomeStats) -> Merit:
        """From an evaluation in this market."""
        if not has_floors(market):
            return cls(stats.value, stats.spend, stats.samples)
        assert stats.uptake is not None
        compliance = stats.uptake.compliance
        return cls(stats.value, stats.spend, stats.samples, compliance.all_met, compliance.shortfall)

    @classmethod
    def of_sample(cls, sample: Sample, index: int = 0) -> Merit:
        """From the runs of one of a sample's schedules."""
        spends = sample.runs[index].spends
        merit = cls(sample.value(index), sample.weighting.mean(spends), len(spends))
        if not has_floors(sample.market):
            return merit
        compliance = sample.compliance(index)
        return merit._replace(chance=compliance.all_met, shortfall=compliance.shortfall)

    @property
    def chance_error(self) -> float:
        """The standard error of `chance`."""
        return math.sqrt(max(self.chance * (1 - self.chance), 0) / self.samples) if self.samples else 0.0

    def reaches(self, chance: float) -> bool:
        """Whether the floors are met with this chance. A sampled chance must be clearly above it."""
        return self.chance - thresholds.CLEAR_LEAD * self.chance_error >= chance - thresholds.CHANCE_ROUNDING

    def score(self, confidence: float) -> float:
        """One number to search by: the value if the floors are met, and otherwise a negative one that rises to them."""
        if self.reaches(confidence):
            return self.value
        return self.chance - 1 - thresholds.SHORTFALL_WEIGHT * self.shortfall
