"""The paper's approximation ratios, as functions of the market size k."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bbopt.common.thresholds import mechanisms as thresholds

#: What the greedy keeps of the multilinear optimum, and independent draws of the closure.
GREEDY = 1 - 1 / math.e


def poisson_share(k: float) -> float:
    """g(k) = E[min(Poisson(k), k)] / k, the true constant of the fractional-knapsack lemma."""
    if (
        k > thresholds.STIRLING_SIZE
    ):  # the logarithms below would cancel; Stirling's bound is tight here and never above
        return 1 - 1 / math.sqrt(2 * math.pi * math.floor(k)) if math.isfinite(k) else 1.0
    floor = math.floor(k)
    return 1 - math.exp(floor * math.log(k) - k - math.lgamma(floor + 1))


def sequential_share(k: float) -> float | None:
    """g(k) (1 - 1/k). There is none below k = 1."""
    return poisson_share(k) * (1 - 1 / k) if k >= 1 else None


def printed_sequential_share(k: float) -> float | None:
    """(1 - 1/sqrt(2 pi k)) (1 - 1/k), as the paper prints it."""
    return (1 - 1 / math.sqrt(2 * math.pi * k)) * (1 - 1 / k) if k >= 1 else None


def offer_chance(k: float, epsilon: float) -> float | None:
    """The least probability that the budget still covers an agent's price, where 2/k < epsilon < 1/2."""
    is_admissible = k > 0 and 2 / k < epsilon < 0.5
    return -math.expm1(-_chernoff_exponent(k, epsilon)) if is_admissible else None


def _chernoff_exponent(k: float, epsilon: Any) -> Any:
    return epsilon**2 * (1 - epsilon) * k / 12


def best_epsilon(k: float) -> float | None:
    """The epsilon with the best oblivious guarantee at size k; None up to k = 4, where none is admissible."""
    if k <= 4 * (1 + thresholds.SIZE_MARGIN):
        return None
    k = min(k, thresholds.LARGEST_SIZE)
    low = 2 / k * (1 + thresholds.EPSILON_MARGIN)
    high = 0.5 * (1 - thresholds.EPSILON_MARGIN)
    for _ in range(thresholds.EPSILON_ZOOMS):
        grid = np.geomspace(low, high, thresholds.EPSILON_GRID)
        log_guarantees = np.log1p(-grid) + np.log(-np.expm1(-_chernoff_exponent(k, grid)))
        best = int(np.argmax(log_guarantees))
        low = grid[max(best - 1, 0)]
        high = grid[min(best + 1, len(grid) - 1)]
    return float(grid[best])
