"""What the auctions for additive values share: sellers ranked by their cost for each unit of value."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats
from bbopt.market.market import Market
from bbopt.programs.algorithms.multiplier_search import additive_weights


def entry_values(market: Market) -> Floats:
    """Each entry's value, or the error that an auction needs them to be additive."""
    return additive_weights(market, "it", "the auction iterative-pruning")


def as_arrays(costs: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    """Costs and values as floats of one shape."""
    cost_array, value_array = np.broadcast_arrays(np.asarray(costs, np.float64), np.asarray(values, np.float64))
    return cost_array, value_array


def cost_per_value(costs: Floats, values: Floats) -> Floats:
    """Each seller's rate, which is infinite for one who adds no value."""
    return np.divide(costs, values, out=np.full(costs.shape, np.inf), where=values > 0)


def unsort(items: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Put items that were taken in `order` back in their sellers' places."""
    return np.take_along_axis(items, np.argsort(order, axis=-1), -1)
