"""What a plan yields: the mean and spread of its value, spend and hires."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats


class Runs(NamedTuple):
    """The value, spend and hires of each simulated run."""

    values: Floats
    spends: Floats
    hires: Floats


@dataclass(frozen=True)
class Figures:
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
    def of_runs(cls, runs: Runs, rare_value: float = 0.0) -> Figures:
        """Estimates from runs. If all runs agree, one worth `rare_value` more may still have been missed."""
        count = len(runs.values)
        means = [float(column.mean()) for column in runs]
        spreads = [float(column.std(ddof=1)) if np.ptp(column) else 0.0 for column in runs]
        error = spreads[0] / math.sqrt(count) or max(rare_value, 1e-300) / count
        return cls(means[0], means[1], means[2], spreads[0], spreads[1], spreads[2], error, count)


def deviation(mean: float, mean_square: float) -> float:
    """A standard deviation from two moments, with their rounding taken for zero."""
    variance = mean_square - mean**2
    return math.sqrt(variance) if variance > 1e-13 * mean_square else 0.0
