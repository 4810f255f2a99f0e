"""Simulation against a vectorised NumPy version of it."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

import numpy as np

import bbopt
from benchmarks.markets import additive_arrays
from benchmarks.timing import report, timed


def in_numpy(prices: Any, accept: Any, values: Any, budget: float, runs: int) -> float:
    """All runs at once, one offer at a time; it tracks value, spend and hires, as `evaluate` does."""
    generator, left, totals, hires = (
        np.random.default_rng(0),
        np.full(runs, budget),
        np.zeros(runs),
        np.zeros(runs, int),
    )
    for price, chance, value in zip(prices, accept, values, strict=True):
        takes = (generator.random(runs) < chance) & (left >= price)
        left -= price * takes
        totals += value * takes
        hires += takes
    return float(totals.mean())


def main() -> None:
    points, probs, values, budget = additive_arrays(1000)
    market, runs = bbopt.Market(bbopt.costs.Discrete(points, probs), bbopt.values.Additive(values), budget), 200_000
    plan = bbopt.price(market, "derandomized")
    offers = plan.schedule.offers
    ours, evaluation = timed(partial(bbopt.evaluate, market, plan, samples=runs), 5)
    theirs, value = timed(partial(in_numpy, offers.prices, plan.accept, values[offers.entries], budget, runs), 3)
    assert abs(value - evaluation.expected_value) < 6 * evaluation.standard_error
    report(
        "1,000 agents, 200,000 runs, against NumPy",
        theirs / ours,
        "x faster",
        f"{ours:.3f} s and {theirs:.2f} s",
        least=5,
    )
    before = time.process_time()
    seconds, _ = timed(partial(bbopt.evaluate, market, plan, samples=10 * runs))
    report("cores in use", (time.process_time() - before) / seconds, "", least=1.5)
