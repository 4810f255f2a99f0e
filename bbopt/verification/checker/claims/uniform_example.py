"""The paper's example: n agents of equal value, with costs uniform on [0, 1].

Its price and multiplier are square roots. Every quantity here is a square, so that equality is decided in rationals.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, Interval, enclose, to_rational
from bbopt.verification.checker.claims.claim import Claim, Sides
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exceptions import require
from bbopt.verification.checker.quantities import Quantities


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


def _is_uniform_on_unit_interval(cost: Mapping[str, Any]) -> bool:
    if set(cost) != {"kind", "low", "high"} or cost["kind"] != "uniform":
        return False
    return (to_rational(cost["low"]), to_rational(cost["high"])) == (0, 1)


def _require_example(market: ExactMarket) -> None:
    are_alike = market.is_additive and market.is_symmetric
    is_uniform = _is_uniform_on_unit_interval(market.spec["agents"][0]["cost"])
    require(are_alike and is_uniform, "agents of equal value with costs uniform on [0, 1]")


def _spends_budget(quantities: Quantities, *, corrected: bool) -> Sides:
    _require_example(quantities.market)
    size = quantities.market.agent_count
    budget = quantities.market.budget
    if corrected:
        require(budget <= size, "B <= n")
    return _spend_squared(size, price_squared(size, budget)), budget**2


def _meets_dual_bound(quantities: Quantities) -> Sides:
    """No price yields more than any multiplier's bound, so the two meet only if both are optimal."""
    _require_example(quantities.market)
    size = quantities.market.agent_count
    budget = quantities.market.budget
    require(0 < budget <= size, "0 < B <= n")
    hires_square = _hires_squared(size, budget, price_squared(size, budget))
    bound_square = _dual_bound_squared(size, budget, multiplier_squared(size, budget))
    return hires_square, bound_square


_BALANCED = "the expected spend at the price sqrt(B/n), squared == B^2"

CLAIMS = [
    Claim("uniform-example", "s:optimal", _BALANCED, "==", partial(_spends_budget, corrected=False), named_only=True),
    Claim.identity(
        "uniform-example-corrected",
        "s:optimal",
        f"{_BALANCED}, where B <= n",
        "==",
        partial(_spends_budget, corrected=True),
    ),
    Claim(
        "uniform-example-optimal",
        "s:optimal",
        "the expected hires at the price sqrt(B/n), squared == the Lagrangian bound on hires at the multiplier "
        "sqrt(n/B)/2, squared",
        "==",
        _meets_dual_bound,
    ),
]
