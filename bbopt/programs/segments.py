"""Buy hull segments by value per unit of money: the additive ex ante program on given curves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, summing_kernel, unsigned
from bbopt.market.curves import Curves

#: Ratios this close are one tie, settled by position, so that a change of units settles it the same way.
TIE = 1e-12


class Purchase(NamedTuple):
    """The optimum. `bound` is the dual value at `multiplier`, computed apart from `value`."""

    quantiles: Floats
    value: float
    bound: float
    multiplier: float


def buy_segments(curves: Curves, weights: Floats, counts: Ints, budget: float) -> Purchase:
    """Maximise the sum of counts * weights * q within `budget`. At most one entry ends between vertices."""
    weights, counts = np.array(weights, dtype=np.float64), np.array(counts, dtype=np.float64)
    quantiles, multiplier, surplus = _buy(
        curves.starts, curves.quantiles, curves.widths, curves.slopes, weights, counts, float(budget)
    )
    value = float((weights * counts * quantiles).sum())
    return Purchase(quantiles, value, max(multiplier * budget + surplus, value), multiplier)


@kernel
def _buy(
    starts: Ints,
    reach: Floats,
    widths: Floats,
    slopes: Floats,
    weights: Floats,
    counts: Floats,
    budget: float,
) -> tuple[Floats, float, float]:
    ratios, money, paid = np.empty(len(slopes)), np.empty(len(slopes)), 0
    for entry in range(len(weights)):
        for segment in range(unsigned(starts[entry]), unsigned(starts[entry + 1] if weights[entry] > 0 else 0)):
            if slopes[segment] > 0:
                ratios[unsigned(paid)] = weights[entry] / slopes[segment]
                money[unsigned(paid)] = counts[entry] * widths[segment] * slopes[segment]
                paid += 1
    multiplier = _critical_ratio(ratios[:paid], money[:paid], budget * (1 + 1e-14))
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
    return quantiles, multiplier, surplus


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
