"""What one more hire would add, given who is hired and who is likely to be. It guides planning, and reports nothing."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import shared_with_kernels
from bbopt.common.thresholds import stages as thresholds
from bbopt.market.market import Market

#: The kinds of outlook, and their names in a saved plan.
ADDITIVE, BEST_SCORES, CAPPED_TOTALS, CURVE, TABLE = range(5)
KIND_NAMES = ("additive", "best-scores", "capped-totals", "curve", "table")
#: The columns of a forecast: a target's expected level, the variance of that, and the level that is certain.
_EXPECTED, _VARIANCE, _HELD = range(3)
#: The five-point Gauss-Hermite rule for a standard normal distribution.
_NODES = (-2.85697, -1.355626, 0.0, 1.355626, 2.85697)
_NODE_WEIGHTS = (0.011257, 0.222076, 0.533334, 0.222076, 0.011257)
#: Sets that a table's forecast keeps, each with an agent in it or not by their chance of being hired. It is odd
#: and prime, so that different agents' strides pass through the sets in different orders.
_SCENARIOS = 31
_LEAST_CHANCE = 1e-9


class Outlook(NamedTuple):
    """A value function as arrays. Entry i has the `amounts[starts[i]:starts[i + 1]]` at the `targets` beside them.

    - `ADDITIVE`: an entry's one amount is its value.
    - `BEST_SCORES`: each target is worth the best amount hired. There are as many targets as `levels`.
    - `CAPPED_TOTALS`: each is worth the total hired, up to its item of `levels`.
    - `CURVE`: the one target's total is worth `levels` at the `knots`, and is linear between them.
    - `TABLE`: `levels` has the value of every set, by bit mask.
    """

    kind: int
    starts: Ints
    targets: Ints
    amounts: Floats
    knots: Floats
    levels: Floats

    @classmethod
    def of(cls, market: Market, seed: int) -> Outlook:
        """The market's value. One with no structure and too many sets is taken as additive, at typical gains."""
        value = market.value
        none = np.zeros(0)
        if value.additive_weights is not None:
            return cls.additive(value.additive_weights)
        form = value.sum_form
        if form is not None and form.knots is not None and form.levels is not None:
            return cls._of_one_total(CURVE, form.weights, form.knots, form.levels)
        if value.links is not None:
            links = value.links
            return cls._of(BEST_SCORES, links.starts, links.targets, links.scores, none, np.zeros(links.target_count))
        if value.capped_totals is not None:
            sums = value.capped_totals.weighted()
            return cls._of(CAPPED_TOTALS, sums.starts, sums.targets, sums.amounts, none, sums.caps)
        if len(market) == market.agent_count <= thresholds.MOST_TABULATED_AGENTS:
            return cls._of_one_total(TABLE, np.ones(len(market)), none, value.table())
        quantiles = np.full(market.agent_count, thresholds.TYPICAL_HIRING_CHANCE)
        gains = market.members().value.gradient(quantiles, samples=thresholds.GAIN_SAMPLES, seed=seed).value
        return cls.additive(np.maximum(market.mean_by_entry(gains), 0))

    @classmethod
    def additive(cls, weights: Floats) -> Outlook:
        """Each hire adds its entry's weight."""
        return cls._of_one_total(ADDITIVE, weights, np.zeros(0), np.zeros(0))

    @classmethod
    def _of_one_total(cls, kind: int, weights: Floats, knots: Floats, levels: Floats) -> Outlook:
        return cls._of(
            kind, np.arange(len(weights) + 1), np.zeros(len(weights), dtype=np.int64), weights, knots, levels
        )

    @classmethod
    def _of(cls, kind: int, starts: Ints, targets: Ints, amounts: Floats, knots: Floats, levels: Floats) -> Outlook:
        """With arrays of one type that can be written to, so that one compiled kernel serves every kind."""
        floats = (np.array(column, dtype=np.float64) for column in (amounts, knots, levels))
        return cls(kind, np.array(starts, dtype=np.int64), np.array(targets, dtype=np.int64), *floats)

    @property
    def target_count(self) -> int:
        """How many targets the amounts may name."""
        return len(self.levels) if self.kind in (BEST_SCORES, CAPPED_TOTALS) else 1

    def empty_forecast(self) -> Floats:
        """Room for a forecast: a row for each target, or for each of a table's sets."""
        return np.zeros((_SCENARIOS if self.kind == TABLE else self.target_count, 3))


