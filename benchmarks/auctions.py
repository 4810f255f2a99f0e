"""How near the auctions come to the bound, and how long a user's own policy or auction takes."""

from __future__ import annotations

import json
from functools import partial

import bbopt
from benchmarks.markets import coverage
from benchmarks.timing import ROOT, report, timed

_REFERENCE = ROOT / "tests" / "data" / "reference"
#: The least share of the bound on whole prices that the clock is to reach, in percent.
_CLOCK_TARGETS = {"lognormal_20": 86.0, "lognormal_50": 94.1, "lognormal_100": 96.4, "lognormal_200": 97.7}


def shares() -> None:
    expected = json.loads((_REFERENCE / "tuning_expected.json").read_text())
    for name, target in _CLOCK_TARGETS.items():
        market = bbopt.load(_REFERENCE / "tuning" / f"{name}.json")
        percent = 100 / expected[name]["grid_bound"]
        for label in ("clock", "proportional_share", "iterative_pruning"):
            found = bbopt.evaluate(market, getattr(bbopt.auctions, label))
            spent = found.expected_spend / market.budget
            detail = f"standard error {percent * found.standard_error:.2f}; spends {spent:.0%} of the budget"
            least = target if label == "clock" else None
            report(f"{name}, {label}", percent * found.expected_value, "% of the bound on whole prices", detail, least)
    for size in (30, 300):
        found = bbopt.evaluate(coverage(size), bbopt.auctions.iterative_pruning)
        share = 100 * found.expected_value / found.upper_bound
        report(f"sparse coverage of {size}, iterative_pruning", share, "% of the upper bound")


def _even_shares(state: bbopt.AdaptiveState) -> tuple[str, float]:
    return state.waiting[0], state.remaining_budget / len(state.waiting)


def _cheapest_tenth(market: bbopt.Market, costs: dict[str, float]) -> dict[str, float]:
    ranked = sorted(costs, key=costs.__getitem__)
    count = len(ranked) // 10
    price = min(costs[ranked[count]], market.budget / count)
    return {name: price for name in ranked[:count] if costs[name] <= price}


def own_mechanisms() -> None:
    for size in (10, 100, 1000):
        market = bbopt.Market(bbopt.costs.Uniform(0, 2), budget=size / 2, counts=size)
        for label, mechanism in (("policy", bbopt.Adaptive(_even_shares)), ("auction", bbopt.Auction(_cheapest_tenth))):
            seconds, found = timed(partial(bbopt.evaluate, market, mechanism))
            detail = f"{found.samples:,} runs" if found.samples else "exact"
            report(f"an own {label} for {size:,} sellers", seconds, " s", detail)
        seconds, audit = timed(partial(bbopt.audit, market, _cheapest_tenth))
        report(f"an audit for {size:,} sellers", seconds, " s", f"{audit.cases:,} cases")


def main() -> None:
    shares()
    own_mechanisms()
