"""Costs whose distribution function is a broken line, which may jump."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows, starts_of
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.base import Cost
from bbopt.market.costs.discrete import first_above


class Line(NamedTuple):
    """The probability that each of the ascending `knots`, from 0 on, is accepted. A knot that repeats is an atom."""

    knots: Floats
    accept: Floats


class Polyline(Cost):
    """Row r follows `lines[line_of[r]]`, with its prices times `factors[r]` and its chances times `willing[r]`."""

    kind = "polyline"

    def __init__(self, lines: Sequence[Line], line_of: Ints, factors: Floats, willing: Floats) -> None:
        self._lines = list(lines)
        self._line_of = line_of
        self._factors = factors
        self._willing = willing
        self.size = len(line_of)
        self._starts = starts_of(np.array([len(line.knots) for line in lines]))
        self._knots = np.concatenate([line.knots for line in lines])
        self._accept = np.concatenate([line.accept for line in lines])
        self._atoms = self._atoms_by_line()

    def _atoms_by_line(self) -> Floats:
        """A row of each line's atoms, padded with zeros."""
        repeats = np.flatnonzero((np.diff(self._knots) == 0) & (self._knots[1:] > 0))
        lines = item_rows(self._starts)[repeats]
        places = np.arange(len(lines)) - np.searchsorted(lines, lines)
        atoms = np.zeros((len(self._lines), places.max(initial=-1) + 1))
        atoms[lines, places] = self._knots[repeats]
        return atoms

    def _segments(self, prices: Floats, rows: Ints) -> tuple[Ints, Floats, Floats]:
        """For each price, the last knot up to it, how far past that it lies on its line, and the slope there."""
        lines = self._line_of[rows]
        last = self._starts[lines + 1] - 1
        unscaled = np.clip(prices / self._factors[rows], 0, self._knots[last])
        left = np.minimum(first_above(self._starts, self._knots, unscaled, lines) - 1, last)
        right = np.minimum(left + 1, last)
        widths = np.where(right > left, self._knots[right] - self._knots[left], np.inf)
        return left, unscaled - self._knots[left], (self._accept[right] - self._accept[left]) / widths

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        left, past, slopes = self._segments(prices * self._allowance(rows), rows)
        return np.where(prices >= 0, self._willing[rows] * (self._accept[left] + past * slopes), 0.0)

    def _allowance(self, rows: Ints) -> Floats:
        """An atom times a factor, divided by it again, must not fall short of the atom."""
        return np.where(self._factors[rows] == 1, 1.0, 1 + thresholds.PRODUCT_ROUNDING)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        _, _, slopes = self._segments(prices, rows)
        return np.where(prices >= 0, self._willing[rows] * slopes / self._factors[rows], 0.0)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        lines = self._line_of[rows]
        shares = np.where(quantiles > 0, quantiles / self._willing[rows], 0.0)
        found = first_above(self._starts, self._accept, shares * (1 - thresholds.CDF_ROUNDING), lines)
        right = np.minimum(found, self._starts[lines + 1] - 1)
        left = np.maximum(right - 1, self._starts[lines])
        rises = self._accept[right] - self._accept[left]
        rest = np.clip((self._accept[right] - shares) / np.where(rises > 0, rises, np.inf), 0, 1)
        prices = self._knots[right] - rest * (self._knots[right] - self._knots[left])
        return np.where(found == right, prices * self._factors[rows], np.inf)

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        atoms = self._atoms[self._line_of[rows]] * self._factors[rows, None]
        return np.hstack([super().price_grid(rows, resolution), atoms])

    def stack_key(self) -> Hashable:
        return Polyline

    def stack(self, others: Sequence[Polyline]) -> Polyline:
        first_lines = starts_of(np.array([len(cost._lines) for cost in others]))
        return Polyline(
            [line for cost in others for line in cost._lines],
            np.concatenate([cost._line_of + first for cost, first in zip(others, first_lines, strict=False)]),
            np.concatenate([cost._factors for cost in others]),
            np.concatenate([cost._willing for cost in others]),
        )
