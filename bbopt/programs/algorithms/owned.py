"""Solve a program for the sellers who can still be bought, and then count the owned in its answer."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Concatenate, ParamSpec

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.programs.solution import SetMaker, Solution

_Options = ParamSpec("_Options")


def counting_the_owned(
    solve: Callable[Concatenate[Market, _Options], Solution],
) -> Callable[Concatenate[Market, _Options], Solution]:
    """Let a method that knows nothing of owned sellers take a market that has some."""

    @functools.wraps(solve)
    def solve_with_the_owned(market: Market, /, *arguments: _Options.args, **options: _Options.kwargs) -> Solution:
        return with_the_owned(solve(open_market(market).market, *arguments, **options), market)

    return solve_with_the_owned


def with_the_owned(solution: Solution, market: Market) -> Solution:
    """A solution for the open market of `market`, with the owned in its value, its quantiles and every set."""
    if not market.owned.any():
        return solution
    owned_value = open_market(market).owned_value
    make_sets = solution.make_sets
    return replace(
        solution,
        market=market,
        value=solution.value + owned_value,
        bound=solution.bound + owned_value,
        quantiles=None if solution.quantiles is None else np.where(market.owned, 1.0, solution.quantiles),
        make_sets=None if make_sets is None else functools.partial(_sets_with_the_owned, make_sets, market),
    )


def _sets_with_the_owned(make_sets: SetMaker, market: Market) -> tuple[Bools, Floats]:
    sets, probabilities = make_sets()
    return sets | market.owned[market.entry_of], probabilities
