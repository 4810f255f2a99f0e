"""Turnbull's estimate: the distribution of greatest likelihood, with no assumption on its shape.

It is found by the hybrid of EM and the iterative convex minorant (Wellner and Zhan, 1997).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.evidence.observations import Observations


class Steps(NamedTuple):
    """The share that would `accept` each of the ascending `prices`. What is left of 1 refuses every price."""

    prices: Floats
    accept: Floats
    log_likelihood: float


class _Spans(NamedTuple):
    """Observation i holds the support points from `first[i]` to before `end[i]`, and has a share `weights[i]`.

    The methods take the probability below each point, and last 1.
    """

    first: Ints
    end: Ints
    weights: Floats

    def chances(self, below: Floats) -> Floats:
        return below[self.end] - below[self.first]

    def log_likelihood(self, below: Floats) -> float:
        chances = self.chances(below)
        return float(self.weights @ np.log(chances)) if chances.min() > 0 else -np.inf

    def at_ends(self, amounts: Floats, size: int) -> tuple[Floats, Floats]:
        """The amounts summed by where their observations start, and by where they end."""
        starting = np.bincount(self.first, amounts, size).astype(np.float64)
        return starting, np.bincount(self.end, amounts, size).astype(np.float64)

    def scores(self, below: Floats) -> Floats:
        """The slope of the likelihood in each point's mass. At the optimum none is above 1."""
        starting, ending = self.at_ends(self.weights / self.chances(below), len(below))
        return np.cumsum(starting - ending)[:-1]


def turnbull(observations: Observations) -> Steps:
    """The estimate, with each mass at the upper end of its interval. Covariates are ignored."""
    # Any other upper end lies in no interval that the one before it is not in, so it needs no mass.
    upper_ends = np.unique(observations.high)
    support = upper_ends[np.unique(_first_inside(upper_ends, observations))]
    ends = np.searchsorted(support, observations.high, side="right")
    spans = _Spans(_first_inside(support, observations), ends, observations.counts / observations.counts.sum())

    below: Floats = np.linspace(0, 1, len(support) + 1)
    for _ in range(thresholds.TURNBULL_ROUNDS):
        scores = spans.scores(below)
        if scores.max() <= 1 + thresholds.TURNBULL_TOLERANCE:
            break
        reached = np.cumsum(np.diff(below) * scores)
        below = _minorant_step(spans, np.append(0.0, reached / reached[-1]))

    is_finite = np.isfinite(support)
    accept = np.round(below[1:], thresholds.TURNBULL_DECIMALS)
    return Steps(support[is_finite], accept[is_finite], spans.log_likelihood(below) * observations.total)


def _first_inside(points: Floats, observations: Observations) -> Ints:
    """The first of the ascending points that each observation allows."""
    above = np.searchsorted(points, observations.low, side="right")
    return np.where(observations.is_point, np.searchsorted(points, observations.low), above)


def _minorant_step(spans: _Spans, below: Floats) -> Floats:
    """A Newton step with a diagonal Hessian, kept monotone. It is shortened until the likelihood does not fall."""
    from scipy.optimize import isotonic_regression

    chances = spans.chances(below)
    starting, ending = spans.at_ends(spans.weights / chances, len(below))
    slopes = (ending - starting)[1:-1]
    curvatures = np.add(*spans.at_ends(spans.weights / chances**2, len(below)))[1:-1]
    inner = isotonic_regression(below[1:-1] + slopes / curvatures, weights=curvatures).x
    proposal = np.concatenate([[0.0], np.clip(inner, 0, 1), [1.0]])
    before = spans.log_likelihood(below)
    for _ in range(thresholds.TURNBULL_HALVINGS):
        if spans.log_likelihood(proposal) >= before:
            return proposal
        proposal = (proposal + below) / 2
    return below
