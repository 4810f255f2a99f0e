"""The prices that a staged policy may offer each entry."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, gather_rows, item_rows, starts_of
from bbopt.common.thresholds import stages as thresholds
from bbopt.common.thresholds.evidence import LEAST_MENU_CHANCE
from bbopt.market.money import IntegerPrices
from bbopt.market.price_range import round_to_digits
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.tuning.search_grid import on_working_tick, thinned_price_grid
from bbopt.plans.offer_rule import OfferRule
from bbopt.plans.stages.outlook import Outlook
from bbopt.plans.stages.policy import StagedPolicy, StagePlanner, delivery_under
from bbopt.plans.stages.settings import CERTAINTY, Settings


def shorten(numbers: Floats) -> Floats:
    """Numbers that only guide planning, as short decimals."""
    return round_to_digits(numbers, thresholds.GUIDING_DIGITS)


def policy_with_menus(solver: ExAnteSolver, rule: OfferRule, seed: int) -> StagedPolicy | None:
    """A policy with menus and an outlook, and nothing else worked out; None if every menu is empty."""
    market = solver.market
    allowed = on_working_tick(solver, thresholds.TICKS_IN_BUDGET)
    grid = thinned_price_grid(market, allowed, thresholds.menu_size(len(market)))
    starts, places = gather_rows(grid.starts, grid.rows)
    money = IntegerPrices.of(grid.prices, market.price_book, market.exact_budget)
    prices = money.prices[places]
    accept = shorten(grid.accept[places])

    # Rounding can make neighbours equal, and both must rise strictly.
    is_first = np.diff(item_rows(starts), prepend=-1) > 0
    is_higher = (np.diff(accept, prepend=0.0) > 0) & (np.diff(prices, prepend=-1) > 0)
    kept = (is_first | is_higher) & (accept > 0) & (prices <= money.budget)
    if market.costs.is_uncertain and len(accept):
        kept &= accept >= LEAST_MENU_CHANCE * accept[starts[1:] - 1].repeat(np.diff(starts))
    if not kept.any():
        return None
    policy = StagedPolicy(
        unit=money.unit,
        delivery=delivery_under(rule),
        settings=(),
        starts=starts,
        menu_prices=prices,
        accept=accept,
        typical_price=max(float(np.median(prices[kept])), 1.0),
        crowding=np.zeros(len(market)),
        bonuses=np.zeros(len(market)),
        outlook=Outlook.of(market, seed),
    )
    return _keeping(policy, kept)


def _keeping(policy: StagedPolicy, kept: Bools) -> StagedPolicy:
    starts = starts_of(kept)[policy.starts]
    return replace(policy, starts=starts, menu_prices=policy.menu_prices[kept], accept=policy.accept[kept])


def with_thinned_menus(planner: StagePlanner) -> StagePlanner:
    """Long menus stay fine only near the prices that are likely, so that planning is quick and the plan small."""
    policy = planner.policy
    if len(policy.accept) <= thresholds.MOST_UNTHINNED_ITEMS:
        return planner
    entries = planner.item_entries
    items = np.arange(len(entries))
    likely = [_likely_items(planner, Settings(floor_margin=thresholds.USUAL_FLOOR_MARGIN), policy.starts[:-1])]
    if planner.rule.is_firm:
        likely.append(_likely_items(planner, Settings(risk_margin=CERTAINTY, caution=1.0), _best_bargains(planner)))
    distances = np.min([np.abs(items - each[entries]) for each in likely], axis=0)
    is_highest = items == policy.starts[entries + 1] - 1
    thinned = _keeping(policy, np.isin(distances, thresholds.KEPT_DISTANCES) | is_highest)
    return StagePlanner(thinned, planner.rule, planner.counts)


def _likely_items(planner: StagePlanner, settings: Settings, otherwise: Ints) -> Ints:
    """Each entry's item in a single stage with these settings."""
    entries, items, _ = planner.draft(settings, planner.start()).offers.T
    likely = otherwise.copy()
    likely[entries] = items
    return likely


def _best_bargains(planner: StagePlanner) -> Ints:
    """Each entry's item with the best chance of a yes for the money that a firm offer ties up."""
    menus = planner.menus
    chance_for_money = menus.accept[:-1] / np.maximum(menus.sending + menus.hiring, 1.0)[:-1]
    order = np.lexsort((-chance_for_money, planner.item_entries))
    return order[np.minimum(menus.starts[:-1], len(order) - 1)]
