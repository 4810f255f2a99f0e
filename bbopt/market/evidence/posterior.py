"""The smooth posterior: curves drawn from a Dirichlet process round a mixture of lognormals.

Each draw takes a mixture, which counts as `CONCENTRATION` observations, and blends it with the evidence under
random weights. So little evidence gives smooth curves, and much evidence gives its own steps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.evidence.binning import Scale, bin_all, bin_intervals, cells_of, interval_ends, sample_edges
from bbopt.market.evidence.mixture_sampler import Binned, Mixtures, Prior, draw_mixtures
from bbopt.market.evidence.observations import Observations

#: A posterior is a function of its evidence alone.
_SEED = 0
#: The weight of a cell that has none, which keeps divisions defined.
_LEAST_WEIGHT = 1e-200
#: Mixtures whose mean places the knots, prices at which it is taken, and their reach in standard deviations.
_SKETCHED_MIXTURES = 48
_SKETCHED_PRICES = 128
_SKETCHED_DEVIATIONS = 4
#: No knot lies further than this in log price from the typical one.
_FARTHEST = 40.0


class Posterior(NamedTuple):
    """Draw d is the curve through `accept[d]` at the `knots`, which start at 0. A knot that repeats is an atom."""

    knots: Floats
    accept: Floats

    def at(self, prices: Floats, draws: Ints) -> Floats:
        """The probability that each price is accepted in its draw. The two broadcast."""
        after = np.searchsorted(self.knots, prices, side="right")
        left = np.maximum(after - 1, 0)
        right = np.minimum(after, len(self.knots) - 1)
        widths = np.where(right > left, self.knots[right] - self.knots[left], np.inf)
        share = (np.minimum(prices, self.knots[-1]) - self.knots[left]) / widths
        lower = self.accept[draws, left]
        return np.where(after > 0, lower + share * (self.accept[draws, right] - lower), 0.0)


class _Cells(NamedTuple):
    """Cell 0 is cost zero, cell k + 1 ends at `logs[k]`, and the last is never accepting. An atom's has no width."""

    logs: Floats
    prices: Floats
    counts: Floats
    atoms: Ints


def draw_posterior(observations: Observations, draws: int) -> Posterior:
    """So many equally likely curves. Covariates are ignored."""
    generator = np.random.default_rng(_SEED)
    if not len(observations.positive_ends()[0]):
        return _at_zero_alone(observations, draws, generator)
    scale = Scale.of(observations)
    samples = observations.take(observations.is_point)
    positive = samples.take(samples.high > 0)
    brackets = observations.take(~observations.is_point)
    ends = interval_ends(brackets)
    intervals = bin_intervals(brackets, scale, np.unique(scale.logs(ends)))
    own_edges = sample_edges(scale.logs(positive.high), positive.counts, scale.spread, thresholds.SAMPLE_EDGES)
    edges = np.union1d(own_edges, intervals.edges)
    prior = Prior(scale.spread, observations.has_zero)
    binned = bin_all(samples, intervals, scale, edges)
    mixtures = draw_mixtures(binned, prior, draws, generator)

    cells = _cells(samples, scale, np.union1d(edges, _knots_for(mixtures)), ends)
    masses = np.maximum(np.diff(mixtures.below(cells.logs)), 0)
    if len(cells.atoms):
        masses = _with_atoms(_with_few_surprises(masses, cells, binned, samples, generator), cells, edges, generator)
    shapes = thresholds.CONCENTRATION * masses + cells.counts
    weights = generator.standard_gamma(shapes) + _LEAST_WEIGHT * (shapes > 0)
    if len(intervals.counts):
        weights = _with_intervals(weights, cells, intervals, generator)
    reached = np.cumsum(weights, axis=1)
    return Posterior(np.append(0.0, cells.prices), reached[:, :-1] / reached[:, -1:])


def _at_zero_alone(observations: Observations, draws: int, generator: np.random.Generator) -> Posterior:
    """Evidence that names no price above zero has no scale. Those who cost more are taken to refuse every price."""
    zeros = observations.counts[observations.high == 0].sum()
    shares = generator.beta(zeros + 0.5, observations.total - zeros + 0.5, (draws, 1))
    return Posterior(np.zeros(1), shares)


def _knots_for(mixtures: Mixtures) -> Floats:
    """Log prices that trace the mixtures' mean: evenly spaced, and at its quantiles."""
    some = Mixtures._make(column[:_SKETCHED_MIXTURES] for column in mixtures)
    reach = _SKETCHED_DEVIATIONS * some.sigmas
    lowest = max((some.means - reach).min(), -_FARTHEST)
    sketch = np.linspace(lowest, min((some.means + reach).max(), _FARTHEST), _SKETCHED_PRICES)
    accept = some.cdf(sketch).mean(axis=0)
    shares = np.linspace(thresholds.TAIL_SHARE, 1 - thresholds.TAIL_SHARE, thresholds.QUANTILE_KNOTS)
    quantiles = np.interp(accept[0] + shares * (accept[-1] - accept[0]), accept, sketch)
    even = np.linspace(quantiles[0], quantiles[-1], thresholds.EVEN_KNOTS)
    return np.round(np.concatenate([quantiles, even]), thresholds.LOG_DECIMALS)


