"""Structure that a value function may expose, so that algorithms need not know its kind."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Bools, Floats, Ints, item_rows, starts_of


@dataclass(frozen=True, eq=False)
class SumForm:
    """v(S) = g(sum of `weights` over S), with g linear between `knots`, at `levels`, and flat after them.

    Without knots, g is the identity.
    """

    weights: Floats
    knots: Floats | None = None
    levels: Floats | None = None

    def of_totals(self, totals: ArrayLike) -> Floats:
        """g at each total."""
        totals = np.asarray(totals, dtype=np.float64)
        return totals if self.knots is None or self.levels is None else np.interp(totals, self.knots, self.levels)

    @cached_property
    def lattice(self) -> tuple[Ints, float] | None:
        """The weights as whole multiples of one decimal unit, and that unit; None if they have none."""
        largest = self.weights.max(initial=0)
        if largest == 0:
            return np.zeros(len(self.weights), dtype=np.int64), 1.0
        grain = 10.0 ** (np.floor(np.log10(largest)) - 9)
        steps = np.rint(self.weights / grain)
        if np.any(np.abs(steps * grain - self.weights) > 1e-14 * self.weights):
            return None
        common = int(np.gcd.reduce(steps.astype(np.int64)))
        return steps.astype(np.int64) // common, float(grain * common)


@dataclass(frozen=True, eq=False)
class Links:
    """v(S) = the sum, over targets, of the best score that an agent of S has there.

    Agent i has the positive `scores[starts[i]:starts[i + 1]]` at the distinct `targets` beside them. Coverage
    is the case in which every score at a target is its weight.
    """

    starts: Ints
    targets: Ints
    scores: Floats
    labels: Sequence[Hashable]

    @property
    def target_count(self) -> int:
        """How many targets there are."""
        return len(self.labels)

    @cached_property
    def agents(self) -> Ints:
        """The agent of each link."""
        return item_rows(self.starts)

    @cached_property
    def layers(self) -> Layers:
        """The same function as plain coverage of layers."""
        weights = np.zeros(self.target_count)
        weights[self.targets] = self.scores
        if np.array_equal(weights[self.targets], self.scores):  # plain coverage already: one layer a target
            return Layers(self.starts, self.targets, self.targets + 1, weights, np.zeros(len(weights), dtype=bool))
        order = np.lexsort((-self.scores, self.targets))
        targets, scores = self.targets[order], self.scores[order]
        opens = (np.diff(targets, prepend=-1) != 0) | (np.diff(scores, prepend=-1.0) != 0)
        first = np.empty(len(order), dtype=np.int64)
        first[order] = np.cumsum(opens) - 1
        targets, scores = targets[opens], scores[opens]
        continues = np.diff(targets, prepend=-1) == 0
        weights = scores - np.append(np.where(continues, scores, 0.0)[1:], 0.0)[: len(scores)]
        ends = starts_of(np.bincount(targets, minlength=self.target_count))[1:]
        return Layers(self.starts, first, ends[self.targets], weights, continues)


class Layers(NamedTuple):
    """Each target cut into one layer for each of its distinct scores, from the top down.

    A set is worth the `weights` of the layers that it covers. Link j, of the agent given by `starts`, covers
    layers `first[j]:end[j]`. A layer that `continues` a target is covered whenever the one before it is.
    """

    starts: Ints
    first: Ints
    end: Ints
    weights: Floats
    continues: Bools


class Estimate(NamedTuple):
    """A figure, or an array of them, with a standard error that is 0 where it was computed."""

    value: Any
    standard_error: Any = 0.0
