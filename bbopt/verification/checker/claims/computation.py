"""What is lost in computing prices: the multilinear relaxation, discretisation and the greedy."""

from __future__ import annotations

import itertools

from flint import fmpq

from bbopt.verification.checker.arithmetic import ZERO
from bbopt.verification.checker.claims.claim import Claim, Sides, tightest
from bbopt.verification.checker.quantities import Quantities
from bbopt.verification.checker.shares import greedy_share


def _step_share(quantities: Quantities) -> fmpq:
    """m/(m + n), which makes precise the paper's 1 - o(1) for discretising."""
    return fmpq(quantities.steps, quantities.steps + quantities.market.agent_count)


def _ex_ante_guarantee(quantities: Quantities) -> Sides:
    return quantities.optimum("multilinear"), greedy_share() * quantities.optimum("concave-closure")


def _steps_diminish(quantities: Quantities) -> Sides:
    cases: list[tuple[fmpq, fmpq]] = []
    for row in quantities.step_table():
        rises = [after - before for before, after in itertools.pairwise(row)]
        cases += itertools.pairwise(rises)
    return tightest(cases or [(ZERO, ZERO)])


def _discretisation(quantities: Quantities) -> Sides:
    return quantities.optimum("knapsack"), quantities.optimum("multilinear") * _step_share(quantities)


def _greedy_on_steps(quantities: Quantities) -> Sides:
    return quantities.optimum("greedy"), greedy_share() * quantities.optimum("knapsack")


def _greedy_guarantee(quantities: Quantities) -> Sides:
    return quantities.optimum("greedy"), greedy_share() * _step_share(quantities) * quantities.optimum("multilinear")


def _additive_greedy(quantities: Quantities) -> Sides:
    quantities.require_additive()
    return quantities.optimum("greedy"), quantities.optimum("knapsack")


CLAIMS = [
    Claim("ex-ante-guarantee", "thm:mlextccext", "multilinear >= (1 - 1/e) concave-closure", ">=", _ex_ante_guarantee),
    Claim(
        "steps-diminish",
        "s:optimal",
        "the quantile that a step buys >= what the next step buys",
        ">=",
        _steps_diminish,
    ),
    Claim("discretisation", "l:discretization", "knapsack >= m/(m + n) multilinear", ">=", _discretisation),
    Claim("greedy-on-steps", "l:greedyreduced", "greedy >= (1 - 1/e) knapsack", ">=", _greedy_on_steps),
    Claim("greedy-guarantee", "thm:greedy", "greedy >= (1 - 1/e) m/(m + n) multilinear", ">=", _greedy_guarantee),
    Claim("greedy-additive", "l:greedy", "greedy == knapsack", "==", _additive_greedy),
]