def _cells(samples: Observations, scale: Scale, logs: Floats, ends: Floats) -> _Cells:
    """The cells between these log prices, with one more for each sample that repeats most."""
    sample_logs = scale.logs(samples.high)
    repeated = np.flatnonzero((samples.counts > 1) & (samples.high > 0))
    repeated = repeated[np.argsort(-samples.counts[repeated], kind="stable")[: thresholds.MOST_ATOMS]]
    atom_logs = np.unique(sample_logs[repeated])
    logs = np.sort(np.concatenate([np.union1d(logs, atom_logs), atom_logs]))

    prices = scale.prices(logs)
    for exact in (ends, samples.high[repeated]):  # a price of the evidence must be that very float
        for side, step in (("left", 0), ("right", 1)):
            prices[np.searchsorted(logs, scale.logs(exact), side=side) - step] = exact  # type: ignore[call-overload]

    cells = cells_of(sample_logs, logs) + np.isin(sample_logs, atom_logs)
    counts = np.bincount(cells, samples.counts, len(logs) + 2).astype(np.float64)
    return _Cells(logs, np.maximum.accumulate(prices), counts, cells_of(atom_logs, logs) + 1)


def _with_few_surprises(
    masses: Floats, cells: _Cells, binned: Binned, samples: Observations, generator: np.random.Generator
) -> Floats:
    """The mixtures' masses, with no more in bins that no observation reaches than a new value has chance.

    By Good and Turing's estimate, that chance is about the share of the samples that were seen only once.
    """
    is_unseen = binned.covers().sum(axis=0)[_bins_of(cells, binned.edges)] == 0
    singles = np.count_nonzero(samples.counts == 1)
    novelty = generator.beta(singles + 1, samples.total - singles + 1, (len(masses), 1))
    unseen = np.maximum(masses[:, is_unseen].sum(axis=1, keepdims=True), novelty)
    kept = masses * np.where(is_unseen, novelty / unseen, 1.0)
    return kept / kept.sum(axis=1, keepdims=True)


def _bins_of(cells: _Cells, edges: Floats) -> Ints:
    """The bin of each cell, among those of some of its `edges`. Never accepting is in the last."""
    return np.concatenate([[0], cells_of(cells.logs, edges), [len(edges) + 1]])


def _with_atoms(masses: Floats, cells: _Cells, edges: Floats, generator: np.random.Generator) -> Floats:
    """The mixtures' masses, with each bin's moved to its atoms as far as its samples repeat.

    A sample that repeats an earlier one speaks for an atom, and a new one for the smooth rest.
    """
    bins = _bins_of(cells, edges)
    in_bin = (bins[:, None] == np.arange(len(edges) + 2)).astype(np.float64)
    repeats = np.zeros(len(bins))
    repeats[cells.atoms] = cells.counts[cells.atoms] - 1
    atom_weights = np.zeros(masses.shape)
    atom_weights[:, cells.atoms] = generator.standard_gamma(repeats[cells.atoms], (len(masses), len(cells.atoms)))
    rest_weights = generator.standard_gamma((cells.counts - repeats) @ in_bin + 1, (len(masses), in_bin.shape[1]))
    totals = rest_weights + atom_weights @ in_bin
    return (masses * rest_weights[:, bins] + (masses @ in_bin)[:, bins] * atom_weights) / totals[:, bins]


def _with_intervals(weights: Floats, cells: _Cells, intervals: Binned, generator: np.random.Generator) -> Floats:
    """The cells' weights once the intervals, under random weights, are shared among them as is most likely."""
    bins = _bins_of(cells, intervals.edges)
    numbers = np.arange(len(intervals.edges) + 2)
    by_bin = np.maximum(weights @ (bins[:, None] == numbers), _LEAST_WEIGHT)
    covers = intervals.covers()

    mean = by_bin.mean(axis=0, keepdims=True)
    rounds = (thresholds.MEAN_SHARING_ROUNDS, thresholds.MEAN_SHARING_TOLERANCE)
    start = _share_out(np.full(mean.shape, 1 / mean.size), mean, intervals.counts[None], covers, *rounds)
    counts = generator.standard_gamma(intervals.counts, (len(weights), len(intervals.counts)))
    rounds = (thresholds.DRAW_SHARING_ROUNDS, thresholds.DRAW_SHARING_TOLERANCE)
    shares = _share_out(start, by_bin, counts, covers, *rounds)
    return weights / by_bin[:, bins] * shares[:, bins]


def _share_out(shares: Floats, known: Floats, counts: Floats, covers: Floats, rounds: int, tolerance: float) -> Floats:
    """EM for each row's `shares` of the bins, from weights `known` to lie in each and `counts` of intervals."""
    totals = known.sum(axis=1, keepdims=True) + counts.sum(axis=1, keepdims=True)
    for _ in range(rounds):
        before = shares
        shares = (known + shares * ((counts / (shares @ covers.T)) @ covers)) / totals
        if np.abs(shares - before).max() < tolerance:
            break
    return shares
