"""Rationals, intervals of them, and enclosures of the paper's constants."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any

from flint import arb, ctx, fmpq, fmpz

from bbopt.common.numbers import to_fraction

ZERO, ONE = fmpq(0), fmpq(1)
_GRID = 2**128
_FRACTION = re.compile(r"(-?[0-9]{1,200000})(?:/([1-9][0-9]{0,200000}))?")
#: Operations that one quantity may take. It is a count, not a time, so that `check` agrees with `verify`.
WORK = 1_500_000


class NotApplicable(Exception):
    """A claim's hypothesis fails; the message says which."""


class Undecided(Exception):
    """A quantity cannot be had exactly; the message says why."""


class Invalid(Exception):
    """A certificate's market or witness is not what it must be."""


def require(condition: Any, hypothesis: str) -> None:
    """Go on only if a hypothesis holds."""
    if not condition:
        raise NotApplicable(f"it needs {hypothesis}")


class Meter:
    """Counts the work on one quantity, and gives up past the limit."""

    def __init__(self, what: str, limit: float = WORK) -> None:
        self._what, self._left = what, limit

    def __call__(self, work: float = 1) -> None:
        self._left -= work
        if self._left < 0:
            raise Undecided(f"{self._what} is too large for exact arithmetic")

    def step(self, chances: Collection[fmpq], ways: int, steps_left: int = 0) -> None:
        """Count one step over a law, at a cost that grows with its fractions; stop early if the rest cannot fit."""
        bits = max((chance.q.bit_length() for chance in itertools.islice(chances, 0, None, 16)), default=0)
        work = len(chances) * ways * (1 + (bits / 300) ** 1.5)
        self(work if work * steps_left <= 2 * self._left else math.inf)


def rational(number: Any) -> fmpq:
    """A number of a market file, or a fraction of any length."""
    if isinstance(number, str) and (parts := _FRACTION.fullmatch(number)):
        return fmpq(fmpz(parts[1]), fmpz(parts[2] or 1))
    fraction = to_fraction(number)
    return fmpq(fraction.numerator, fraction.denominator)


def total(terms: Iterable[fmpq]) -> fmpq:
    """A sum that is a rational even when empty."""
    return sum(terms, ZERO)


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
    def of(cls, quantity: Any) -> Interval:
        """An interval as it is, or the one that holds just this rational."""
        return quantity if isinstance(quantity, Interval) else cls(fmpq(quantity), fmpq(quantity))

    @property
    def shown(self) -> float | None:
        """The float to show for it, if any is fair."""
        if self.doubt is None and self.high is not None:
            return float((self.low + self.high) / 2)
        return self.estimate

    def __mul__(self, other: Any) -> Interval:
        """The product with a bounded interval of either sign."""
        other = Interval.of(other)
        shown = None if self.shown is None or other.shown is None else self.shown * other.shown
        doubt = self.doubt or other.doubt
        if self.high is None or other.high is None:
            if min(self.low, other.low) < 0:
                raise Undecided(doubt)
            return Interval(self.low * other.low, None, shown, doubt)
        ends = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Interval(min(ends), max(ends), shown, doubt)

    def __truediv__(self, other: Any) -> Interval:
        """The quotient by a positive interval."""
        other = Interval.of(other)
        shown = 1 / other.shown if other.shown else None
        return self * Interval(
            ZERO if other.high is None else 1 / other.high,
            1 / other.low if other.low else None,
            shown,
            other.doubt,
        )


def enclose(formula: Callable[..., arb], *arguments: fmpq) -> Interval:
    """A rigorous enclosure, widened onto a fixed grid so that every version of the library gives the same one."""
    with ctx.workprec(768):
        ball = formula(*map(arb, arguments)) * _GRID
        if not ball.is_finite():
            raise Undecided("a constant could not be enclosed")
        return Interval(fmpq(ball.lower().floor().unique_fmpz(), _GRID), fmpq(ball.upper().ceil().unique_fmpz(), _GRID))


def greedy_share() -> Interval:
    """1 - 1/e."""
    return enclose(lambda: 1 - arb(-1).exp())


def printed_share(k: fmpq) -> Interval:
    """1 - 1/sqrt(2 pi k)."""
    return enclose(lambda size: 1 - (2 * arb.pi() * size).rsqrt(), k)


def poisson_share(k: fmpq) -> Interval:
    """g(k) = 1 - k^floor(k) e^-k / floor(k)!."""
    return enclose(lambda size, whole: 1 - (whole * size.log() - size - (whole + 1).lgamma()).exp(), k, fmpq(k.floor()))


def chernoff_share(k: fmpq, epsilon: fmpq) -> Interval:
    """1 - exp(-eps^2 (1 - eps) k / 12)."""
    exponent = epsilon**2 * (1 - epsilon) * k / 12
    if exponent > 100:  # closer to 1 than the grid can show
        return Interval(1 - fmpq(1, _GRID), ONE)
    return enclose(lambda x: 1 - (-x).exp(), exponent)
