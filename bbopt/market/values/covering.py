"""The integer covering problem behind the cheapest set that has the full value.

    minimise    sum_i outlay_i x_i
    subject to  sum_i amount_it x_i >= need_t    for each target t
                sum_i use_ki x_i <= most_k       for each cap k
                x_i in {0, 1, ..., available_i}

A greedy gives a first answer. HiGHS improves it within counted work, and its answers are rechecked here.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows
from bbopt.common.thresholds import solvers as thresholds
from bbopt.market.values.forms import CappedSums

if TYPE_CHECKING:
    from bbopt.solvers.linear import LinearProgram


class Caps(NamedTuple):
    """Under cap k, each hire from entry i uses `uses[k, i]`, and together they may use `most[k]`."""

    uses: Floats
    most: Floats

    @property
    def with_slack(self) -> Floats:
        """The limits, stretched so that a sum that fills one exactly still fits."""
        return self.most * (1 + thresholds.CAP_ROUNDING)

    def allow(self, hires: Ints) -> bool:
        """Whether these numbers of hires keep every cap."""
        return bool(np.all(self.uses @ hires <= self.with_slack))


class Covering:
    """The problem, with each amount as a share of its target's need: the cap, or all that is available if less."""

    def __init__(self, sums: CappedSums, outlays: Floats, available: Ints, caps: Caps) -> None:
        self.outlays = outlays
        self.caps = caps
        self.starts = sums.starts
        self.targets = sums.targets
        self.entries = item_rows(sums.starts)
        on_offer = np.bincount(sums.targets, sums.amounts * available[self.entries], len(sums.caps))
        needs = np.minimum(sums.caps, on_offer)
        self.needs = np.where(needs > 0, 1.0, 0.0)
        self.shares = np.minimum(sums.amounts / np.where(needs > 0, needs, np.inf)[sums.targets], 1.0)
        self.available = np.where(np.diff(sums.starts) > 0, available, 0)

    def shortfalls(self, hires: Ints) -> Floats:
        """The share of each need that these hires leave open; negative where they bring more."""
        return self.needs - np.bincount(self.targets, self.shares * hires[self.entries], len(self.needs))

    def is_solved_by(self, hires: Ints) -> bool:
        """Whether these hires meet every need and keep every cap."""
        return bool(np.all(self.shortfalls(hires) <= thresholds.COVER_SLACK)) and self.caps.allow(hires)

    def cost(self, hires: Ints | None) -> float:
        """What these hires take in all; infinite for no answer."""
        return math.inf if hires is None else float(self.outlays @ hires)

    def links_of(self, entry: int) -> tuple[Ints, Floats]:
        """An entry's targets, and one member's share of each."""
        span = slice(self.starts[entry], self.starts[entry + 1])
        return self.targets[span], self.shares[span]


def cheapest_cover(problem: Covering) -> Ints | None:
    """The cheapest answer that was found; None if there was none."""
    forced = _forced_hires(problem)
    if not problem.caps.allow(forced):
        return None
    if problem.is_solved_by(forced):
        return forced
    best = _completed(problem, forced)
    if problem.cost(best) == 0 or len(problem.shares) > thresholds.MOST_COVER_LINKS:
        return best
    return _improved_by_solver(problem, forced, best)


def _forced_hires(problem: Covering) -> Ints:
    """The members of each entry without whom some need is not met, even if all others are hired."""
    surplus = thresholds.COVER_SLACK / 2 - problem.shortfalls(problem.available)
    useful = problem.shares > 0
    spared = problem.available.astype(np.float64)
    np.minimum.at(spared, problem.entries[useful], surplus[problem.targets[useful]] / problem.shares[useful])
    return problem.available - np.maximum(spared, 0).astype(np.int64)


def _completed(problem: Covering, start: Ints) -> Ints | None:
    """The hires of `start`, with the greedy's added and the spare ones dropped; None if that is no answer."""
    hires = _without_spares(problem, _add_greedily(problem, start))
    return hires if problem.is_solved_by(hires) else None


def _add_greedily(problem: Covering, start: Ints) -> Ints:
    """Hire by least outlay for each share of need met. An entry is valued again only when its stale rate leads."""
    hires = start.copy()
    shortfalls = problem.shortfalls(hires)
    is_open = shortfalls > thresholds.COVER_SLACK
    open_count = int(is_open.sum())
    room = problem.caps.with_slack - problem.caps.uses @ hires
    first_gains = np.bincount(problem.entries, problem.shares * is_open[problem.targets], len(hires))
    candidates = np.flatnonzero((first_gains > 0) & (hires < problem.available))
    heap = sorted(
        zip((problem.outlays[candidates] / first_gains[candidates]).tolist(), candidates.tolist(), strict=True)
    )
    while heap and open_count:
        stale_rate, entry = heapq.heappop(heap)
        targets, shares = problem.links_of(entry)
        helps = shortfalls[targets] > thresholds.COVER_SLACK
        if not helps.any():
            continue
        targets = targets[helps]
        shares = shares[helps]
        rate = problem.outlays[entry] / np.minimum(shares, shortfalls[targets]).sum()
        if rate > stale_rate:
            heapq.heappush(heap, (rate, entry))
            continue
        uses = problem.caps.uses[:, entry]
        at_this_rate = max((shortfalls[targets] / shares).min(), 1.0)
        unhired = problem.available[entry] - hires[entry]
        copies = int(min(at_this_rate, (room[uses > 0] / uses[uses > 0]).min(initial=unhired)))
        if copies < 1:
            continue
        hires[entry] += copies
        room -= copies * uses
        shortfalls[targets] -= copies * shares
        open_count -= int((shortfalls[targets] <= thresholds.COVER_SLACK).sum())
        if copies < unhired:
            heapq.heappush(heap, (rate, entry))
    return hires


