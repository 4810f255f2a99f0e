"""Rationals, intervals of them, and rigorous enclosures of real numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from flint import arb, ctx, fmpq, fmpz

from bbopt.common.numbers import to_fraction
from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.exceptions import Undecided

ZERO = fmpq(0)
ONE = fmpq(1)
_NUMERATOR = f"-?[0-9]{{1,{thresholds.FRACTION_DIGITS}}}"
_DENOMINATOR = f"[1-9][0-9]{{0,{thresholds.FRACTION_DIGITS}}}"
_FRACTION = re.compile(f"({_NUMERATOR})(?:/({_DENOMINATOR}))?")


def to_rational(number: Any) -> fmpq:
    """A number of a market file, or a fraction as text that may be too long for Python's `int`."""
    parts = _FRACTION.fullmatch(number) if isinstance(number, str) else None
    if parts:
        return fmpq(fmpz(parts[1]), fmpz(parts[2] or 1))
    fraction = to_fraction(number)
    return fmpq(fraction.numerator, fraction.denominator)


def total(terms: Iterable[fmpq]) -> fmpq:
    """A sum that is a rational even when empty."""
    return sum(terms, ZERO)


def product(factors: Iterable[fmpq]) -> fmpq:
    """A product that is a rational even when empty."""
    return math.prod(factors, start=ONE)


@dataclass(frozen=True)
class Interval:
    """A quantity known to lie from `low` to `high`; None is no upper end.

    `estimate` is floating-point evidence for a reader, and `doubt` says why the ends differ. Neither decides anything.
    """

    low: fmpq
    high: fmpq | None
    estimate: float | None = None
    doubt: str | None = None

    @classmethod
    def of(cls, quantity: Interval | fmpq | int) -> Interval:
        """An interval as it is, or the one that holds just this rational."""
        if isinstance(quantity, Interval):
            return quantity
        return cls(fmpq(quantity), fmpq(quantity))

    @property
    def shown(self) -> float | None:
        """The float to show for it, if any is fair."""
        if self.doubt is None and self.high is not None:
            return float((self.low + self.high) / 2)
        return self.estimate

    def is_surely_at_least(self, other: Interval) -> bool:
        """Whether every number in this interval is at least every number in the other."""
        return other.high is not None and self.low >= other.high

    def is_surely_below(self, other: Interval) -> bool:
        """Whether every number in this interval is less than every number in the other."""
        return self.high is not None and self.high < other.low

    def __mul__(self, factor: Interval | fmpq | int) -> Interval:
        """The product. If either has no upper end, neither may reach below zero."""
        other = Interval.of(factor)
        estimate = None if self.shown is None or other.shown is None else self.shown * other.shown
        doubt = self.doubt or other.doubt
        if self.high is None or other.high is None:
            if min(self.low, other.low) < 0:
                raise Undecided(doubt)
            return Interval(self.low * other.low, None, estimate, doubt)
        corners = [first * second for first in (self.low, self.high) for second in (other.low, other.high)]
        return Interval(min(corners), max(corners), estimate, doubt)

    def __truediv__(self, divisor: Interval | fmpq | int) -> Interval:
        """The quotient by a positive interval."""
        other = Interval.of(divisor)
        reciprocal = Interval(
            low=ZERO if other.high is None else 1 / other.high,
            high=1 / other.low if other.low else None,
            estimate=1 / other.shown if other.shown else None,
            doubt=other.doubt,
        )
        return self * reciprocal


def enclose(formula: Callable[..., arb], *arguments: fmpq) -> Interval:
    """A rigorous enclosure, widened onto a fixed grid so that every version of the library gives the same one."""
    grid = thresholds.ENCLOSURE_GRID
    with ctx.workprec(thresholds.ENCLOSURE_PRECISION):
        ball = formula(*map(arb, arguments)) * grid
        if not ball.is_finite():
            raise Undecided("a constant could not be enclosed")
        low = ball.lower().floor().unique_fmpz()
        high = ball.upper().ceil().unique_fmpz()
    return Interval(fmpq(low, grid), fmpq(high, grid))
