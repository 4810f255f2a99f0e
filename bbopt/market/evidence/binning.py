"""Evidence on a scale of its own, and in few enough bins that a posterior's cost does not grow with it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.evidence.mixture_sampler import Binned
from bbopt.market.evidence.observations import Observations, weighted_quantiles


class Scale(NamedTuple):
    """A `typical` price of the evidence, and the `spread` of log cost that it suggests."""

    typical: float
    spread: float

    @classmethod
    def of(cls, observations: Observations) -> Scale:
        """Samples show the spread. Prices that were tried only hint at it, however many were asked."""
        prices, weights = observations.positive_ends()
        typical = float(prices[weighted_quantiles(prices, weights, np.array([0.5]))[0]])
        logs = cls(typical, 1.0).logs(prices)
        deviation = np.sqrt(np.average((logs - np.average(logs, weights=weights)) ** 2, weights=weights))
        samples = observations.counts[observations.is_point & (observations.high > 0)].sum()
        say = max(samples - 1, min(len(prices) - 1, thresholds.USUAL_SPREAD_WEIGHT))
        spreads = np.log([max(deviation, thresholds.LEAST_SPREAD), thresholds.USUAL_SPREAD])
        return cls(typical, float(np.exp(np.average(spreads, weights=[say, thresholds.USUAL_SPREAD_WEIGHT]))))

    def logs(self, prices: Floats) -> Floats:
        """The logarithms of prices over the typical one. Zero has minus infinity."""
        with np.errstate(divide="ignore"):
            return np.round(np.log(np.maximum(prices, 0) / self.typical), thresholds.LOG_DECIMALS)

    def prices(self, logs: Floats) -> Floats:
        """The inverse of `logs`."""
        return self.typical * np.exp(logs)


def interval_ends(intervals: Observations) -> Floats:
    """The prices at which intervals are taken to end: their own, or a spread of them if those are too many."""
    prices, weights = intervals.positive_ends()
    if len(prices) <= thresholds.MOST_ENDS:
        return prices
    return prices[np.unique(weighted_quantiles(prices, weights, np.linspace(0, 1, thresholds.MOST_ENDS)))]


def sample_edges(logs: Floats, counts: Floats, spread: float, count: int) -> Floats:
    """Edges round some ascending samples: `count` evenly spaced, and as many at quantiles, between neighbours."""
    if not len(logs):
        return logs
    margin = thresholds.EDGE_MARGIN * spread
    even = np.linspace(logs[0] - margin, logs[-1] + margin, count)
    between = (logs[1:] + logs[:-1]) / 2
    places = weighted_quantiles(logs, counts, np.linspace(0, 1, count + 2)[1:-1])
    edges = np.concatenate([even, between[places[places < len(between)]]])
    return np.unique(np.round(edges, thresholds.LOG_DECIMALS))


def bin_intervals(intervals: Observations, scale: Scale, ends: Floats) -> Binned:
    """The intervals, with each end at the nearest of the ascending log prices `ends`. None is left empty."""
    beyond = len(ends) + 2
    first = np.where(intervals.low > 0, _nearest(ends, scale.logs(intervals.low)) + 2, intervals.low == 0)
    end = np.where(np.isinf(intervals.high), beyond, _nearest(ends, scale.logs(intervals.high)) + 2)
    is_empty = first == end
    if is_empty.any():  # it goes to the cell that holds its middle
        middles = scale.logs(np.sqrt(intervals.low[is_empty] * intervals.high[is_empty]))
        first[is_empty] = np.searchsorted(ends, middles) + 1
        end[is_empty] = first[is_empty] + 1
    return _merged(ends, first, end, intervals.counts)


def bin_all(samples: Observations, intervals: Binned, scale: Scale, edges: Floats) -> Binned:
    """Samples and intervals in the cells of `edges`, among which are the intervals' own."""
    places = np.concatenate([[0, 1], np.searchsorted(edges, intervals.edges) + 2, [len(edges) + 2]])
    cells = cells_of(scale.logs(samples.high), edges)
    first = np.concatenate([places[intervals.first], cells])
    end = np.concatenate([places[intervals.end], cells + 1])
    return _merged(edges, first, end, np.concatenate([intervals.counts, samples.counts]))


def cells_of(logs: Floats, edges: Floats) -> Ints:
    """The cell of each log cost. Cell 0 is cost zero, and cell k + 1 ends at edge k."""
    return np.where(np.isneginf(logs), 0, np.searchsorted(edges, logs) + 1)


def _nearest(ends: Floats, logs: Floats) -> Ints:
    return np.searchsorted((ends[1:] + ends[:-1]) / 2, logs)


def _merged(edges: Floats, first: Ints, end: Ints, counts: Floats) -> Binned:
    width = len(edges) + 3
    totals = np.bincount(first * width + end, counts).astype(np.float64)
    spans = np.flatnonzero(totals)
    return Binned(edges, spans // width, spans % width, totals[spans])
