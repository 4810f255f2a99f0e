"""Enclosures of the shares of the optimum that the paper's theorems promise."""

from __future__ import annotations

from collections.abc import Callable

from flint import arb, fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ONE, Interval, enclose

#: A share as a function of the market's size k.
ShareBySize = Callable[[fmpq], Interval]


def greedy_share() -> Interval:
    """1 - 1/e."""
    return enclose(lambda: 1 - arb(-1).exp())


def printed_share(k: fmpq) -> Interval:
    """1 - 1/sqrt(2 pi k), as the paper prints it."""
    return enclose(lambda size: 1 - (2 * arb.pi() * size).rsqrt(), k)


def poisson_share(k: fmpq) -> Interval:
    """g(k) = 1 - k^floor(k) e^-k / floor(k)!, which corrects the printed share where k is not whole."""

    def formula(size: arb, floor: arb) -> arb:
        log_mass = floor * size.log() - size - (floor + 1).lgamma()
        return 1 - log_mass.exp()

    return enclose(formula, k, fmpq(k.floor()))


def chernoff_share(k: fmpq, epsilon: fmpq) -> Interval:
    """1 - exp(-eps^2 (1 - eps) k / 12)."""
    exponent = epsilon**2 * (1 - epsilon) * k / 12
    if exponent > thresholds.NEGLIGIBLE_EXPONENT:
        return Interval(1 - fmpq(1, thresholds.ENCLOSURE_GRID), ONE)
    return enclose(lambda x: 1 - (-x).exp(), exponent)
