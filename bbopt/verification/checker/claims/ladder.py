"""The ladder of optima, and the lemmas on payments behind its upper bounds."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

from flint import fmpq

from bbopt.verification.checker.arithmetic import ZERO
from bbopt.verification.checker.claims.claim import Claim, Sides, tightest
from bbopt.verification.checker.cost_curves import slope
from bbopt.verification.checker.exact_market import NO_OFFER, Point
from bbopt.verification.checker.linear_programs import dot
from bbopt.verification.checker.price_lists import bang_per_buck, drawn_lists, list_value
from bbopt.verification.checker.quantities import Quantities, once


def _rung(name: str, lower: str, upper: str, source: str = "ladder") -> Claim:
    """The claim that one program's optimum is at most another's."""

    def sides(quantities: Quantities) -> Sides:
        return quantities.optimum(lower), quantities.optimum(upper)

    return Claim(name, source, f"{lower} <= {upper}", "<=", sides)


def _list_below_best(quantities: Quantities) -> Sides:
    market = quantities.market
    lists = drawn_lists(market, quantities.lotteries(), bang_per_buck(market))
    best_drawn = max(list_value(market, offers) for _, offers in lists)
    return best_drawn, quantities.optimum("best-sequential")


@dataclass
class _Expectations:
    """One agent's probability of being hired, and their expected payment and virtual cost."""

    quantile: fmpq = ZERO
    payment: fmpq = ZERO
    virtual_cost: fmpq = ZERO


@once
def _expectations_by_kind(quantities: Quantities) -> list[_Expectations]:
    """For one agent of each kind, in the optimal ex post mechanism."""
    program, optimum = quantities.mechanism(ex_post=True)
    profiles = program.profiles
    kinds = quantities.market.kinds
    expectations = [_Expectations() for _ in kinds]
    for (profile, place), rent in program.rents.items():
        kind = profiles.kind_at[place]
        point = profiles.points[place]
        # The probability of this profile, with a given agent of the kind at this cost point.
        weight = profiles.probabilities[profile] * profile[place] / kinds[kind].size
        hired = dot(program.hired[profile, place], optimum.point)
        expectations[kind].quantile += weight * hired
        expectations[kind].payment += weight * (hired * point.price + dot(rent, optimum.point))
        expectations[kind].virtual_cost += weight * hired * slope(profiles.point_below(place), point)
    return expectations


def _virtual_payments(quantities: Quantities) -> Sides:
    """The kind for which the two sides differ most is shown."""
    cases = [(agent.payment, agent.virtual_cost) for agent in _expectations_by_kind(quantities)]
    return max(cases, key=lambda sides: (abs(sides[0] - sides[1]), sides))


def _least_payments(quantities: Quantities) -> Sides:
    agents = _expectations_by_kind(quantities)
    curves = quantities.kind_curves(capped=True)
    return tightest([(agent.payment, curve.spend(agent.quantile)) for agent, curve in zip(agents, curves, strict=True)])


def _cheapest_mixture(points: list[Point], q: fmpq) -> fmpq:
    """The least spend of any mixture of two prices that buys quantile `q`, found without the hull."""
    below = [point for point in points if point.accept < q]
    above = [point for point in points if point.accept >= q]
    spends = [low.spend + (q - low.accept) * slope(low, high) for low, high in itertools.product(below, above)]
    return min(spends, default=ZERO)


def _two_prices_suffice(quantities: Quantities) -> Sides:
    market = quantities.market
    ironed = ZERO
    cheapest = ZERO
    for kind, q in set(zip(market.kind_of, quantities.quantiles(capped=False), strict=True)):
        ironed += quantities.kind_curves(capped=False)[kind].spend(q)
        cheapest += _cheapest_mixture([NO_OFFER, *market.points(kind, capped=False)], q)
    return ironed, cheapest


def _lagrangian(quantities: Quantities) -> Sides:
    quantities.require_additive()
    return quantities.optimum("multilinear"), quantities.optimum("ex-ante")


CLAIMS = [
    Claim(
        "ladder-list",
        "ladder",
        "the multilinear program's prices, as a list <= best-sequential",
        "<=",
        _list_below_best,
    ),
    _rung("ladder-sequential", "best-sequential", "best-adaptive"),
    _rung("ladder-adaptive", "best-adaptive", "ex-post-deterministic"),
    _rung("ladder-deterministic", "ex-post-deterministic", "ex-post"),
    _rung("ladder-posted", "best-adaptive", "ex-post"),
    _rung("ladder-first-best", "ex-post", "first-best"),
    _rung("ladder-capped-closure", "ex-post", "capped concave-closure"),
    _rung("ladder-ex-ante", "ex-post", "ex-ante"),
    _rung("ladder-greedy", "greedy", "knapsack"),
    _rung("ladder-knapsack", "knapsack", "multilinear"),
    _rung("ladder-multilinear", "multilinear", "ex-ante"),
    _rung("closure-upper-bound", "ex-ante", "concave-closure", "l:ub"),
    Claim(
        "virtual-cost-payment",
        "l:payment=virtual-cost",
        "in the ex post optimum, an agent's expected payment == their expected virtual cost",
        "==",
        _virtual_payments,
    ),
    Claim(
        "payment-lower-bound",
        "l:irr-neg",
        "in the ex post optimum, an agent's expected payment >= the ironed curve at their quantile",
        ">=",
        _least_payments,
    ),
    Claim(
        "lottery-payment",
        "l:irr-pos",
        "the ironed curve's lottery pays == the cheapest mixture of two prices",
        "==",
        _two_prices_suffice,
    ),
    Claim(
        "lagrangian-optimal",
        "prop:bayes-opt",
        "the Lagrangian's posted prices == the ex ante optimal mechanism",
        "==",
        _lagrangian,
    ),
]
