"""Draws of a mixture of three lognormals, with sellers who never accept, given binned evidence.

Prices are logarithms here, relative to a typical price of the evidence. Each parameter is a standard normal
variable under the prior, and the posterior is reached by tempered sequential Monte Carlo with differential moves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import evidence as thresholds

_COMPONENTS = 3
#: The columns of a particle.
_CENTRE, _SPREAD, _NEVER, _ZERO = range(4)
_MEANS, _SIGMAS, _WEIGHTS = (slice(4 + part * _COMPONENTS, 4 + (part + 1) * _COMPONENTS) for part in range(3))
_COLUMNS = 4 + 3 * _COMPONENTS

# The prior. The median cost is within a factor of e of the typical price, give or take, and the spread of log cost
# within a factor of 2 of the evidence's own. The components share that spread, between them and within each.
_CENTRE_ERROR = 1.0
_SPREAD_ERROR = 0.6
_BETWEEN = 0.8
_WITHIN = 0.55
_WITHIN_ERROR = 0.5
_WEIGHT_ERROR = 0.8
#: The mean and the deviation of the log-odds of never accepting, and of costing nothing.
_NEVER_ODDS = (-4.0, 2.0)
_ZERO_ODDS = (-1.5, 1.5)
#: Keeps a chance that rounds to zero from ruling out every particle.
_LEAST_CHANCE = 1e-300
#: The random part of a move, without which copies of one particle could never part.
_JITTER = 0.02


class Prior(NamedTuple):
    """The `spread` of log cost that the evidence suggests, and whether some may cost nothing."""

    spread: float
    has_zero: bool


class Mixtures(NamedTuple):
    """One mixture in each row. The components' `weights` sum to what `zero` and never accepting leave."""

    zero: Floats
    weights: Floats
    means: Floats
    sigmas: Floats

    @classmethod
    def of(cls, particles: Floats, prior: Prior) -> Mixtures:
        """The mixtures that some particles stand for."""
        spreads = prior.spread * np.exp(_SPREAD_ERROR * particles[:, _SPREAD, None])
        centres = _CENTRE_ERROR * max(prior.spread, 1.0) * particles[:, _CENTRE, None]
        willing = special.expit(-_NEVER_ODDS[0] - _NEVER_ODDS[1] * particles[:, _NEVER])
        zero = prior.has_zero * willing * special.expit(_ZERO_ODDS[0] + _ZERO_ODDS[1] * particles[:, _ZERO])
        shares = np.exp(_WEIGHT_ERROR * particles[:, _WEIGHTS])
        return cls(
            zero=zero,
            weights=shares * ((willing - zero) / shares.sum(axis=1))[:, None],
            means=centres + _BETWEEN * spreads * particles[:, _MEANS],
            sigmas=_WITHIN * spreads * np.exp(_WITHIN_ERROR * particles[:, _SIGMAS]),
        )

    def cdf(self, log_prices: Floats) -> Floats:
        """A row for each mixture, and a column for each price."""
        errors = (log_prices - self.means[:, :, None]) / self.sigmas[:, :, None]
        return self.zero[:, None] + np.einsum("mc,mcp->mp", self.weights, special.ndtr(errors))

    def below(self, edges: Floats) -> Floats:
        """The probability below each cell, and last 1. The cells are cost zero, up to each edge, and all beyond."""
        ends = np.zeros((len(self.zero), 1))
        return np.hstack([ends, self.zero[:, None], self.cdf(edges), ends + 1])


class Binned(NamedTuple):
    """`counts[i]` observations lie in the cells from `first[i]` to before `end[i]`, as `Mixtures.below` has them."""

    edges: Floats
    first: Ints
    end: Ints
    counts: Floats

    def covers(self) -> Floats:
        """For each group of observations, 1 in each cell that they may lie in."""
        cells = np.arange(len(self.edges) + 2)
        return ((self.first[:, None] <= cells) & (cells < self.end[:, None])).astype(np.float64)


def draw_mixtures(binned: Binned, prior: Prior, draws: int, generator: np.random.Generator) -> Mixtures:
    """Equally likely mixtures.

    The true curve only resembles the mixture, so n observations count as n a / (n + a), where a is the concentration.
    """
    weights = binned.counts * thresholds.CONCENTRATION / (thresholds.CONCENTRATION + binned.counts.sum())

    def log_likelihood(particles: Floats) -> Floats:
        below = Mixtures.of(particles, prior).below(binned.edges)
        return np.log(np.maximum(below[:, binned.end] - below[:, binned.first], _LEAST_CHANCE)) @ weights

    particles = generator.standard_normal((max(draws, thresholds.DRAWS), _COLUMNS))
    logs = log_likelihood(particles)
    if _effective_size(logs) >= thresholds.EFFECTIVE_SHARE * draws:  # the prior's own draws will do, which is quick
        return Mixtures.of(particles[generator.permutation(_resample(logs, draws, generator))], prior)

    particles = particles[:draws]
    logs = logs[:draws]
    stride = 2.38 / np.sqrt(2 * _COLUMNS)  # ter Braak's (2006) length of a differential move
    left = 1.0
    while left > 0:
        step = _tempering_step(logs, left)
        left -= step
        survivors = _resample(step * logs, draws, generator)
        particles = particles[survivors]
        logs = logs[survivors]
        for _ in range(thresholds.MOVES):
            partners = particles[generator.integers(draws, size=(2, draws))]
            jitter = _JITTER * generator.standard_normal(particles.shape)
            proposals = particles + stride * (partners[0] - partners[1] + jitter)
            proposed_logs = log_likelihood(proposals)
            prior_ratios = ((particles**2).sum(axis=1) - (proposals**2).sum(axis=1)) / 2
            moves = -generator.standard_exponential(draws) < (1 - left) * (proposed_logs - logs) + prior_ratios
            particles[moves] = proposals[moves]
            logs[moves] = proposed_logs[moves]
            stride *= np.exp(moves.mean() - thresholds.ACCEPTED_SHARE)
    return Mixtures.of(particles[generator.permutation(draws)], prior)


def _tempering_step(logs: Floats, left: float) -> float:
    """The most of the likelihood, up to what is `left`, that can be taken in while enough particles count."""

    def is_gentle(step: float) -> bool:
        return _effective_size(step * logs) >= thresholds.EFFECTIVE_SHARE * len(logs)

    if is_gentle(left):
        return left
    gentle = 0.0
    harsh = left
    for _ in range(thresholds.TEMPERING_HALVINGS):
        middle = (gentle + harsh) / 2
        if is_gentle(middle):
            gentle = middle
        else:
            harsh = middle
    return harsh


def _effective_size(log_weights: Floats) -> float:
    """How many equally likely particles these weighted ones are worth."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def _resample(log_weights: Floats, count: int, generator: np.random.Generator) -> Ints:
    """Systematic resampling."""
    reached = np.cumsum(np.exp(log_weights - log_weights.max()))
    tickets = (generator.random() + np.arange(count)) / count * reached[-1]
    return np.searchsorted(reached, tickets)
