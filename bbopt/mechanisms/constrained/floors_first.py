"""Move to the front of a list the sellers whom a floor needs, so that the budget does not run out before them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.thresholds import constrained as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.mechanisms.constrained.checking import RowChecks, check_rows, figures_for
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.estimation import ex_ante_uptake
from bbopt.programs.adapters.own_rules import Figures, OwnRules
from bbopt.programs.solution import Solution

_REORDERED = Guarantee(None, "the sellers whom a floor needs are asked first, which no theorem covers")


def with_floors_first(plan: UnevaluatedPlan, solution: Solution, rules: OwnRules, seed: int) -> UnevaluatedPlan:
    """The same offers, reordered only if that brings the constraints nearer to holding.

    The floor whose sellers are expected to take least money goes first, since it costs the others least.
    """
    market = solution.market
    rest = open_market(market).market
    as_sorted = plan.schedule(rest)
    if_all_are_paid = ex_ante_uptake(as_sorted, as_sorted.acceptance(rest)).spends
    ranks = np.full(len(market), np.inf)
    best = candidate = plan
    least_shortfall = np.inf
    for _ in range(thresholds.REORDERINGS):
        figures = figures_for(rules, market, candidate.schedule(rest), seed)
        checks = {name: check_rows(rules, name, figures) for name, rows in rules.constraints.items() if rows}
        shortfall = sum(check.shortfall for check in checks.values())
        if shortfall < least_shortfall * (1 - thresholds.CLEAR_GAIN):
            best = candidate
            least_shortfall = shortfall
        earlier_ranks = ranks
        for name, check in checks.items():
            ranks = np.minimum(ranks, _ranks_for(market, rules, name, check, figures.mean, if_all_are_paid))
        rows = np.argsort(ranks[as_sorted.offers.entries], kind="stable")
        if np.array_equal(ranks, earlier_ranks):
            break
        candidate = replace(plan, offers=as_sorted.offers.take(rows), order="listed", stats=None)
        candidate = replace(candidate, guarantee=_REORDERED, paper_guarantee=None)
    return best


def _ranks_for(
    market: Market, rules: OwnRules, name: str, check: RowChecks, figures: Figures, spends: Floats
) -> Floats:
    """For each entry, the spend of the least costly broken row that it helps; infinite if it helps none."""
    ranks = np.full(len(market), np.inf)
    if not check.is_broken.any():
        return ranks
    for helpers in _helpers(market, rules, name, figures, spends)[check.is_broken]:
        ranks[helpers] = np.minimum(ranks[helpers], spends[helpers].sum())
    return ranks


def _helpers(market: Market, rules: OwnRules, name: str, figures: Figures, spends: Floats) -> Bools:
    """For each row, the entries of which more hires would raise its slack."""
    slopes = rules.slopes(name, figures)
    if slopes is not None:
        return slopes > 0
    # Where the slopes do not tell, as for the least of several q, each entry's hires are taken away in turn.
    before = rules.slacks(name, figures).rows
    is_needed = np.zeros((len(before), len(market)), dtype=bool)
    offered = np.flatnonzero(spends + figures.q > 0).tolist()
    for entry in offered if len(offered) <= thresholds.MOST_PROBED_ENTRIES else ():
        is_needed[:, entry] = rules.slacks(name, _without(figures, entry, market)).rows < before - thresholds.NO_CHANGE
    return is_needed


def _without(figures: Figures, entry: int, market: Market) -> Figures:
    """The figures, the value aside, if the entry's members were never hired."""
    is_kept = np.arange(len(market)) != entry
    x = figures.x
    if x is not None:
        members = int(np.exp2(np.flatnonzero(market.entry_of == entry)).sum())
        x = np.bincount(np.arange(len(x)) & ~members, x, len(x)).astype(np.float64)
    return Figures(figures.q * is_kept, figures.spend * is_kept, figures.value, x)
