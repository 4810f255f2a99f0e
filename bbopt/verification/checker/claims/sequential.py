"""The guarantees of sequential posted prices for additive values, with and without their lottery."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from flint import fmpq

from bbopt.verification.checker.arithmetic import Interval, total
from bbopt.verification.checker.claims.claim import Claim, Sides
from bbopt.verification.checker.exceptions import require
from bbopt.verification.checker.price_lists import bang_per_buck, drawn_lists, list_value
from bbopt.verification.checker.quantities import Quantities, once
from bbopt.verification.checker.shares import ShareBySize, poisson_share, printed_share

#: The share of the optimum that sequential and symmetric prices are promised, in words.
PRINTED_GUARANTEE = "(1 - 1/sqrt(2 pi k)) (1 - 1/k)"
CORRECTED_GUARANTEE = "g(k) (1 - 1/k)"


class _PlanValues(NamedTuple):
    """The sequential plan's value: on average over the branches of its lottery, and in the best of them."""

    mean: fmpq
    best_branch: fmpq


@once
def _plan_values(quantities: Quantities, *, capped: bool) -> _PlanValues:
    quantities.require_additive()
    market = quantities.market
    lists = drawn_lists(market, quantities.lotteries(capped=capped), bang_per_buck(market))
    branches = [(probability, list_value(market, offers)) for probability, offers in lists]
    return _PlanValues(
        mean=total(probability * value for probability, value in branches),
        best_branch=max(value for _, value in branches),
    )


def promised_value(quantities: Quantities, share: ShareBySize, k: fmpq, *, capped: bool = True) -> Interval:
    """share(k) (1 - 1/k) of the closure program's optimum, which no truthful mechanism exceeds."""
    program = "capped concave-closure" if capped else "concave-closure"
    return share(k) * (1 - 1 / k) * quantities.optimum(program)


def _sequential_guarantee(quantities: Quantities, *, share: ShareBySize, regular: bool) -> Sides:
    quantities.require_additive()
    if regular:
        quantities.require_regular()
    value = _plan_values(quantities, capped=True).mean
    k = quantities.market_size(quantities.lotteries())
    return value, promised_value(quantities, share, k)


def _guarantee_at_any_size(quantities: Quantities) -> Sides:
    value = _plan_values(quantities, capped=False).mean
    k = quantities.market_size(quantities.lotteries(capped=False))
    require(k > 0, "a positive budget")
    return value, promised_value(quantities, printed_share, k, capped=False)


def _derandomisation(quantities: Quantities) -> Sides:
    values = _plan_values(quantities, capped=True)
    return values.best_branch, values.mean


def _derandomised_guarantee(quantities: Quantities) -> Sides:
    value = _plan_values(quantities, capped=True).best_branch
    k = quantities.market_size(quantities.lotteries())
    return value, promised_value(quantities, poisson_share, k)


_AS_PRINTED = f"the sequential prices >= {PRINTED_GUARANTEE} of the optimum"
_AS_CORRECTED = f"the sequential prices >= {CORRECTED_GUARANTEE} of the optimum"

CLAIMS = [
    Claim(
        "sequential-guarantee",
        "t:pp-additive",
        _AS_PRINTED,
        ">=",
        partial(_sequential_guarantee, share=printed_share, regular=True),
    ),
    Claim(
        "sequential-guarantee-corrected",
        "t:pp-additive",
        _AS_CORRECTED,
        ">=",
        partial(_sequential_guarantee, share=poisson_share, regular=True),
    ),
    Claim(
        "randomised-guarantee",
        "t:perf-irr",
        _AS_PRINTED,
        ">=",
        partial(_sequential_guarantee, share=printed_share, regular=False),
    ),
    Claim(
        "randomised-guarantee-corrected",
        "t:perf-irr",
        _AS_CORRECTED,
        ">=",
        partial(_sequential_guarantee, share=poisson_share, regular=False),
    ),
    Claim(
        "sequential-guarantee-any-k",
        "t:pp-additive",
        f"the uncapped sequential prices >= {PRINTED_GUARANTEE} of the ex ante optimum, even for k < 1",
        ">=",
        _guarantee_at_any_size,
        named_only=True,
    ),
    Claim.identity(
        "derandomisation",
        "s:irregular",
        "the better branch of the lottery >= the randomised plan",
        ">=",
        _derandomisation,
    ),
    Claim(
        "derandomised-guarantee",
        "s:irregular",
        f"the better branch >= {CORRECTED_GUARANTEE} of the optimum, with k from both branches",
        ">=",
        _derandomised_guarantee,
    ),
]
