"""The ladder of optima, and the lemmas on payments behind its upper bounds."""

from __future__ import annotations

import itertools
from collections import defaultdict
from typing import Any

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, ZERO, total
from bbopt.verification.checker.claims.claim import Claim
from bbopt.verification.checker.exact_market import NO_OFFER
from bbopt.verification.checker.facts import Facts, once
from bbopt.verification.checker.pricings import bang_per_buck, drawn, list_value
from bbopt.verification.checker.relaxations import slope


def _rung(name: str, lower: str, upper: str, source: str = "ladder") -> Claim:
    return Claim(name, source, f"{lower} <= {upper}", "<=", lambda facts: (facts.optimum(lower), facts.optimum(upper)))


def _list_below_best(facts: Facts) -> tuple[Any, Any]:
    lists = drawn(facts.market, facts.lotteries(), bang_per_buck(facts.market))
    return max(list_value(facts.market, asks) for _, asks in lists), facts.optimum("best-sequential")


@once
def _payments(facts: Facts) -> list[tuple[fmpq, fmpq, fmpq]]:
    """For one agent of each kind in the optimal mechanism: their quantile, payment and virtual cost."""
    _, point, program = facts.mechanism(True)
    cells, sums = program.profiles.cells, defaultdict[int, list[fmpq]](lambda: [ZERO] * 3)
    for (profile, cell), rent in program.rents.items():
        kind, own = cells[cell]
        below = cells[cell - 1][1] if cell and cells[cell - 1][0] == kind else NO_OFFER
        hired, extra = (
            total(share * point.get(z, ZERO) for z, share in terms) for terms in (program.hired[profile, cell], rent)
        )
        weight = program.profiles.chances[profile] * profile[cell] / facts.market.kinds[kind].size
        figures = hired, hired * own.price + extra, hired * slope(below, own)
        sums[kind] = [before + weight * figure for before, figure in zip(sums[kind], figures, strict=True)]
    return [(sums[kind][0], sums[kind][1], sums[kind][2]) for kind in range(len(facts.market.kinds))]


def _virtual_payments(facts: Facts) -> tuple[Any, Any]:
    return max(
        ((paid, virtual) for _, paid, virtual in _payments(facts)),
        key=lambda pair: (abs(pair[0] - pair[1]), pair),
    )


def _least_payments(facts: Facts) -> tuple[Any, Any]:
    pairs = [
        (paid, curve.spend(q)) for (q, paid, _), curve in zip(_payments(facts), facts.kind_curves(True), strict=True)
    ]
    return min(pairs, key=lambda pair: (pair[0] - pair[1], -pair[0]))


def _two_prices_suffice(facts: Facts) -> tuple[Any, Any]:
    """Against the cheapest mixture of any two cost points, found without the hull."""
    market, paid, least = facts.market, ZERO, ZERO
    for kind, q in set(zip(market.kind_of, facts.quantiles(ONE, False), strict=True)):
        points = [NO_OFFER, *market.points(kind, False)]
        pairs = itertools.product(
            [point for point in points if point.accept < q], [point for point in points if point.accept >= q]
        )
        least += min((low.spend + (q - low.accept) * slope(low, high) for low, high in pairs), default=ZERO)
        paid += facts.kind_curves(False)[kind].spend(q)
    return paid, least


def _lagrangian(facts: Facts) -> tuple[Any, Any]:
    facts.require_additive()
    return facts.optimum("multilinear"), facts.optimum("ex-ante")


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
