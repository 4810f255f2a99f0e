"""What is lost in computing prices: the multilinear relaxation, discretisation and the greedy."""

from __future__ import annotations

import itertools
from typing import Any

from flint import fmpq

from bbopt.verification.checker.arithmetic import ZERO, greedy_share
from bbopt.verification.checker.claims.claim import Claim
from bbopt.verification.checker.facts import Facts


def _step_share(facts: Facts) -> fmpq:
    return fmpq(facts.steps, facts.steps + sum(facts.market.sizes))


def _ex_ante(facts: Facts) -> tuple[Any, Any]:
    return facts.optimum("multilinear"), greedy_share() * facts.optimum("concave-closure")


def _steps_diminish(facts: Facts) -> tuple[Any, Any]:
    rises = [[after - before for before, after in itertools.pairwise(row)] for row in facts.step_table()]
    pairs = [pair for row in rises for pair in itertools.pairwise(row)]
    return min(pairs, key=lambda pair: (pair[0] - pair[1], -pair[0]), default=(ZERO, ZERO))


def _discretisation(facts: Facts) -> tuple[Any, Any]:
    return facts.optimum("knapsack"), facts.optimum("multilinear") * _step_share(facts)


def _greedy_on_steps(facts: Facts) -> tuple[Any, Any]:
    return facts.optimum("greedy"), greedy_share() * facts.optimum("knapsack")


def _greedy(facts: Facts) -> tuple[Any, Any]:
    return facts.optimum("greedy"), greedy_share() * _step_share(facts) * facts.optimum("multilinear")


def _additive_greedy(facts: Facts) -> tuple[Any, Any]:
    facts.require_additive()
    return facts.optimum("greedy"), facts.optimum("knapsack")


CLAIMS = [
    Claim("ex-ante-guarantee", "thm:mlextccext", "multilinear >= (1 - 1/e) concave-closure", ">=", _ex_ante),
    Claim(
        "steps-diminish",
        "s:optimal",
        "the quantile that a step buys >= what the next step buys",
        ">=",
        _steps_diminish,
    ),
    Claim("discretisation", "l:discretization", "knapsack >= m/(m + n) multilinear", ">=", _discretisation),
    Claim("greedy-on-steps", "l:greedyreduced", "greedy >= (1 - 1/e) knapsack", ">=", _greedy_on_steps),
    Claim("greedy-guarantee", "thm:greedy", "greedy >= (1 - 1/e) m/(m + n) multilinear", ">=", _greedy),
    Claim("greedy-additive", "l:greedy", "greedy == knapsack", "==", _additive_greedy),
]
