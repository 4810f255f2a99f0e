"""Buy hull segments by value per unit of money: the additive ex ante program on given curves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, summing_kernel, unsigned
from bbopt.market.curves import Curves

#: Ratios this close are one tie, settled by position, so that a change of units settles it the same way.
TIE = 1e-12
_SAMPLE_STRIDE = 31


class Purchase(NamedTuple):
    """The optimum. `bound` is the dual value at `multiplier`, computed apart from `value`."""

    quantiles: Floats
    value: float
    bound: float
    multiplier: float


def buy_segments(curves: Curves, weights: Floats, counts: Ints, budget: float) -> Purchase:
    """Maximise the sum of counts * weights * q within `budget`. At most one entry ends between vertices."""
    sizes = np.array(counts, dtype=np.float64)
    segments = (curves.starts, curves.widths, curves.slopes, np.array(weights, dtype=np.float64), sizes)
    multiplier = _multiplier(segments, budget * (1 + 1e-14))
    quantiles, surplus = _buy(*segments, curves.quantiles, float(budget), multiplier)
    value = float((weights * sizes * quantiles).sum())
    return Purchase(quantiles, value, max(multiplier * budget + surplus, value), multiplier)


def _multiplier(segments: tuple[Ints, Floats, Floats, Floats, Floats], budget: float) -> float:
    """The critical ratio. In a large market a sample brackets it first, so that few segments are searched."""
    if len(segments[0]) > 100 * _SAMPLE_STRIDE:
        ratios, money, _ = _paid_segments(*segments, _SAMPLE_STRIDE, 0.0, np.inf)
        low, high = (
            _critical_ratio(ratios.copy(), money.copy(), share * budget / _SAMPLE_STRIDE) for share in (1.25, 0.8)
        )
        ratios, money, above = _paid_segments(*segments, 1, low, high or np.inf)
        if above <= budget and (found := _critical_ratio(ratios, money, budget - above)):
            return float(found)
    ratios, money, _ = _paid_segments(*segments, 1, 0.0, np.inf)
    return float(_critical_ratio(ratios, money, budget))


@kernel
def _paid_segments(
    starts: Ints, widths: Floats, slopes: Floats, weights: Floats, counts: Floats, stride: int, low: float, high: float
) -> tuple[Floats, Floats, float]:
    """Of every `stride`-th entry: the ratios from `low` to `high`, their money, and the money above them."""
    ratios, money, kept, above = np.empty(len(slopes)), np.empty(len(slopes)), 0, 0.0
    for entry in range(0, len(weights), stride):
        for segment in range(unsigned(starts[entry]), unsigned(starts[entry + 1] if weights[entry] > 0 else 0)):
            if slopes[segment] > 0:
                ratio, cost = weights[entry] / slopes[segment], counts[entry] * widths[segment] * slopes[segment]
                if ratio < low:
                    break
                ratios[unsigned(kept)], money[unsigned(kept)] = ratio, cost
                kept += ratio <= high
                above += cost * (ratio > high)
    return ratios[:kept], money[:kept], above


@kernel
def _buy(
    starts: Ints,
    widths: Floats,
    slopes: Floats,
    weights: Floats,
    counts: Floats,
    reach: Floats,
    budget: float,
    multiplier: float,
) -> tuple[Floats, float]:
    quantiles, spare, surplus = np.zeros(len(weights)), budget, 0.0
    next_segments = starts[:-1].copy()
    for entry in range(len(weights)):
        spent = 0.0
        for segment in range(unsigned(starts[entry]), unsigned(starts[entry + 1])):
            gain = weights[entry] - multiplier * slopes[segment]
            if gain <= 0:
                break
            surplus += counts[entry] * widths[segment] * gain
            if gain > TIE * weights[entry]:
                quantiles[entry], next_segments[entry] = reach[segment], segment + 1
                spent += widths[segment] * slopes[segment]
        spare -= counts[entry] * spent
    for entry in range(len(weights)):
        if spare <= 1e-13 * budget:
            break
        for segment in range(next_segments[entry], starts[entry + 1] if weights[entry] > 0 else 0):
            if weights[entry] * (1 + TIE) < multiplier * slopes[segment] or spare <= 1e-13 * budget:
                break
            cost = counts[entry] * widths[segment] * slopes[segment]
            if cost <= spare + 1e-13 * budget:
                quantiles[entry] = reach[segment]
            else:
                quantiles[entry] += widths[segment] * spare / cost
            spare -= cost
    return quantiles, surplus


@summing_kernel
def _critical_ratio(ratios: Floats, money: Floats, budget: float) -> float:
    """The ratio of the first segment that does not fit, by weighted quickselect; 0 if all fit."""
    size, state, critical = len(ratios), 12345, 0.0
    while size:
        state = (state * 1103515245 + 12345) % 2147483648
        pivot, above, level = ratios[state % size], 0.0, 0.0
        for item in range(size):
            cost = money[item]
            above += cost if ratios[item] > pivot else 0.0
            level += cost if ratios[item] == pivot else 0.0
        if above <= budget < above + level:
            return pivot
        side, kept = 1.0 if above > budget else -1.0, 0
        if side > 0:
            critical = pivot  # the answer after all, should sums in another order let those above fit
        else:
            budget -= above + level
        for item in range(size):
            ratio = ratios[item]
            ratios[unsigned(kept)], money[unsigned(kept)] = ratio, money[item]
            kept += side * (ratio - pivot) > 0
        size = kept
    return critical
