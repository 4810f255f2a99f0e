"""What a plan yields: the mean and spread of its value, spend and hires."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.rare_events import Weighting
from bbopt.common.thresholds import plans as thresholds


class Runs(NamedTuple):
    """The value, spend and hires of each simulated run."""

    values: Floats
    spends: Floats
    hires: Floats

    @classmethod
    def joined(cls, blocks: Iterable[Runs]) -> Runs:
        """Several blocks of runs, end to end."""
        return cls(*map(np.concatenate, zip(*blocks, strict=True)))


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
        )


def deviation(mean: float, mean_square: float) -> float:
    """A standard deviation from two moments, with their rounding taken for zero."""
    variance = mean_square - mean**2
    return math.sqrt(variance) if variance > thresholds.VARIANCE_ROUNDING * mean_square else 0.0
