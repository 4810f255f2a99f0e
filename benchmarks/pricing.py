"""How the default plan grows with the market, and how near the heuristics come to the exact optima."""

from __future__ import annotations

import json
from functools import partial

import numpy as np

import bbopt
from benchmarks.markets import COVERAGE_FILE, additive_arrays, coverage, coverage_file
from benchmarks.timing import ROOT, in_fresh_process, report, timed

_REFERENCE = ROOT / "tests" / "data" / "reference"


def additive(size: int) -> bbopt.Market:
    points, probs, values, budget = additive_arrays(size)
    return bbopt.Market(bbopt.costs.Discrete(points, probs), bbopt.values.Additive(values), budget)


def lognormal(size: int, tick: float | None = None) -> bbopt.Market:
    generator = np.random.default_rng(size)
    costs = bbopt.costs.Lognormal(generator.uniform(1000, 9000, size), 0.4)
    return bbopt.Market(costs, bbopt.values.Additive(generator.uniform(1, 4, size)), 1000 * size, tick=tick)


_FAMILIES = {"sparse coverage": coverage, "additive, discrete": additive, "additive, lognormal": lognormal}


def _priced(family: str, size: int) -> tuple[float, float]:
    bbopt.price(_FAMILIES[family](500), effort=0.05)
    seconds, plan = timed(partial(bbopt.price, _FAMILIES[family](size)))
    return seconds, plan.expected_value / plan.upper_bound


def growth() -> None:
    for family, size in (
        ("sparse coverage", 10_000),
        ("additive, discrete", 100_000),
        ("additive, lognormal", 100_000),
    ):
        ((small, _), low), ((large, share), high) = (in_fresh_process(_priced, family, n) for n in (size, 10 * size))
        detail = f"{small:.1f} s and {large:.1f} s; {low:.2f} GB and {high:.2f} GB; {share:.2%} of the bound"
        report(f"{family}: {10 * size:,} agents against {size:,}", large / small, "x the time", detail, most=15)
    coarse, fine, free = (timed(partial(bbopt.price, lognormal(200, tick)))[0] for tick in (100, 0.001, None))
    report(
        "200,000,000 ticks, or none, against 2,000",
        max(fine, free) / coarse,
        "x the time",
        f"{fine:.1f} s, {free:.1f} s and {coarse:.1f} s",
    )


def quality() -> None:
    for name, floors in json.loads((_REFERENCE / "tuning_expected.json").read_text()).items():
        market = bbopt.load(_REFERENCE / "tuning" / f"{name}.json")
        for mechanism in ("sequential", "uniform", "tuned", "adaptive"):
            floor = (
                round(100 * floors[mechanism] / floors["grid_bound"], 2) if mechanism in ("tuned", "adaptive") else None
            )
            share = 100 * bbopt.price(market, mechanism).expected_value / floors["grid_bound"]
            report(f"{name}, {mechanism}", share, "% of the bound on whole prices", least=floor)
    optima = json.loads((_REFERENCE / "small_expected.json").read_text())
    for mechanism, optimum in (("tuned", "best-sequential"), ("adaptive", "best-adaptive")):
        markets = {name: bbopt.load(_REFERENCE / "small" / f"{name}.json") for name in optima}
        shares = [
            100 * bbopt.price(markets[name], mechanism, exact_search=False).expected_value / optima[name][optimum]
            for name in optima
        ]
        report(
            f"{mechanism} with no exact search",
            float(np.mean(shares)),
            f"% of {optimum}",
            f"lowest {min(shares):.1f}%",
            least=99,
        )
    if COVERAGE_FILE.exists():
        costs, covers, weights = coverage_file()
        market = bbopt.Market(bbopt.costs.Fixed(costs), bbopt.values.Coverage(covers, weights), 2000)
        shares = [bbopt.price(market, seed=seed).expected_value / 711.02 for seed in range(10)]
        report(
            "tuned on the coverage file",
            shares[0],
            "% of the best known",
            f"{min(shares):.2f}% to {max(shares):.2f}% over ten seeds",
            least=99.5,
        )


def main() -> None:
    quality()
    growth()
