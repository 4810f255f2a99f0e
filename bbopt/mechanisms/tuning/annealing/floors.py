"""What annealing charges a list for missing the buyer's floors, so that it never trades one for value."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import shared_with_kernels
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.mechanisms.tuning.annealing.scenarios import Scenarios
from bbopt.mechanisms.tuning.search_grid import SearchGrid
from bbopt.plans.offer_rule import OfferRule


class Floors(NamedTuple):
    """Floor f is met once no more than `most_left[f]` is left of `resources[f]`, which takes `hires[f]`.

    All must be met in scenarios of this `chance`. A list that falls short is charged at least the `penalty`.
    """

    resources: Ints
    most_left: Ints
    hires: Ints
    chance: float
    penalty: float

    @classmethod
    def of(cls, grid: SearchGrid, scenarios: Scenarios) -> Floors:
        """The market's floors. Sampled scenarios must meet them more often, since a search fits itself to them."""
        market = grid.market
        floors = OfferRule.of(market).resources.floors
        resources = np.flatnonzero(floors)
        if not len(resources):
            return cls(resources, resources, resources, 0.0, 0.0)
        chance = market.confidence
        if scenarios.are_sampled:
            error = math.sqrt(chance * (1 - chance) / len(scenarios.weights))
            chance = min(chance + thresholds.ANNEALING_FLOOR_MARGIN * error, 1.0)
        most_value = float(market.value.singles() @ market.counts) or 1.0
        most_left = grid.tariff().capacity[resources] - floors[resources]
        return cls(resources, most_left, floors[resources], chance, most_value)


@shared_with_kernels
def charge_for_floors(floors: Floors, left: Ints, weights: Floats) -> float:
    """The charge on a list that leaves this much in each scenario. It falls as the list comes nearer to the floors."""
    if not len(floors.resources):
        return 0.0
    chance = 0.0
    mean_shortfall = 0.0
    for scenario in range(len(weights)):
        shortfall = 0.0
        for floor in range(len(floors.resources)):
            missing = left[floors.resources[floor], scenario] - floors.most_left[floor]
            shortfall += max(missing, 0) / floors.hires[floor]
        chance += weights[scenario] * (shortfall == 0)
        mean_shortfall += weights[scenario] * shortfall
    if chance >= floors.chance - thresholds.CHANCE_ROUNDING:
        return 0.0
    return floors.penalty * (1 + thresholds.ANNEALING_FLOOR_SLOPE * (floors.chance - chance + mean_shortfall))
