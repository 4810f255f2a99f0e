"""Ironing: the lower convex hull of (0, 0) and the points (F(p), p F(p)) of a cost curve."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, unsigned
from bbopt.common.thresholds import market as thresholds


@kernel
def iron(starts: Ints, prices: Floats, accept: Floats) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """The hull of each row of ascending `prices`, by Andrew's monotone chain.

    It returns where each row's vertices start and, for each vertex, its price, its quantile, and the width and
    slope of the segment that ends there.
    """
    hull_starts = np.zeros(len(starts), np.int64)
    hull_prices = np.empty(len(prices))
    quantiles = np.empty(len(prices))
    widths = np.empty(len(prices))
    slopes = np.empty(len(prices))
    end = 0  # the row's vertices so far are a stack, from `first` up to `end`
    for row in range(len(starts) - 1):
        first = end
        last_price = last_quantile = last_slope = 0.0  # the top of the stack; (0, 0) while it is empty
        for item in range(unsigned(starts[row]), unsigned(starts[row + 1])):
            price = prices[item]
            quantile = accept[item]
            if quantile <= last_quantile:
                continue
            while True:  # drop vertices until the slope to this point does not fall
                slope = price + (price - last_price) * last_quantile / (quantile - last_quantile)
                if slope >= last_slope * (1 - thresholds.SLOPE_SLACK) or end == first:
                    break
                end -= 1
                if end > first:
                    last_price = hull_prices[end - 1]
                    last_quantile = quantiles[end - 1]
                    last_slope = slopes[end - 1]
                else:
                    last_price = last_quantile = last_slope = 0.0
            top = unsigned(end)
            widths[top] = quantile - last_quantile
            hull_prices[top] = last_price = price
            quantiles[top] = last_quantile = quantile
            slopes[top] = last_slope = max(slope, last_slope)
            end += 1
        hull_starts[row + 1] = end
    return hull_starts, hull_prices[:end], quantiles[:end], widths[:end], slopes[:end]


def hull_of(prices: Floats, accept: Floats) -> tuple[Floats, Floats]:
    """The quantiles and expected payments at the vertices of one curve's hull, from (0, 0) on."""
    _, hull_prices, quantiles, _, _ = iron(np.array([0, len(prices)]), prices, accept)
    return np.append(0.0, quantiles), np.append(0.0, hull_prices * quantiles)
