"""The concave closure program: column generation against the full LP, and at larger sizes."""

from __future__ import annotations

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

import bbopt
from benchmarks.markets import coverage
from benchmarks.timing import in_fresh_process, report, timed


def from_table(market: bbopt.Market, table: Any) -> bbopt.Solution:
    return bbopt.solve(market.replace(value=bbopt.values.Table(table)), "concave-closure")


def full_lp(market: bbopt.Market, table: Any) -> float:
    """Every set as a variable, vectorised."""
    size, curves = len(market), market.curves()
    members = sparse.csr_array(np.arange(2**size) >> np.arange(size)[:, None] & 1, dtype=float)
    x, bought = cp.Variable(2**size, nonneg=True), cp.Variable(len(curves.widths), bounds=[0, 1])
    supply = sparse.csr_array((curves.widths, (curves.entries, np.arange(len(curves.widths)))))
    rows = [members @ x == supply @ bought, cp.sum(x) == 1, (curves.widths * curves.slopes) @ bought <= market.budget]
    return cp.Problem(cp.Maximize(table @ x), rows).solve(solver="HIGHS")


def _large_table() -> tuple[float, str]:
    market = coverage(24)
    seconds, solution = timed(partial(from_table, market, market.value.table()))
    return seconds, solution.status


def main() -> None:
    market = coverage(18)
    ours, solution = timed(partial(from_table, market, market.value.table()), 5)
    theirs, value = timed(partial(full_lp, market, market.value.table()))
    assert solution.status == "optimal" and abs(solution.value / value - 1) < 1e-7
    report(
        "n = 18, against the full LP in cvxpy on HiGHS",
        theirs / ours,
        "x faster",
        f"{ours:.3f} s and {theirs:.1f} s, both given the table",
        least=100,
    )
    (seconds, status), memory = in_fresh_process(_large_table)
    report("n = 24 from a table, peak memory", memory, " GB", f"{status} in {seconds:.1f} s", most=2)
    seconds, solution = timed(partial(bbopt.solve, coverage(60), "concave-closure"))
    report(
        "sparse coverage of 60 agents, relative gap",
        1 - solution.value / solution.bound,
        "",
        f"{solution.status} in {seconds:.1f} s",
        most=1e-8,
    )
