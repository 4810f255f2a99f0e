"""The paper's example: n agents of equal value, with costs uniform on [0, 1].

Its price and multiplier are square roots. Every quantity here is a square, so that equality is decided in rationals.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, Interval, enclose, rational, require
from bbopt.verification.checker.claims.claim import Claim
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.facts import Facts


def price_squared(size: int, budget: fmpq) -> fmpq:
    """The square of the paper's price, sqrt(B/n)."""
    return budget / size


def multiplier_squared(size: int, budget: fmpq) -> fmpq:
    """The square of the paper's multiplier, sqrt(n/B)/2, which is for agents of value 1."""
    return size / budget / 4


def _spend_squared(size: int, price_square: fmpq) -> fmpq:
    """The square of n p F(p)."""
    return size**2 * price_square * min(price_square, ONE)


def _hires_squared(size: int, budget: fmpq, price_square: fmpq) -> fmpq:
    """The square of the expected hires at a price, when it is offered as often as the budget allows."""
    offered_square = min(budget**2 / _spend_squared(size, price_square), ONE)
    return size**2 * min(price_square, ONE) * offered_square


def _dual_bound_squared(size: int, budget: fmpq, multiplier_square: fmpq) -> Interval:
    """The square of lambda B + n max_p F(p) (1 - lambda p), which no mechanism's expected hires exceed.

    The parabola p (1 - lambda p) peaks at 1/(2 lambda), with height 1/(4 lambda). F stops rising at p = 1.
    """
    if 4 * multiplier_square >= 1:
        return Interval.of((multiplier_square * budget + fmpq(size, 4)) ** 2 / multiplier_square)
    bound = enclose(lambda square, spare: size + square.sqrt() * spare, multiplier_square, budget - size)
    return bound * bound


def _require_example(market: ExactMarket) -> None:
    alike = market.is_additive and market.is_symmetric
    cost = market.spec["agents"][0]["cost"]
    on_unit = (
        set(cost) == {"kind", "low", "high"}
        and cost["kind"] == "uniform"
        and (rational(cost["low"]), rational(cost["high"])) == (0, 1)
    )
    require(alike and on_unit, "agents of equal value with costs uniform on [0, 1]")


def _balanced(corrected: bool, facts: Facts) -> tuple[Any, Any]:
    market = facts.market
    size = sum(market.sizes)
    _require_example(market)
    require(not corrected or market.budget <= size, "B <= n")
    return _spend_squared(size, price_squared(size, market.budget)), market.budget**2


def _optimal(facts: Facts) -> tuple[Any, Any]:
    """No price yields more than any multiplier's bound, so the two meet only if both are optimal."""
    _require_example(facts.market)
    size = sum(facts.market.sizes)
    budget = facts.market.budget
    require(0 < budget <= size, "0 < B <= n")
    return (
        _hires_squared(size, budget, price_squared(size, budget)),
        _dual_bound_squared(size, budget, multiplier_squared(size, budget)),
    )


_BALANCED = "the expected spend at the price sqrt(B/n), squared == B^2"

CLAIMS = [
    Claim("uniform-example", "s:optimal", _BALANCED, "==", partial(_balanced, False), named_only=True),
    Claim.identity(
        "uniform-example-corrected", "s:optimal", f"{_BALANCED}, where B <= n", "==", partial(_balanced, True)
    ),
    Claim(
        "uniform-example-optimal",
        "s:optimal",
        "the expected hires at the price sqrt(B/n), squared == the Lagrangian bound on hires at the multiplier "
        "sqrt(n/B)/2, squared",
        "==",
        _optimal,
    ),
]
