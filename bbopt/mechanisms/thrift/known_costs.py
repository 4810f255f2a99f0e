"""Where every seller's cost is known: the cheapest list that buys the full value, and what each hire adds."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, starts_of
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.merit import has_floors
from bbopt.plans.estimation import costs_are_known
from bbopt.plans.schedule import Schedule
from bbopt.programs.algorithms.upper_bound import upper_bound


def cheapest_full_list(solver: ExAnteSolver) -> Offers | None:
    """The cheapest offers found that buy all the value that can be bought; None unless costs are known and they fit."""
    market = solver.market
    has_a_choice = market.value.additive_weights is None or has_floors(market)
    if not has_a_choice or not costs_are_known(market):
        return None
    grid = PriceGrid.of(market.costs, solver.allowed)
    can_buy = np.diff(grid.starts)[grid.rows] > 0
    if not can_buy.any() or not _may_afford(market, can_buy):
        return None
    from bbopt.market.values.cheapest_set import cheapest_full_set  # it may load a solver, which few markets need

    prices = np.where(can_buy, np.append(grid.prices, np.inf)[grid.starts[grid.rows]], np.inf)
    outlays = market.fees.expected_outlays(prices, np.ones(len(prices)))
    caps = [
        (limit.entries, limit.max_hires, None if limit.max_spend is None else float(limit.max_spend))
        for limit in market.limits
    ]
    hires = cheapest_full_set(market.value, outlays, market.counts, [*caps, (can_buy, None, market.budget)])
    return None if hires is None else Offers.fixed(np.arange(len(market)), prices, _topped_up(market, outlays, hires))


def _topped_up(market: Market, outlays: Floats, hires: Ints) -> Ints:
    """The hires, and the cheapest others that each floor still needs. Narrow floors go first: they may serve more."""
    hires = hires.copy()
    for floor in sorted((limit for limit in market.limits if limit.min_hires), key=lambda limit: len(limit.entries)):
        by_outlay = floor.entries[np.argsort(outlays[floor.entries], kind="stable")]
        available = (market.counts - hires)[by_outlay] * np.isfinite(outlays[by_outlay])
        missing = (floor.min_hires or 0) - hires[floor.entries].sum()
        hires[by_outlay] += np.clip(missing - starts_of(available)[:-1], 0, available)
    return hires


def _may_afford(market: Market, can_buy: Bools) -> bool:
    """Whether the upper bound leaves open that the budget buys as much as all of these entries give."""
    if not market.value.shape.fits_theorems:
        return True
    form = market.value.sum_form
    if form is not None:
        full = float(form.of_totals(form.weights @ (can_buy * market.counts)))
    else:
        full = float(market.members().value.of_sets(can_buy[None, market.entry_of])[0])
    return upper_bound(market).value >= full * (1 - thresholds.BINDING_SLACK)


def gains_in_turn(market: Market, offers: Offers) -> Floats:
    """What each row's one member adds to those before them, if all are hired."""
    weights = market.value.additive_weights
    if weights is not None:
        return weights[offers.entries]
    places = np.full(market.agent_count, len(offers))
    places[Schedule.of(market, offers).offered_agents()] = np.arange(len(offers))
    return np.diff(market.members().value.of_sets(places < np.arange(len(offers) + 1)[:, None]))
