"""Buy hull segments by value per unit of money: the additive ex ante program on given curves.

This is a fractional knapsack. A segment's ratio is its entry's weight over its slope, and the multiplier is the
ratio of the first segment that does not fit. It is found by selection, so nothing is sorted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, summing_kernel, unsigned
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves

# A linear congruential generator picks the pivots, so that every run picks the same ones.
_PIVOT_FACTOR = 1103515245
_PIVOT_INCREMENT = 12345
_PIVOT_MODULUS = 2**31


class Purchase(NamedTuple):
    """The optimum. `bound` is the dual value at `multiplier`, computed apart from `value`."""

    quantiles: Floats
    value: float
    bound: float
    multiplier: float


class _Segments(NamedTuple):
    """The first arguments of the kernels: the segments as in `Curves`, and each entry's weight and count."""

    starts: Ints
    widths: Floats
    slopes: Floats
    weights: Floats
    counts: Floats


def buy_segments(curves: Curves, weights: Floats, counts: Ints, budget: float) -> Purchase:
    """Maximise the sum of counts * weights * q within `budget`. At most one entry ends between vertices."""
    segments = _Segments(
        curves.starts,
        curves.widths,
        curves.slopes,
        np.array(weights, dtype=np.float64),
        np.array(counts, dtype=np.float64),
    )
    multiplier = _multiplier(segments, budget * (1 + thresholds.EXACT_FIT))
    quantiles, surplus = _buy(*segments, curves.quantiles, float(budget), multiplier)
    value = float((weights * segments.counts * quantiles).sum())
    dual_value = multiplier * budget + surplus
    return Purchase(quantiles, value, max(dual_value, value), multiplier)


def _multiplier(segments: _Segments, budget: float) -> float:
    if len(segments.starts) > thresholds.LEAST_SAMPLED_ENTRIES:
        multiplier = _multiplier_near_sample(segments, budget)
        if multiplier > 0:
            return multiplier
    ratios, money, _ = _paid_segments(*segments, 1, 0.0, np.inf)
    return float(_critical_ratio(ratios, money, budget))


def _multiplier_near_sample(segments: _Segments, budget: float) -> float:
    """Bracket the multiplier on a sample of entries, and search only that bracket. It is 0 if the sample misled."""
    stride = thresholds.SAMPLE_STRIDE
    ratios, money, _ = _paid_segments(*segments, stride, 0.0, np.inf)
    low = _critical_ratio(ratios.copy(), money.copy(), thresholds.GENEROUS_SAMPLE_BUDGET * budget / stride)
    high = _critical_ratio(ratios, money, thresholds.TIGHT_SAMPLE_BUDGET * budget / stride)
    ratios, money, money_above = _paid_segments(*segments, 1, low, high or np.inf)
    if money_above > budget:
        return 0.0
    return float(_critical_ratio(ratios, money, budget - money_above))


@kernel
def _paid_segments(
    starts: Ints, widths: Floats, slopes: Floats, weights: Floats, counts: Floats, stride: int, low: float, high: float
) -> tuple[Floats, Floats, float]:
    """Of every `stride`-th entry: the ratios from `low` to `high`, their money, and the money above them."""
    ratios = np.empty(len(slopes))
    money = np.empty(len(slopes))
    kept = 0
    money_above = 0.0
    for entry in range(0, len(weights), stride):
        if weights[entry] <= 0:
            continue
        for segment in range(unsigned(starts[entry]), unsigned(starts[entry + 1])):
            if slopes[segment] <= 0:
                continue
            ratio = weights[entry] / slopes[segment]
            if ratio < low:
                break
            cost = counts[entry] * widths[segment] * slopes[segment]
            # Every segment is written, and the next overwrites an unwanted one. A branch here would be slower.
            ratios[unsigned(kept)] = ratio
            money[unsigned(kept)] = cost
            kept += ratio <= high
            money_above += cost * (ratio > high)
    return ratios[:kept], money[:kept], money_above


@kernel
def _buy(
    starts: Ints,
    widths: Floats,
    slopes: Floats,
    weights: Floats,
    counts: Floats,
    end_quantiles: Floats,
    budget: float,
    multiplier: float,
) -> tuple[Floats, float]:
    """The quantiles that are bought at `multiplier`, and the Lagrangian surplus of all segments there."""
    quantiles = np.zeros(len(weights))
    next_segments = starts[:-1].copy()
    spare = budget
    surplus = 0.0
    # First buy every segment whose ratio is clearly above the multiplier.
    for entry in range(len(weights)):
        spent = 0.0
        for segment in range(unsigned(starts[entry]), unsigned(starts[entry + 1])):
            gain = weights[entry] - multiplier * slopes[segment]
            if gain <= 0:
                break
            surplus += counts[entry] * widths[segment] * gain
            if gain > thresholds.RATIO_TIE * weights[entry]:
                quantiles[entry] = end_quantiles[segment]
                next_segments[entry] = segment + 1
                spent += widths[segment] * slopes[segment]
        spare -= counts[entry] * spent
    # Then spend the rest on the segments that tie with it, in the order of the entries.
    rounding = thresholds.BUDGET_ROUNDING * budget
    for entry in range(len(weights)):
        if spare <= rounding:
            break
        if weights[entry] <= 0:
            continue
        for segment in range(next_segments[entry], starts[entry + 1]):
            if spare <= rounding or weights[entry] * (1 + thresholds.RATIO_TIE) < multiplier * slopes[segment]:
                break
            cost = counts[entry] * widths[segment] * slopes[segment]
            if cost <= spare + rounding:
                quantiles[entry] = end_quantiles[segment]
            else:
                quantiles[entry] += widths[segment] * spare / cost
            spare -= cost
    return quantiles, surplus


@summing_kernel
def _critical_ratio(ratios: Floats, money: Floats, budget: float) -> float:
    """The ratio of the first segment that does not fit, or 0 if all fit. A weighted quickselect, in place."""
    size = len(ratios)
    state = _PIVOT_INCREMENT
    critical = 0.0
    while size:
        state = (state * _PIVOT_FACTOR + _PIVOT_INCREMENT) % _PIVOT_MODULUS
        pivot = ratios[state % size]
        money_above = 0.0
        money_at = 0.0
        for item in range(size):
            cost = money[item]
            money_above += cost if ratios[item] > pivot else 0.0
            money_at += cost if ratios[item] == pivot else 0.0
        if money_above <= budget < money_above + money_at:
            return pivot
        if money_above > budget:
            side = 1.0
            critical = pivot  # the answer after all, should sums in another order let those above fit
        else:
            side = -1.0
            budget -= money_above + money_at
        # Keep the items on that side of the pivot, without a branch.
        kept = 0
        for item in range(size):
            ratio = ratios[item]
            ratios[unsigned(kept)] = ratio
            money[unsigned(kept)] = money[item]
            kept += side * (ratio - pivot) > 0
        size = kept
    return critical
