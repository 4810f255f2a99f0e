"""What a staged policy learns from its answers about sellers who share evidence.

Under the posterior, the chances of a circle's offers move together, by a few factors that are independent and of
variance 1. The factors are estimated from the answers by linear Bayes (Hartigan, 1969), which needs only counts.
Only arithmetic and square roots are used, so a saved plan makes the same offers on every machine.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.market.amounts import Amounts
from bbopt.market.uncertainty import ALONE
from bbopt.plans.policies.base import damage_error, read_integers

# These numbers are part of what a saved plan means, so they must never change.

#: The share of each rise in acceptance along a menu that no answers can take away. It keeps menus rising.
_KEPT_RISE = 0.05
#: The least variance of an answer given the factors: a share of its whole variance, and an amount.
_LEAST_NOISE_SHARE = 0.2
_LEAST_NOISE = 1e-4

#: More factors than any plan has, so that a damaged one cannot ask for much memory.
_MOST_FACTORS = 64


class Lessons(NamedTuple):
    """Entry i is in the circle `circles[i]`, or `ALONE`. The chance of item j moves by `loadings[j]` a factor."""

    circles: Ints
    loadings: Floats

    @classmethod
    def none(cls) -> Lessons:
        """For a policy that does not learn."""
        return cls(np.zeros(0, dtype=np.int64), np.zeros((0, 0)))

    def to_dict(self) -> dict[str, Any]:
        """As a saved plan holds them."""
        return {"circles": self.circles.tolist(), "loadings": self.loadings.tolist()}

    @classmethod
    def from_dict(cls, spec: Any, entries: int, items: int) -> Lessons:
        """What `to_dict` gave, checked."""
        if not isinstance(spec, Mapping):
            raise damage_error("learning")
        circles = read_integers(spec, "circles", ALONE, entries, entries)
        try:
            loadings = Amounts.computed(spec.get("loadings"), "loadings").floats.copy()
        except InputError:
            raise damage_error("loadings") from None
        is_table = loadings.ndim == 2 and len(loadings) == items and 0 < loadings.shape[1] <= _MOST_FACTORS
        if not is_table or np.abs(loadings).max() > 1:
            raise damage_error("loadings")
        return cls(circles, loadings)


class Experience(NamedTuple):
    """How often each item was `answered`, and its `yeses`. `systems` is room for each circle's equations."""

    answered: Ints
    yeses: Ints
    systems: Floats

    @classmethod
    def empty(cls, lessons: Lessons) -> Experience:
        """No answer yet."""
        items, factors = lessons.loadings.shape
        systems = np.zeros((int(lessons.circles.max(initial=ALONE)) + 1, factors + 1, factors))
        return cls(np.zeros(items, dtype=np.int64), np.zeros(items, dtype=np.int64), systems)


@kernel
def revise_beliefs(lessons: Lessons, starts: Ints, prior: Floats, experience: Experience, accept: Floats) -> None:
    """Fill in `accept` with each item's chance given the answers, from its `prior` chance."""
    _estimate_factors(lessons, starts, prior, experience)
    factors = lessons.loadings.shape[1]
    for entry in range(len(lessons.circles)):
        circle = lessons.circles[entry]
        if circle == ALONE:
            continue
        before = 0.0
        prior_before = 0.0
        for item in range(starts[entry], starts[entry + 1]):
            chance = prior[item]
            for factor in range(factors):
                chance += lessons.loadings[item, factor] * experience.systems[circle, factors, factor]
            least = before + _KEPT_RISE * (prior[item] - prior_before)
            accept[item] = min(max(chance, least), 1 - _KEPT_RISE * (1 - prior[item]))
            before = accept[item]
            prior_before = prior[item]


@shared_with_kernels
def _estimate_factors(lessons: Lessons, starts: Ints, prior: Floats, experience: Experience) -> None:
    """Leave each circle's factors in the last row of its system. The other rows have their precision."""
    systems = experience.systems
    factors = lessons.loadings.shape[1]
    for circle in range(len(systems)):
        for row in range(factors + 1):
            for column in range(factors):
                systems[circle, row, column] = 1.0 if row == column else 0.0
    for entry in range(len(lessons.circles)):
        circle = lessons.circles[entry]
        for item in range(starts[entry], starts[entry + 1]):
            answered = experience.answered[item]
            if circle == ALONE or not answered:
                continue
            noise = _noise(lessons.loadings, item, prior[item])
            surprise = experience.yeses[item] - answered * prior[item]
            for row in range(factors):
                weight = lessons.loadings[item, row] / noise
                systems[circle, factors, row] += weight * surprise
                for column in range(row + 1):
                    systems[circle, row, column] += weight * answered * lessons.loadings[item, column]
    for circle in range(len(systems)):
        _solve(systems, circle, factors)


@shared_with_kernels
def _noise(loadings: Floats, item: int, chance: float) -> float:
    """The variance of one answer that the factors leave."""
    whole = chance * (1 - chance)
    left = whole
    for factor in range(loadings.shape[1]):
        left -= loadings[item, factor] * loadings[item, factor]
    return max(left, _LEAST_NOISE_SHARE * whole, _LEAST_NOISE)


@shared_with_kernels
def _solve(systems: Floats, circle: int, size: int) -> None:
    """Cholesky's method in place, on the lower triangle. Its last row starts as the right side."""
    for row in range(size + 1):
        for column in range(min(row + 1, size)):
            rest = systems[circle, row, column]
            for earlier in range(column):
                rest -= systems[circle, row, earlier] * systems[circle, column, earlier]
            if row == column:
                systems[circle, row, column] = math.sqrt(max(rest, 1.0))  # the prior alone gives 1
            else:
                systems[circle, row, column] = rest / systems[circle, column, column]
    for column in range(size - 1, -1, -1):
        rest = systems[circle, size, column]
        for later in range(column + 1, size):
            rest -= systems[circle, later, column] * systems[circle, size, later]
        systems[circle, size, column] = rest / systems[circle, column, column]
