"""From arrays to the additive optimum: the direct method against vectorised cvxpy models of the same LP."""

from __future__ import annotations

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import bbopt
from benchmarks.markets import additive_arrays
from benchmarks.timing import in_fresh_process, report, timed

#: HiGHS runs without presolve, which takes minutes on this LP.
_INTERIOR = {"solver": "ipm", "presolve": "off"}


def direct(points: Any, probs: Any, values: Any, budget: float) -> float:
    return bbopt.solve(bbopt.Market(bbopt.costs.Discrete(points, probs), bbopt.values.Additive(values), budget)).value


def by_prices(solver: str, points: Any, probs: Any, values: Any, budget: float, **options: Any) -> float:
    """One variable for each price: the probability of posting it."""
    accept, posted = np.cumsum(probs, axis=1), cp.Variable(points.size, nonneg=True)
    rows = [
        cp.sum(cp.reshape(posted, points.shape, order="C"), axis=1) <= 1,
        (accept * points).ravel() @ posted <= budget,
    ]
    return cp.Problem(cp.Maximize((accept * values[:, None]).ravel() @ posted), rows).solve(solver=solver, **options)


def by_segments(solver: str, curves: Any, values: Any, budget: float, **options: Any) -> float:
    """One boxed variable for each hull segment, and one row. The peer is given the hulls for free."""
    bought = cp.Variable(len(curves.widths), bounds=[0, 1])
    objective = cp.Maximize((values[curves.entries] * curves.widths) @ bought)
    return cp.Problem(objective, [(curves.widths * curves.slopes) @ bought <= budget]).solve(solver=solver, **options)


def _seconds(size: int) -> float:
    direct(*additive_arrays(10))
    return timed(partial(direct, *additive_arrays(size)), 5)[0]


def main() -> None:
    points, probs, values, budget = arrays = additive_arrays(20_000)
    ours, value = timed(partial(direct, *arrays), 20)
    curves = bbopt.Market(bbopt.costs.Discrete(points, probs), None, budget).curves()
    peers = {
        "prices on Clarabel": partial(by_prices, "CLARABEL", *arrays),
        "prices on HiGHS, interior point": partial(by_prices, "HIGHS", *arrays, highs_options=_INTERIOR),
        "segments on Clarabel": partial(by_segments, "CLARABEL", curves, values, budget),
        "segments on HiGHS, interior point": partial(
            by_segments, "HIGHS", curves, values, budget, highs_options=_INTERIOR
        ),
        "segments on HiGHS, simplex": partial(by_segments, "HIGHS", curves, values, budget, presolve="off"),
    }
    times = {}
    for name, peer in peers.items():
        times[name], theirs = timed(peer)
        assert abs(theirs / value - 1) < 1e-5, name
        report(f"20,000 agents, against {name}", times[name] / ours, "x faster", f"{times[name]:.2f} s")
    report(
        "20,000 agents, against the fastest of these",
        min(times.values()) / ours,
        "x faster",
        f"ours {ours * 1e3:.1f} ms",
        least=100,
    )
    (small, _), (large, memory) = in_fresh_process(_seconds, 100_000), in_fresh_process(_seconds, 1_000_000)
    report("1,000,000 agents against 100,000", large / small, "x the time", f"{large:.3f} s and {small:.3f} s", most=15)
    report("1,000,000 agents, peak memory", memory, " GB", most=1.5)