def _without_spares(problem: Covering, start: Ints) -> Ints:
    """Drop every hire that no need depends on, dearest first."""
    hires = start.copy()
    surplus = thresholds.COVER_SLACK / 2 - problem.shortfalls(hires)
    hired = np.flatnonzero(hires)
    for entry in hired[np.argsort(-problem.outlays[hired], kind="stable")]:
        targets, shares = problem.links_of(entry)
        spared = int((surplus[targets][shares > 0] / shares[shares > 0]).min(initial=hires[entry]))
        if spared > 0:
            hires[entry] -= spared
            surplus[targets] -= spared * shares
    return hires


def _improved_by_solver(problem: Covering, forced: Ints, best: Ints | None) -> Ints | None:
    """Solve the LP and round it. Unless that is nearly optimal, branch on the entries that are most in doubt."""
    from bbopt.solvers.highs import COUNTED_WORK_ONLY, HighsModel  # it loads SciPy and HiGHS

    program = _linear_program(problem, forced, problem.cost(best))
    relaxed = HighsModel(program, simplex_iteration_limit=thresholds.cover_pivots(len(problem.shares))).solve()
    if relaxed.status != "optimal":
        return best
    assert relaxed.point is not None and relaxed.duals is not None
    rounded_down = np.clip(np.floor(relaxed.point + thresholds.COVER_SLACK), forced, problem.available).astype(np.int64)
    best = min(best, _completed(problem, rounded_down), key=problem.cost)
    gap = thresholds.cover_gap(len(problem.shares))
    if problem.cost(best) <= (problem.outlays @ relaxed.point) * (1 + gap):
        return best

    core = _core(program, relaxed.point, relaxed.duals, best)
    model = HighsModel(core, mip_rel_gap=gap, mip_max_nodes=thresholds.COVER_NODES, **COUNTED_WORK_ONLY)
    if best is not None:
        model.start_from(best.astype(np.float64))
    point = model.solve().point
    if point is None:
        return best
    proposed = np.clip(np.rint(point), 0, problem.available).astype(np.int64)
    return min(best, _completed(problem, proposed), key=problem.cost)


def _linear_program(problem: Covering, forced: Ints, known_cost: float) -> LinearProgram:
    """The problem without its whole numbers. Needs and caps are rows of size 1, which suits the solver's tolerances."""
    from scipy import sparse

    from bbopt.solvers.linear import LinearProgram

    size = len(forced)
    caps = problem.caps
    shares = sparse.csr_array((problem.shares, (problem.targets, problem.entries)), shape=(len(problem.needs), size))
    fits_alone = np.all(caps.uses <= caps.with_slack[:, None], axis=0) & (problem.outlays <= known_cost)
    cap_units = np.where(caps.most > 0, caps.most, 1.0)
    outlays = problem.outlays * fits_alone
    return LinearProgram(
        objective=-thresholds.OBJECTIVE_SIZE * outlays / (outlays.max() or 1.0),
        matrix=sparse.csr_array(sparse.vstack([shares, sparse.csr_array(caps.uses * fits_alone / cap_units[:, None])])),
        row_low=np.concatenate([problem.needs, np.full(len(cap_units), -np.inf)]),
        row_high=np.concatenate([np.full(len(problem.needs), np.inf), caps.most / cap_units]),
        low=forced.astype(np.float64),
        high=np.where(fits_alone, problem.available, forced).astype(np.float64),
        integer=np.zeros(size, dtype=bool),
    )


def _core(program: LinearProgram, point: Floats, duals: Floats, known: Ints | None) -> LinearProgram:
    """The integer program in which only the entries with the least reduced costs may leave the LP's answer.

    The others keep within the LP's answer and the `known` one, so that the second stays a solution.
    """
    doubts = np.abs(program.objective - program.matrix.T @ duals)
    is_free = program.high > program.low
    order = np.argsort(np.where(is_free, doubts, np.inf), kind="stable")
    settled = order[thresholds.COVER_CORE :]
    other = point if known is None else known
    low = program.low.copy()
    high = program.high.copy()
    low[settled] = np.maximum(np.floor(np.minimum(point, other)), low)[settled]
    high[settled] = np.minimum(np.ceil(np.maximum(point, other)), high)[settled]
    return replace(program, low=low, high=high, integer=np.ones(len(low), dtype=bool))
