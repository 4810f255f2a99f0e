"""SciPy's distributions on whole numbers: where `loc` puts their atoms, and their far tails."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints
from bbopt.common.numbers import WHOLE_FLOATS
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts


class Shift:
    """Each row's `loc`, added as the decimal that was typed: 0.14 + 1 is 1.14, not 1.1400000000000001."""

    def __init__(self, loc: Amounts) -> None:
        self.loc = loc

    @cached_property
    def _ratios(self) -> Floats:
        """Each `loc` as a numerator and a denominator; itself over 1, where floats cannot hold those."""
        floats = self.loc.floats
        ratios = np.column_stack([floats, np.ones(len(floats))])
        for row in np.flatnonzero(floats % 1).tolist():
            amount = self.loc.exact(row)
            if max(abs(amount.numerator), amount.denominator) < WHOLE_FLOATS:
                ratios[row] = amount.numerator, amount.denominator
        return ratios

    def atoms(self, steps: Floats, rows: Ints) -> Floats:
        """The float nearest to each whole number of `steps` plus its row's `loc`."""
        numerators = self._ratios[rows, 0]
        denominators = self._ratios[rows, 1]
        with np.errstate(over="ignore"):
            scaled = steps * denominators
        is_exact = np.abs(scaled) + np.abs(numerators) < WHOLE_FLOATS  # then only the division rounds
        return np.where(is_exact, (scaled + numerators) / denominators, steps + self.loc.floats[rows])

    def steps(self, prices: Floats, rows: Ints) -> Floats:
        """The greatest whole number whose atom is at most each price."""
        steps = np.floor(prices - self.loc.floats[rows])
        # The subtraction rounds, so that may be one step off either way.
        steps = steps + (self.atoms(steps + 1, rows) <= prices)
        return steps - (self.atoms(steps, rows) > prices)


def least_step(cdf: Callable[[Floats], Floats], shares: Floats, first: Floats) -> Floats:
    """The least whole number from `first` on at which `cdf` reaches each share; infinite if none in range does."""
    low = first - 1
    width = np.ones(len(shares))
    while True:  # double each bracket until it holds its share, and then bisect it
        short = (cdf(low + width) < shares) & (width < limits.LARGEST_NUMBER)
        if not short.any():
            break
        low = np.where(short, low + width, low)
        width = np.where(short, 2 * width, width)
    high = low + width
    while True:
        middle = np.floor(low + (high - low) / 2)
        undecided = (low < middle) & (middle < high)
        if not undecided.any():
            return np.where(high < limits.LARGEST_NUMBER, high, np.inf)
        enough = cdf(np.where(undecided, middle, high)) >= shares
        low = np.where(undecided & ~enough, middle, low)
        high = np.where(undecided & enough, middle, high)


def summed_cdf(family: Any, shapes: tuple[float, ...], steps: Floats, *, is_scipys: bool) -> Floats:
    """The distribution function of a family that defines only its masses, which SciPy sums anew for each step."""
    first, last = family.support(*shapes)
    if is_scipys and family.name == "zipf":
        return 1 - special.zeta(shapes[0], np.maximum(steps, 0) + 1) / special.zeta(shapes[0], 1)
    places = np.where(np.isnan(steps), -1, steps - first)
    farthest = places[steps < last].max(initial=0)
    sums = _sums_reaching(family, shapes, farthest)
    shares = sums[np.clip(places, 0, len(sums) - 1).astype(np.int64)]
    beyond = places >= len(sums)
    if sums[-1] >= thresholds.COMPLETE_MASS:
        shares[beyond] = 1.0
    elif farthest >= len(sums):
        if not is_scipys:  # only SciPy's own families are known to have smooth tails
            remedy = "Give the class a `_cdf`."
            limits.require_within(farthest + 1, thresholds.MOST_SUMMED, "masses to sum", remedy, "cost")
        tail_steps, tail_sums = _tail(family, shapes, first + len(sums) - 1)
        shares[beyond] += np.interp(steps[beyond], tail_steps, tail_sums)
    shares = np.where(places < 0, 0.0, shares)
    return np.where(steps >= last, 1.0, shares)


def _sums_reaching(family: Any, shapes: tuple[float, ...], farthest: float) -> Floats:
    """Running sums of the masses, until they pass the place `farthest`, reach 1, or grow too long."""
    length = thresholds.FIRST_SUMMED
    while True:
        sums = _sums(family, shapes, length)
        needs_more = sums[-1] < thresholds.COMPLETE_MASS and length <= farthest
        if not needs_more or length >= thresholds.MOST_SUMMED:
            return sums
        length *= thresholds.SUMMED_GROWTH


@lru_cache(maxsize=thresholds.KEPT_SUMS)
def _sums(family: Any, shapes: tuple[float, ...], length: int) -> Floats:
    first, _ = family.support(*shapes)
    return np.cumsum(family.pmf(first + np.arange(length), *shapes))


@lru_cache(maxsize=thresholds.KEPT_TAILS)
def _tail(family: Any, shapes: tuple[float, ...], start: float) -> tuple[Floats, Floats]:
    """Steps from `start` on, and the mass after `start` up to each, taking the masses between them as linear."""
    steps = np.unique(np.rint(np.geomspace(start, WHOLE_FLOATS, thresholds.SMOOTH_TAIL_POINTS)))
    masses = np.nan_to_num(family.pmf(steps, *shapes))
    between = np.diff(steps) * (masses[1:] + masses[:-1]) / 2 + np.diff(masses) / 2
    return steps, np.append(0.0, np.cumsum(between))
