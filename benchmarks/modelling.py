"""A modeller's own constraints: how fast a conflict is named, and what prices that are tuned for them are worth."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

import cvxpy as cp
import numpy as np

import bbopt
from bbopt import costs, values
from bbopt.programs import Lagrangian
from benchmarks.timing import report, timed

REGIONS = 6


def regional_market(size: int) -> bbopt.Market:
    """Sellers with lognormal costs, who cost twice as much in the first region."""
    generator = np.random.default_rng(size)
    regions = np.arange(size) % REGIONS
    quotes = generator.uniform(50, 200, size) * np.where(regions == 0, 2, 1)
    worths = values.Additive(generator.uniform(5, 30, size))
    return bbopt.Market(costs.Lognormal(quotes, 0.3), worths, 40 * size, tick=5, tags={"region": regions})


def with_quota(market: bbopt.Market) -> Lagrangian:
    """A program that must hire a third of the first region."""
    program = Lagrangian(market)
    program.add(program.hires(region=0) >= len(market) / REGIONS / 3, name="quota")
    return program


def name_the_conflict(market: bbopt.Market) -> None:
    """Solve with a cap that leaves too little money for the quota."""
    program = with_quota(market)
    program.add(program.spending(region=0) <= len(market), name="cap")
    with suppress(bbopt.InfeasibleError):
        program.solve()
        raise AssertionError("the quota and the cap do not conflict")


def open_regions(market: bbopt.Market) -> bbopt.Solution:
    """Solve with a fixed cost for each region that is used."""
    program = Lagrangian(market)
    is_open = cp.Variable(REGIONS, boolean=True)
    program.add(program.q <= is_open[np.arange(len(market)) % REGIONS])
    program.add(program.spending() + market.budget / 30 * cp.sum(is_open) <= market.budget)
    return program.solve()


def run_solves(market: bbopt.Market) -> None:
    """Conflicts and integer variables, against a feasible LP."""
    label = f"{len(market):,} sellers"
    feasible, _ = timed(lambda: with_quota(market).solve(), 3)
    infeasible, _ = timed(partial(name_the_conflict, market), 3)
    report(f"{label}: a conflict over a feasible solve", infeasible / feasible, "x", f"{infeasible:.2f} s", most=3)
    seconds, solution = timed(partial(open_regions, market))
    report(f"{label}: opening regions over that solve", seconds / feasible, "x", f"{seconds:.1f} s, {solution.status}")


def run_plans(market: bbopt.Market) -> None:
    """Tuned prices against the posted solution, and the search alone against `tuned` where no constraint binds."""
    label = f"{len(market):,} sellers"
    plain_seconds, plain = timed(partial(bbopt.price, market))
    program = with_quota(market)
    seconds, plan = timed(partial(bbopt.price, program))
    posted = bbopt.plan_from(program.solve())
    holds = f"the quota holds: {plan.constraints['quota'].holds}"
    report(f"{label}: tuned over posted, in value", plan.expected_value / posted.expected_value, "x", holds, least=1)
    report(f"{label}: tuning over plain pricing, in time", seconds / plain_seconds, "x", f"{seconds:.1f} s")
    free = Lagrangian(market)
    free.maximize(2 * free.value)  # an objective of one's own, so that the search does not start from `tuned`
    report(f"{label}: the search alone over tuned", bbopt.price(free).expected_value / plain.expected_value, "x")


def main() -> None:
    """Both, at several sizes."""
    for size in (18, 200, 1000):
        run_solves(regional_market(size))
    bbopt.price(with_quota(regional_market(12)))  # it compiles the kernels
    for size in (18, 60, 200):
        run_plans(regional_market(size))
