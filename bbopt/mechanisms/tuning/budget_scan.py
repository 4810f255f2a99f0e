"""Tune the ex ante budget. Aiming above B pays: the budget stops the plan anyway, and unspent money is lost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.scoring import Scorer, round_for_ranking
from bbopt.plans.schedule import arrives_at_random, descending_order, sort_offers


class ScoredList(NamedTuple):
    """A deterministic list and its score."""

    value: float
    offers: Offers

    @property
    def rank(self) -> float:
        """The score, for comparing."""
        return round_for_ranking(self.value)


def scan_budgets(solver: ExAnteSolver, scorer: Scorer, trials: int) -> list[ScoredList]:
    """Ex ante prices at about `trials` shares of the budget, best first."""
    found: dict[float, ScoredList] = {}

    def rank(share: float) -> float:
        if share not in found:
            found[share] = _best_list(solver, scorer, share)
        return found[share].rank

    spend_sd = solver.stats(solver.solve(roughly=True).offers).spend_sd
    spread = thresholds.scan_spread(spend_sd, solver.market.budget)
    steps = thresholds.SCAN_STEPS[: max(trials * 2 // 3, 2)]
    best = max((_round_share(1 + step * spread) for step in steps), key=rank)

    # Aiming low pays where a seller who is turned away would have come for less.
    while best == min(found):
        lower = 1 - 2 * max(1 - best, spread / 2)
        if lower <= 0:
            break
        best = max(best, _round_share(lower), key=rank)

    # The other trials halve the gaps beside the best share, below and above it in turn.
    for turn in range(trials - len(steps)):
        side = 1 if turn % 2 else -1
        on_that_side = [share for share in found if side * (share - best) > 0]
        neighbour = min(on_that_side, key=lambda share: abs(share - best), default=best)
        best = max(best, (best + neighbour) / 2, key=rank)
    return sorted(found.values(), key=lambda scored: -scored.rank)


def _round_share(share: float) -> float:
    return float(f"{share:.{thresholds.SHARE_DIGITS}g}")


def _best_list(solver: ExAnteSolver, scorer: Scorer, budget_share: float) -> ScoredList:
    """The best of some deterministic lists from the ex ante prices at this share."""
    offers = solver.solve(budget_share, roughly=True).offers
    branches = [offers.branch(True)]
    if offers.is_lottery.any() and len(offers) < thresholds.MOST_ROWS_FOR_BOTH_BRANCHES:
        branches.append(offers.branch(False))
    lists = [ordered for branch in branches for ordered in in_natural_orders(solver.market, branch)]
    return max((ScoredList(scorer(each), each) for each in lists), key=lambda scored: scored.rank)


def in_natural_orders(market: Market, offers: Offers) -> list[Offers]:
    """Deterministic offers by descending value per price and by descending value; or as they are, at random arrival."""
    if arrives_at_random(market):
        return [offers]
    singles = market.value.singles()
    by_bang_per_buck = sort_offers("bang-per-buck", offers.prices, offers.entries, singles)
    if len(offers) > thresholds.MOST_SEARCHED_AGENTS:
        return [offers.take(by_bang_per_buck)]
    by_value = descending_order(singles[offers.entries], np.argsort(by_bang_per_buck))
    return [offers.take(by_bang_per_buck), offers.take(by_value)]