@shared_with_kernels
def start_forecast(outlook: Outlook, forecast: Floats, hires: Ints) -> None:
    """Fill in the forecast for so many `hires` of each entry, and no offer outstanding."""
    if outlook.kind == ADDITIVE:
        return
    for target in range(len(forecast)):
        forecast[target, _EXPECTED] = 0.0
        forecast[target, _VARIANCE] = 0.0
    for entry in range(len(hires)):
        if hires[entry]:
            raise_chance(outlook, forecast, entry, hires[entry], 0.0, 1.0)
    for target in range(len(forecast)):
        forecast[target, _HELD] = forecast[target, _EXPECTED]


@shared_with_kernels
def raise_chance(outlook: Outlook, forecast: Floats, entry: int, members: int, before: float, after: float) -> None:
    """Update the forecast, as some members' chance of being hired goes from `before` to `after`."""
    if outlook.kind == ADDITIVE:
        return
    if outlook.kind == TABLE:
        for scenario in range(_SCENARIOS):
            ticket = ((scenario + 1) * (7 * entry + 1) % _SCENARIOS + 0.5) / _SCENARIOS
            if before <= ticket < after:
                forecast[scenario, _EXPECTED] += 1 << entry
        return
    for link in range(outlook.starts[entry], outlook.starts[entry + 1]):
        target = outlook.targets[link]
        amount = outlook.amounts[link]
        if outlook.kind == BEST_SCORES:
            chance = min(members * (after - before) / max(1 - before, _LEAST_CHANCE), 1.0)
            forecast[target, _EXPECTED] += chance * max(amount - forecast[target, _EXPECTED], 0.0)
        else:
            forecast[target, _EXPECTED] += members * (after - before) * amount
            forecast[target, _VARIANCE] += members * (after * (1 - after) - before * (1 - before)) * amount * amount


@shared_with_kernels
def expected_gain(outlook: Outlook, forecast: Floats, entry: int, chance: float) -> float:
    """What hiring one member adds to the others, where the forecast counts on that member with this `chance`."""
    if outlook.kind == ADDITIVE:
        return outlook.amounts[entry]
    gain = 0.0
    if outlook.kind == TABLE:
        for scenario in range(_SCENARIOS):
            others = int(forecast[scenario, _EXPECTED]) & ~(1 << entry)
            gain += outlook.levels[others | 1 << entry] - outlook.levels[others]
        return gain / _SCENARIOS
    for link in range(outlook.starts[entry], outlook.starts[entry + 1]):
        target = outlook.targets[link]
        amount = outlook.amounts[link]
        if outlook.kind == BEST_SCORES:
            gain += max(amount - forecast[target, _EXPECTED], 0.0) / max(1 - chance, _LEAST_CHANCE)
        else:
            gain += _gain_on_a_total(outlook, forecast, target, amount, chance)
    return gain


@shared_with_kernels
def _gain_on_a_total(outlook: Outlook, forecast: Floats, target: int, amount: float, chance: float) -> float:
    """The others' total is taken as normal, but never below what is held."""
    mean = forecast[target, _EXPECTED] - chance * amount
    deviation = math.sqrt(max(forecast[target, _VARIANCE] - chance * (1 - chance) * amount * amount, 0.0))
    gain = 0.0
    for node in range(len(_NODES)):
        total = max(mean + _NODES[node] * deviation, forecast[target, _HELD])
        if outlook.kind == CAPPED_TOTALS:
            added = min(max(outlook.levels[target] - total, 0.0), amount)
        else:
            added = _on_curve(outlook, total + amount) - _on_curve(outlook, total)
        gain += _NODE_WEIGHTS[node] * added
    return gain


@shared_with_kernels
def _on_curve(outlook: Outlook, total: float) -> float:
    low = 0
    high = len(outlook.knots) - 1
    if total >= outlook.knots[high]:
        return outlook.levels[high]
    while high - low > 1:
        middle = (low + high) // 2
        if outlook.knots[middle] <= total:
            low = middle
        else:
            high = middle
    slope = (outlook.levels[high] - outlook.levels[low]) / (outlook.knots[high] - outlook.knots[low])
    return outlook.levels[low] + slope * (total - outlook.knots[low])
