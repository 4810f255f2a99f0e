"""Plans made from small pilots, judged on the true costs.

`python -m benchmarks.pilots [PILOTS] [TRUTH]...` runs fewer pilots, or only some of the true costs.
"""

from __future__ import annotations

import itertools
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import bbopt
from bbopt import costs
from benchmarks.timing import report

TRUTHS = {
    "lognormal": costs.Lognormal(10, 0.5),
    "two-peaks": costs.Mixture([costs.Normal(6, 1), costs.Normal(16, 3)], [0.5, 0.5]),
    "uniform": costs.Uniform(2, 20),
    "exponential": costs.Exponential(12),
    "many-never": costs.Normal(9, 2.5, never=0.35),
    "round-numbers": costs.Discrete([2, 5, 8, 10, 15, 20], [0.05, 0.2, 0.1, 0.3, 0.2, 0.15]),
}
#: The trial that has targets. The other true costs show whether the results carry over.
TRIAL = ("lognormal", "two-peaks")
BUDGETS = (300, 1200)
DESIGNS = ("30 samples", "100 samples", "60 answers")
PILOTS = 12
PILOTS_OF_OTHERS = 4
SELLERS = 300
#: Each method's fit and waves.
METHODS = {"steps": ("steps", None), "smooth": ("smooth", None), "smooth, 3 waves": ("smooth", 3)}


class Outcome(NamedTuple):
    """One plan's true value as a share of the best list's, and how its stated figures compare with that value."""

    share: float
    stated: float
    likely: float
    is_covered: bool


def market_of(cost: costs.Cost, budget: int, waves: int | None = None) -> bbopt.Market:
    """Like sellers of value 1."""
    return bbopt.Market(cost, budget=budget, counts=SELLERS, tick=0.25, waves=waves)


def fit_to_pilot(truth: costs.Cost, design: str, seed: int, fit: str) -> costs.Cost:
    """The cost that one seeded pilot gives."""
    generator = np.random.default_rng([seed, DESIGNS.index(design)])
    size = int(design.split()[0])
    if design.endswith("answers"):
        prices = [5, 10, 15]
        return costs.Responses(prices, generator.binomial(size // 3, truth.cdf(prices)), size // 3, fit=fit)
    ceiling = 100  # those who never accept show as censored
    return costs.Samples(np.minimum(truth.quantile(generator.random(size)), ceiling), ceiling, fit=fit)


def run_setting(name: str, budget: int, design: str, pilots: int) -> dict[str, list[Outcome]]:
    """Each method's outcome for each pilot."""
    truth = TRUTHS[name]
    best = bbopt.price(market_of(truth, budget)).expected_value
    outcomes: dict[str, list[Outcome]] = {method: [] for method in METHODS}
    for seed, (method, (fit, waves)) in itertools.product(range(pilots), METHODS.items()):
        plan = bbopt.price(market_of(fit_to_pilot(truth, design, seed, fit), budget, waves), cost_of_rules=False)
        value = bbopt.evaluate(market_of(truth, budget, waves), plan, samples=2000 if waves else None).expected_value
        low, high = plan.likely_interval
        ratios = (plan.expected_value / value, plan.likely_value / value)
        outcomes[method].append(Outcome(value / best, *ratios, low <= value <= high))
    shares = ", ".join(f"{method} {np.mean([each.share for each in own]):.3f}" for method, own in outcomes.items())
    print(f"  {name}, budget {budget}, {design}: {shares}", flush=True)
    return outcomes


def run_trial(names: Sequence[str], pilots: int) -> None:
    """Report each method over all settings of these true costs. Only the trial itself has targets."""
    settings = [run_setting(*setting, pilots) for setting in itertools.product(names, BUDGETS, DESIGNS)]
    is_trial = tuple(names) == TRIAL
    least_shares = {"smooth": (0.92, None), "smooth, 3 waves": (0.96, 0.88)} if is_trial else {}
    for method in METHODS:
        shares, stated, likely, covered = np.array([setting[method] for setting in settings]).transpose(2, 0, 1)
        label = f"{' and '.join(names)}, {method}"
        least_mean, least_worst = least_shares.get(method, (None, None))
        report(f"{label}: mean share", shares.mean(), "", least=least_mean)
        report(f"{label}: worst setting", shares.mean(axis=1).min(), "", least=least_worst)
        detail = f"likely / true {likely.mean():.3f}, expected / true {stated.mean():.3f}"
        report(f"{label}: bias", abs(likely.mean() - 1), "", detail, most=0.05 if is_trial else None)
        report(f"{label}: intervals that hold the truth", covered.mean(), "", least=0.8 if is_trial else None)


def main() -> None:
    """The trial, and then other true costs."""
    run_trial(TRIAL, PILOTS)
    for name in TRUTHS:
        if name not in TRIAL:
            run_trial([name], PILOTS_OF_OTHERS)


if __name__ == "__main__":
    run_trial(sys.argv[2:] or TRIAL, int(sys.argv[1]) if len(sys.argv) > 1 else PILOTS)
