"""The paper's approximation ratios, as functions of the market size k."""

from __future__ import annotations

import math

import numpy as np

GREEDY = 1 - 1 / math.e


def poisson_share(k: float) -> float:
    """g(k) = E[min(Poisson(k), k)] / k, the true constant of the fractional-knapsack lemma."""
    if k > 1e7:  # the logarithms below would cancel; Stirling's bound is tight here and never above
        return 1 - 1 / math.sqrt(2 * math.pi * math.floor(k)) if math.isfinite(k) else 1.0
    whole = math.floor(k)
    return 1 - math.exp(whole * math.log(k) - k - math.lgamma(whole + 1))


def sequential_share(k: float) -> float | None:
    """g(k) (1 - 1/k). There is none below k = 1."""
    return poisson_share(k) * (1 - 1 / k) if k >= 1 else None


def printed_sequential_share(k: float) -> float | None:
    """(1 - 1/sqrt(2 pi k)) (1 - 1/k), as the paper prints it."""
    return (1 - 1 / math.sqrt(2 * math.pi * k)) * (1 - 1 / k) if k >= 1 else None


def offer_chance(k: float, epsilon: float) -> float | None:
    """The least chance that the budget still covers an agent's price, where 2/k < epsilon < 1/2."""
    return -math.expm1(-(epsilon**2) * (1 - epsilon) * k / 12) if k > 0 and 2 / k < epsilon < 0.5 else None


def best_epsilon(k: float) -> float | None:
    """The epsilon with the best oblivious guarantee at size k; None up to k = 4, where none is admissible."""
    if k <= 4 * (1 + 1e-8):
        return None
    k = min(k, 1e18)
    low, high = 2 / k * (1 + 1e-9), 0.5 * (1 - 1e-9)
    for _ in range(8):
        grid = np.geomspace(low, high, 33)
        best = int(np.argmax(np.log1p(-grid) + np.log(-np.expm1(-(grid**2) * (1 - grid) * k / 12))))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 32)]
    return float(grid[best])
