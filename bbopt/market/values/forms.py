"""Structure that a value function may expose, so that algorithms need not know its kind."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Bools, Floats, Ints, item_rows, starts_of, subset_sums
from bbopt.common.thresholds import market as thresholds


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
        grain = 10.0 ** (np.floor(np.log10(largest)) - thresholds.LATTICE_DIGITS)
        steps = np.rint(self.weights / grain)
        if np.any(np.abs(steps * grain - self.weights) > thresholds.LATTICE_SLACK * self.weights):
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

        # Sort the links by target and then from the best score down. Each new pair of those opens a layer.
        order = np.lexsort((-self.scores, self.targets))
        targets = self.targets[order]
        scores = self.scores[order]
        opens_layer = (np.diff(targets, prepend=-1) != 0) | (np.diff(scores, prepend=-1.0) != 0)
        first = np.empty(len(order), dtype=np.int64)
        first[order] = np.cumsum(opens_layer) - 1

        # A layer weighs the step from its score down to the next at the same target, or to zero.
        layer_targets = targets[opens_layer]
        layer_scores = scores[opens_layer]
        continues = np.diff(layer_targets, prepend=-1) == 0
        next_scores = np.zeros(len(layer_scores))
        next_scores[:-1] = np.where(continues[1:], layer_scores[1:], 0.0)
        target_ends = starts_of(np.bincount(layer_targets, minlength=self.target_count))[1:]
        return Layers(self.starts, first, target_ends[self.targets], layer_scores - next_scores, continues)


class Layers(NamedTuple):
    """Each target cut into one layer for each of its distinct scores, from the top down.

    A set's value is the sum of the `weights` of the layers that it covers. Link j, of the agent given by `starts`,
    covers layers `first[j]:end[j]`. A layer that `continues` a target is covered whenever the one before it is.
    """

    starts: Ints
    first: Ints
    end: Ints
    weights: Floats
    continues: Bools


def table_of_layers(layers: Layers) -> Floats:
    """The value of every set, by bit mask. Each agent adds the layers that the agents before them miss."""
    size = len(layers.starts) - 1
    coverers = np.zeros(len(layers.weights), dtype=np.int64)  # for each layer, the mask of those who cover it
    np.bitwise_or.at(coverers, layers.first, 1 << item_rows(layers.starts))
    for layer in np.flatnonzero(layers.continues):
        coverers[layer] |= coverers[layer - 1]
    table = np.zeros(2**size)
    for agent in range(size):
        earlier_sets = 2**agent
        covered = ((coverers >> agent) & 1) == 1
        earlier_coverers = coverers[covered] & (earlier_sets - 1)
        weights = np.bincount(earlier_coverers, layers.weights[covered], earlier_sets).astype(np.float64)
        for earlier in range(agent):  # sum over subsets: the weight whose earlier coverers all lie in each set
            pairs = weights.reshape(-1, 2, 2**earlier)
            pairs[:, 1] += pairs[:, 0]
        gains = weights[::-1]  # a set misses the layers whose coverers all lie in its complement
        np.add(table[:earlier_sets], gains, out=table[earlier_sets : 2 * earlier_sets])
    return table


class _TotalsFields(NamedTuple):
    starts: Ints
    targets: Ints
    amounts: Floats
    weights: Floats
    caps: Floats
    labels: Sequence[Hashable]


class Totals(_TotalsFields):
    """v(S) = the sum over targets t of `weights[t]` times min(`caps[t]`, the total amount that S has at t).

    Agent i has the positive `amounts[starts[i]:starts[i + 1]]` at the distinct `targets` beside them.
    """

    def weighted(self) -> CappedSums:
        """The same function with the weights multiplied in, and without the links that add nothing."""
        return self._weighted

    @cached_property
    def _weighted(self) -> CappedSums:
        amounts = self.weights[self.targets] * np.minimum(self.amounts, self.caps[self.targets])
        kept = amounts > 0
        starts = starts_of(kept)[self.starts]
        return CappedSums(starts, self.targets[kept], amounts[kept], self.weights * self.caps)

    @cached_property
    def suppliers(self) -> Suppliers:
        """The weighted links, listed by target."""
        sums = self.weighted()
        order = np.lexsort((-sums.amounts, sums.targets))
        starts = starts_of(np.bincount(sums.targets, minlength=len(sums.caps)))
        return Suppliers(starts, item_rows(sums.starts)[order], sums.amounts[order])

    @cached_property
    def units(self) -> Floats:
        """For each target, the largest unit of value that divides every amount below its cap; 0 if none was found.

        Only decimal fractions of the unweighted amounts are tried.
        """
        sums = self.weighted()
        amounts = sums.amounts / self.weights[sums.targets]
        largest = np.zeros(len(sums.caps))
        np.maximum.at(largest, sums.targets, amounts)
        grains = 10.0 ** (np.floor(np.log10(np.where(largest > 0, largest, 1.0))) - thresholds.LATTICE_DIGITS)
        is_below_cap = sums.amounts < sums.caps[sums.targets]
        targets = sums.targets[is_below_cap]
        amounts = amounts[is_below_cap]
        steps = np.rint(amounts / grains[targets])
        common = np.zeros(len(sums.caps), dtype=np.int64)
        np.gcd.at(common, targets, steps.astype(np.int64))
        units = np.where(common > 0, common * grains * self.weights, sums.caps)
        is_off_lattice = np.abs(steps * grains[targets] - amounts) > thresholds.LATTICE_SLACK * amounts
        units[targets[is_off_lattice]] = 0.0
        return units


class CappedSums(NamedTuple):
    """`Totals` in units of value, as kernels take them: v(S) = the sum over t of min(`caps[t]`, the total at t).

    Every amount is positive, and none is above its cap.
    """

    starts: Ints
    targets: Ints
    amounts: Floats
    caps: Floats

    def as_layers(self) -> Layers:
        """One layer for each target, which weighs its cap. A link fills its layer only by its amount."""
        return Layers(self.starts, self.targets, self.targets + 1, self.caps, np.zeros(len(self.caps), dtype=bool))


class Suppliers(NamedTuple):
    """Target t gets the `amounts[starts[t]:starts[t + 1]]`, largest first, from the `agents` beside them."""

    starts: Ints
    agents: Ints
    amounts: Floats


def table_of_totals(totals: Totals) -> Floats:
    """The value of every set, by bit mask."""
    size = len(totals.starts) - 1
    suppliers = totals.suppliers
    table = np.zeros(2**size)
    for target in np.flatnonzero(np.diff(suppliers.starts)):
        links = slice(suppliers.starts[target], suppliers.starts[target + 1])
        amounts = np.bincount(suppliers.agents[links], suppliers.amounts[links], size).astype(np.float64)
        table += np.minimum(subset_sums(amounts), totals.weighted().caps[target])
    return table


class Estimate(NamedTuple):
    """A figure, or an array of them, with a standard error that is 0 where it was computed."""

    value: Any
    standard_error: Any = 0.0
