"""Greedy on known costs against submodlib's lazy greedy. Each side builds its own objects from its own input."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

import bbopt
from benchmarks.markets import COVERAGE_FILE, coverage_file, links
from benchmarks.timing import report, timed


def our_market(costs: Any, covers: Any, weights: Any, budget: float) -> bbopt.Market:
    return bbopt.Market(bbopt.costs.Fixed(costs), bbopt.values.Coverage(covers, weights), budget)


def side_by_side(name: str, costs: Any, covers: Any, weights: Any, budget: int) -> None:
    from submodlib import SetCoverFunction

    sets = [set(row.tolist()) for row in np.split(covers.indices, covers.indptr[1:-1])]
    build = partial(SetCoverFunction, len(sets), sets, len(weights), weights.astype(float).tolist())

    def theirs(function: Any) -> float:
        # It wants a budget below the number of agents, so money is scaled by a power of two.
        unit = 2 ** int(np.ceil(np.log2(2 * budget / len(sets))))
        options = {"optimizer": "LazyGreedy", "show_progress": False, "costSensitiveGreedy": True}
        picked = function.maximize(budget / unit, costs=(costs / unit).tolist(), **options)
        return sum(gain for _, gain in picked) and function.evaluate({agent for agent, _ in picked})

    market, function = our_market(costs, covers, weights, budget), build()
    pairs = {
        "solving alone": (lambda: bbopt.solve(market, "greedy").value, lambda: theirs(function)),
        "building and solving": (
            lambda: bbopt.solve(our_market(costs, covers, weights, budget), "greedy").value,
            lambda: theirs(build()),
        ),
    }
    for stage, pair in pairs.items():
        (ours, our_value), (peer, their_value) = (timed(side, 9) for side in pair)
        detail = (
            f"{ours * 1e3:.2f} ms and {peer * 1e3:.2f} ms; values {our_value:,.0f} with one part-bought agent, "
            f"and {their_value:,.0f}"
        )
        report(f"{name}, {stage}", peer / ours, "x faster", detail, least=1)


def main() -> None:
    try:
        import submodlib  # noqa: F401
    except ImportError:
        print("Skipped: the peer is missing. Install it with: pip install submodlib-py")
        return
    if COVERAGE_FILE.exists():
        side_by_side("the 585-agent coverage file", *coverage_file(), 2000)
    side_by_side("10,000 agents", np.random.default_rng(0).integers(100, 200, 10_000), *links(10_000, 10), 100_000)
