"""Means and standard errors of samples in which a rare event may matter more than all the rest.

A seller who accepts once in a million and is worth millions never turns up in a plain sample, whose mean and
error are then both wrong. Two things guard against that. Events that are known to be rare are made to happen
in half of the runs, and every run is weighted back (a defensive mixture, with the balance heuristic). And the
error always allows for whatever a sample of that size could have missed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import common as thresholds

#: The distance from the 10th to the 90th percentile of a normal distribution, in standard deviations.
_DECILE_RANGE = 2.563
_DECILES = (0.1, 0.9)


class Events(NamedTuple):
    """Event k is expected `probabilities[k]` times in a run, and changes the run's value by at most `stakes[k]`."""

    probabilities: Floats
    stakes: Floats

    def take(self, events: Ints) -> Events:
        """The chosen events."""
        return Events(self.probabilities[events], self.stakes[events])

    def unseen_value(self, samples: int) -> float:
        """The most that they can add to a mean while `samples` runs expect to see only one of them."""
        possible = self.take(np.flatnonzero(self.probabilities > 0))
        if not len(possible.stakes):
            return 0.0
        highest = int(possible.stakes.argmax())
        if possible.probabilities[highest] * samples >= 1:
            return float(possible.stakes[highest] / samples)
        # The one expected occurrence is spent on the highest stakes first.
        by_stake = possible.take(np.argsort(-possible.stakes))
        spent_before = np.cumsum(by_stake.probabilities) - by_stake.probabilities
        spent = np.clip(1 / samples - spent_before, 0, by_stake.probabilities)
        return float(by_stake.stakes @ spent)

    def to_force(self, samples: int, usual_error: float) -> Ints:
        """The rare events, if a sample that is otherwise good to `usual_error` needs them; or else none."""
        is_rare = self.probabilities < min(thresholds.FEW_OCCURRENCES / samples, thresholds.RARE_PROBABILITY)
        can_be_forced = self.probabilities > thresholds.LEAST_FORCED_PROBABILITY
        has_value = self.probabilities * self.stakes > 0
        rare = np.flatnonzero(is_rare & can_be_forced & has_value)
        is_needed = could_matter(self.take(rare).unseen_value(samples), usual_error)
        if is_needed and samples >= thresholds.LEAST_RUNS_TO_SPLIT:
            return rare
        return np.zeros(0, dtype=np.int64)

    def shares(self) -> Floats:
        """The share of the forced runs that each event gets: its share of the value at stake."""
        at_stake = self.probabilities * self.stakes
        return at_stake / at_stake.sum()

    def deal(self, runs: int, generator: np.random.Generator) -> Ints:
        """One event for each forced run, in proportion to `shares`."""
        evenly_spaced = (np.arange(runs) + generator.random()) / runs
        events = np.searchsorted(np.cumsum(self.shares()), evenly_spaced)
        return np.minimum(events, len(self.probabilities) - 1)

    def likelihood_ratios(self, occurrences: NDArray[Any]) -> Floats:
        """How many times likelier each run is if forced than if plain, from a (runs, events) table of what happened."""
        return occurrences @ (self.shares() / self.probabilities)

    def unseen_after_forcing(self, forced: Ints, samples: int) -> float:
        """`unseen_value` for a sample in which half the runs are given to the `forced` events."""
        others = self.take(np.setdiff1d(np.arange(len(self.probabilities)), forced))
        at_stake = float(self.probabilities[forced] @ self.stakes[forced])
        return others.unseen_value(samples // 2) + at_stake / (samples // 2)


def could_matter(shift: float, usual_error: float) -> bool:
    """Whether a shift of a mean would show beside its error."""
    return shift > thresholds.NOTICEABLE_SHIFT * usual_error


def usual_error_of(values: Floats) -> float:
    """The standard error from the bulk of a sample. Unlike the true one, a rare event that occurs cannot move it."""
    low, high = np.quantile(values, _DECILES)
    return float(high - low) / _DECILE_RANGE / math.sqrt(len(values))


@dataclass(frozen=True, eq=False)
class Weighting:
    """The first `plain_runs` runs were drawn as they come; any others had an event forced.

    `weights` sum to 1, and are None where nothing was forced.
    """

    plain_runs: int
    weights: Floats | None = None

    @classmethod
    def of_forced(cls, plain_runs: int, likelihood_ratios: Floats) -> Weighting:
        """From how many times likelier each run is among the forced ones than among the plain ones."""
        forced_runs = len(likelihood_ratios) - plain_runs
        weights = 1 / (plain_runs + forced_runs * likelihood_ratios)
        return cls(plain_runs, weights / weights.sum())

    def mean(self, observations: Floats) -> float:
        """The estimate of a quantity's expectation, from its value in each run."""
        return float(observations.mean() if self.weights is None else self.weights @ observations)

    def deviation(self, observations: Floats) -> float:
        """The estimate of its standard deviation between runs."""
        if not np.ptp(observations):
            return 0.0
        if self.weights is None:
            return float(observations.std(ddof=1))
        return math.sqrt(self.mean((observations - self.mean(observations)) ** 2))

    def error(self, observations: Floats, unseen: float = 0.0) -> float:
        """The standard error of `mean`, with room for the `unseen` value that the sample could have missed."""
        if self.weights is None:
            observed = self.deviation(observations) / math.sqrt(len(observations))
        else:
            terms = self.weights * (observations - self.mean(observations))
            halves = np.split(terms, [self.plain_runs])
            observed = math.sqrt(sum(len(half) * half.var(ddof=1) for half in halves))
        return max(math.hypot(observed, unseen), thresholds.LEAST_ERROR)
