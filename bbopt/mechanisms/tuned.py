"""A fixed, deterministic price list and order, optimised for its true ex post value."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bbopt.common.errors import NotApplicableError
from bbopt.common.progress import task
from bbopt.market.offers import Offers
from bbopt.market.values.correlated import has_closed_form
from bbopt.mechanisms.any_size import any_size
from bbopt.mechanisms.choosing import best_of
from bbopt.mechanisms.derandomized import derandomized
from bbopt.mechanisms.oblivious import oblivious
from bbopt.mechanisms.scoring import SEARCHING, Scorer, for_ranking
from bbopt.mechanisms.setting import Guarantee, Setting, UnevaluatedPlan
from bbopt.mechanisms.symmetric import symmetric
from bbopt.mechanisms.tuning.annealing import annealed
from bbopt.mechanisms.tuning.budget_recursion import recurse, typical_listing
from bbopt.mechanisms.tuning.budget_scan import scan_budgets
from bbopt.mechanisms.tuning.coordinate_ascent import Sweeper
from bbopt.mechanisms.tuning.exact_search import exact_list
from bbopt.mechanisms.tuning.local_search import polished, with_best_group_prices
from bbopt.mechanisms.tuning.search_grid import Board
from bbopt.mechanisms.uniform import uniform
from bbopt.plans.schedule import Schedule

#: Work at effort 1, in array cells; each takes a second or two.
_SWEEP_WORK, _ANNEALING_WORK = 4e9, 1.6e9
_TABLE_CELLS = 6_000_000
MOST_SEARCHED_AGENTS = 20_000
_MOST_AGENTS_FOR_ALL_STARTS = 3000
_UNPROVED = Guarantee(None, "no theorem covers the tuned prices, and their lead over a proved plan rests on samples")


def tuned(setting: Setting) -> UnevaluatedPlan:
    """Start from the paper's plans and the flat price, tune the ex ante budget, then improve prices and order."""
    return setting.draft(tuned_in)[0]


def tuned_in(setting: Setting) -> tuple[UnevaluatedPlan, Setting]:
    """The plan, and the setting with the group prices that it chose."""
    market = setting.market
    with task("Tuning prices", 3) as advance:
        papers = list(_paper_plans(setting))
        starts = [
            _listed(setting, draft) for draft in [*papers, setting.draft(uniform)] if not draft.offers.is_lottery.any()
        ]
        advance(1)
        if len(setting.groups):
            setting = with_best_group_prices(
                setting, int(np.clip(setting.effort * 4000 / len(market), 2, 60 * setting.effort + 5))
            )
        exact = exact_list(setting)
        found = [] if exact is None else [exact.offers]
        solved = exact is not None and exact.bound <= exact.value * (1 + 1e-12)
        if not solved:
            found += _searched(setting, [*found, *(draft.offers for draft in starts)], papers)
        advance(1)
        rivals = [UnevaluatedPlan(offers, "listed", _UNPROVED, 0.0) for offers in found]
        best = best_of(setting, starts, rivals, papers)
        advance(1)
    notes: tuple[str, ...] = ()
    if exact is not None and solved and not len(setting.groups):
        notes = ("No other list of the permitted cost points is worth more.",)
        if best.figures is None or best.figures.value < exact.value * (1 - 1e-9):  # samples cannot overrule a proof
            best = best_of(setting, rivals, [], papers)
    order = "any" if setting.in_random_order else "listed"
    return replace(
        best,
        order=order,
        market_size=setting.market_size(best.offers),
        paper_guarantee=None,
        epsilon=None,
        notes=notes,
    ), setting


def _paper_plans(setting: Setting) -> Iterator[UnevaluatedPlan]:
    """On a large market the scan over budgets covers the last two, which would only take time."""
    market = setting.market
    distinct_agents = len(market) if has_closed_form(market.value) else market.agent_count
    scaled_down = (oblivious, any_size) if distinct_agents <= _MOST_AGENTS_FOR_ALL_STARTS else ()
    for mechanism in (derandomized, symmetric, *scaled_down):
        with suppress(NotApplicableError):
            yield setting.draft(mechanism)


def _listed(setting: Setting, draft: UnevaluatedPlan) -> UnevaluatedPlan:
    return replace(draft, offers=Schedule.of(setting.market, draft.offers, draft.order).offers, order="listed")


def _searched(setting: Setting, known: list[Offers], papers: Sequence[UnevaluatedPlan]) -> list[Offers]:
    market, effort, scorer = setting.market, setting.effort, Scorer(setting)
    trials = int(np.clip(14 * effort * min(1, (3000 / len(market)) ** 0.3) / (1 + 2 * market.value.is_opaque), 3, 40))
    scanned = scan_budgets(setting, scorer, trials)
    drawn = [
        _listed(setting, replace(draft, offers=draft.offers.concentrated().branch(high))).offers
        for draft in papers
        if draft.offers.is_lottery.any()
        for high in (False, True)
    ]
    if not len(setting.groups):  # otherwise the other plans have group prices of their own
        scanned = sorted(
            [*scanned[:3], *((scorer(offers), offers) for offers in [*known, *drawn])],
            key=lambda pair: -for_ranking(pair[0]),
        )
    starts = [offers for _, offers in scanned[:5]]
    if market.agent_count > MOST_SEARCHED_AGENTS or effort == 0 or market.budget == 0:
        return starts[:1]
    weights, seed = market.value.additive_weights, (SEARCHING + setting.seed) % 2**63
    if weights is not None and not setting.in_random_order:
        return [starts[0], *_swept(setting, starts, seed)]
    board = Board.of(setting, 2000, 2000 * 48 * market.agent_count)
    listings = [board.listing(offers) for offers in starts[:2]]
    results = annealed(board, listings, setting.in_random_order, _ANNEALING_WORK * effort, seed)
    if market.value.is_opaque or (setting.in_random_order and market.agent_count <= 6):
        results.append(
            polished(
                board,
                (results or listings)[0],
                scorer,
                math.ceil(effort * min(20 * market.agent_count, 120)),
                seed,
            )
        )
    return [starts[0], *map(board.offers, results)]


def cells_for(agent_count: int, effort: float) -> int:
    """How finely the budget is cut, so that a table by agent and cell stays small."""
    return int(np.clip(_TABLE_CELLS * min(max(effort, 1), 4) / agent_count, 64, 20_000))


def _swept(setting: Setting, starts: list[Offers], seed: int) -> list[Offers]:
    market, work = setting.market, _SWEEP_WORK * setting.effort
    board = Board.of(setting, cells_for(market.agent_count, setting.effort), work / 24)
    if not board.is_exact and board.cell_count < 2 * setting.ex_ante_figures(starts[0]).hires:
        return []  # cells wider than prices would blur what a sweep is meant to see
    weights = market.value.singles()[market.entry_of]
    listings = [board.listing(offers) for offers in starts]
    listings.insert(1, typical_listing(board, recurse(board, listings[0].order, weights)))
    kept = int(np.clip(work / 8 / board.pass_work, 2, len(listings)))
    return [board.offers(Sweeper(board, weights, work, seed).best_from(listings[:kept]))]
