"""What a plan yields: the mean and spread of its value, spend and hires."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.rare_events import Weighting
from bbopt.common.thresholds import plans as thresholds
from bbopt.plans.uptake import Uptake


class Runs(NamedTuple):
    """The value, spend and hires of each simulated run, and the `uptake` of them all where that was counted."""

    values: Floats
    spends: Floats
    hires: Floats
    uptake: Uptake | None = None

    @classmethod
    def joined(cls, blocks: Iterable[Runs], uptake: Uptake | None = None) -> Runs:
        """Several blocks of runs, end to end."""
        values, spends, hires, _ = zip(*blocks, strict=True)
        return cls(np.concatenate(values), np.concatenate(spends), np.concatenate(hires), uptake)

    def first(self, count: int) -> Runs:
        """The first of the runs."""
        return Runs(self.values[:count], self.spends[:count], self.hires[:count])


@dataclass(frozen=True)
class OutcomeStats:
    """Means and standard deviations. `samples` is 0 where they were computed, and then so is the error."""

    value: float
    spend: float
    hires: float
    value_sd: float | None
    spend_sd: float
    hires_sd: float
    standard_error: float = 0.0
    samples: int = 0
    uptake: Uptake | None = field(default=None, compare=False)

    @classmethod
    def of_runs(cls, runs: Runs, unseen_value: float, weighting: Weighting | None = None) -> OutcomeStats:
        """Estimates from runs, which may have missed events that add `unseen_value` to the mean."""
        weighting = weighting or Weighting(len(runs.values))
        return cls(
            value=weighting.mean(runs.values),
            spend=weighting.mean(runs.spends),
            hires=weighting.mean(runs.hires),
            value_sd=weighting.deviation(runs.values),
            spend_sd=weighting.deviation(runs.spends),
            hires_sd=weighting.deviation(runs.hires),
            standard_error=weighting.error(runs.values, unseen_value),
            samples=len(runs.values),
            uptake=runs.uptake,
        )


def deviation(mean: float, mean_square: float) -> float:
    """A standard deviation from two moments, with their rounding taken for zero."""
    variance = mean_square - mean**2
    return math.sqrt(variance) if variance > thresholds.VARIANCE_ROUNDING * mean_square else 0.0
