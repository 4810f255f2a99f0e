"""Families of lists that may be worth as much as the best one, and spend less."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_range import PriceRange, round_to_digits
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.merit import has_floors
from bbopt.mechanisms.thrift.known_costs import gains_in_turn
from bbopt.mechanisms.thrift.search import ThriftSearch, money_may_be_idle
from bbopt.mechanisms.thrift.stopping import hires_for_full_value, hires_that_count
from bbopt.mechanisms.thrift.yardstick import Verdict, Yardstick
from bbopt.mechanisms.tuning.budget_scan import in_natural_orders
from bbopt.mechanisms.tuning.exact_search import ExactSearch
from bbopt.mechanisms.unevaluated import UnevaluatedPlan
from bbopt.plans.estimation import costs_are_known
from bbopt.plans.offer_rule import OfferRule


def thrifty_list(
    solver: ExAnteSolver, yardstick: Yardstick, exact: ExactSearch | None, others: Sequence[UnevaluatedPlan]
) -> Verdict | None:
    """A list that thrift prefers to the yardstick's, if one is found or is among the `others`.

    `exact` is the search that proved the yardstick's list the best.
    """
    market = solver.market
    if not yardstick.merit.spend:
        return None
    search = ThriftSearch(yardstick)
    is_idle = money_may_be_idle(yardstick)
    has_money_left = yardstick.merit.spend < thresholds.THRIFT_SPEND * market.budget
    if exact is not None and (is_idle or exact.is_quick):
        search.bisect_worth_of_money(partial(_exact_list, yardstick.best, market, exact))
    if (exact is None or len(solver.groups)) and (is_idle or has_money_left):
        for other in others if is_idle else ():
            search.consider(_with_offers(market, yardstick.best, other.offers, other.search))
        _lower_prices(solver, search)
    _drop_poor_buys(market, search)
    return search.result()


def _lower_prices(solver: ExAnteSolver, search: ThriftSearch) -> None:
    """Try each family in turn. The later ones start from the cheapest list so far."""
    market = solver.market
    if len(solver.groups):
        search.bisect(partial(_with_lower_group_prices, solver, search.cheapest), thresholds.FIRST_SHADING)
        solver = solver.with_group_prices(search.cheapest.group_prices)
    if has_floors(market) and money_may_be_idle(search.yardstick):
        _lower_class_by_class(solver, search)
    first_share = thresholds.FIRST_THRIFT_SHARE * search.yardstick.merit.spend / market.budget
    halvings = thresholds.thrift_halvings(len(market))
    is_capped = bool(market.limits) and market.value.singles().std() > 0
    for order in range(2 if is_capped else 1):
        search.bisect(partial(_ex_ante_list, solver, search.cheapest, order), first_share, halvings)
    if _may_stop_sooner(market):
        search.bisect(partial(_stopped_sooner, search.cheapest), thresholds.FIRST_THRIFT_SHARE)
    if len(market) <= thresholds.MOST_SEARCHED_AGENTS:
        shaded = partial(_shaded, solver, search.cheapest, np.ones(len(market), dtype=bool))
        search.bisect(shaded, thresholds.FIRST_SHADING, thresholds.WORTH_HALVINGS)


def _lower_class_by_class(solver: ExAnteSolver, search: ThriftSearch) -> None:
    """A floor may hold up one class of sellers' prices and not another's. Each class gets its share of the slack."""
    distinct, classes = np.unique(OfferRule.of(solver.market).resources.by_entry, axis=0, return_inverse=True)
    plan = search.cheapest
    for number in range(len(distinct)) if 1 < len(distinct) <= thresholds.MOST_SHADED_CLASSES else ():
        shaded = partial(_shaded, solver, plan, classes.ravel() == number)
        allowance = (number + 1) / (len(distinct) + 1)
        plan = search.bisect(shaded, thresholds.FIRST_SHADING, thresholds.WORTH_HALVINGS, allowance) or plan


def _may_stop_sooner(market: Market) -> bool:
    """Whether a list's first hires may nearly always be enough, although not just any such number would be.

    So it is where hires differ in what they bring to a capped sum, or where floors need particular sellers.
    """
    form = market.value.sum_form
    if form is None or form.knots is None:
        return market.value.capped_totals is not None
    is_held_back = hires_for_full_value(market) is not None and hires_that_count(market) is None
    return is_held_back or bool(np.ptp(form.weights))


def _stopped_sooner(plan: UnevaluatedPlan, share: float) -> UnevaluatedPlan:
    """The list with a stop at this share of the hires that it could make."""
    most = plan.stop_after or int(plan.offers.counts.sum())
    stop = math.ceil(share * most)
    return replace(plan, stop_after=stop) if stop < most else plan


def _with_offers(market: Market, plan: UnevaluatedPlan, offers: Offers, search: str | None) -> UnevaluatedPlan:
    stop = plan.stop_after or hires_that_count(market)
    can_stop = stop is not None and offers.counts.sum() >= stop
    return replace(plan, offers=offers, search=search, stop_after=stop if can_stop else None)


def _exact_list(plan: UnevaluatedPlan, market: Market, exact: ExactSearch, worth_of_money: float) -> UnevaluatedPlan:
    return _with_offers(market, plan, exact.best_list(worth_of_money).offers, "branch-and-bound")


def _ex_ante_list(solver: ExAnteSolver, plan: UnevaluatedPlan, order: int, budget_share: float) -> UnevaluatedPlan:
    """The prices that keep this share of the budget on average, in the natural order of this number."""
    offers = solver.solve(budget_share, roughly=True).offers.concentrated().branch(True)
    orders = in_natural_orders(solver.market, _tidied(solver, offers))
    ordered = orders[min(order, len(orders) - 1)].for_entries(np.arange(len(solver.market)))
    return _with_offers(solver.market, plan, ordered, "budget-scan")


def _shaded(solver: ExAnteSolver, plan: UnevaluatedPlan, chosen: Bools, odds: float) -> UnevaluatedPlan:
    """The list with the `chosen` entries' prices lowered, until `odds` of their yeses are kept for each one lost."""
    costs = solver.market.costs
    offers = plan.offers
    accept = costs.cdf(offers.prices, offers.entries) * (odds / (1 + odds))
    allowed = solver.allowed.take(offers.entries)
    lowered = np.clip(allowed.round_up(costs.quantile(accept, offers.entries)), allowed.low, allowed.high)
    prices = np.where(allowed.low <= allowed.high, np.minimum(lowered, offers.prices), np.nan)
    prices = np.where(chosen[offers.entries], prices, offers.prices)
    shaded = _tidied(solver, Offers.fixed(offers.entries, prices, offers.counts))
    return _with_offers(solver.market, plan, shaded.for_entries(np.arange(len(solver.market))), plan.search)


def _with_lower_group_prices(solver: ExAnteSolver, plan: UnevaluatedPlan, odds: float) -> UnevaluatedPlan:
    """The list with each group's price moved down its candidates, of which `odds` stay below for each one passed."""
    assert plan.group_prices is not None
    lowered = []
    for price, candidates in zip(plan.group_prices.tolist(), solver.groups.candidates, strict=True):
        place = math.floor(np.searchsorted(candidates, price) * odds / (1 + odds))
        lowered.append(min(candidates[place], price))
    group_prices = np.array(lowered)
    allowed = solver.groups.held_at(group_prices).take(plan.offers.entries)
    prices = np.minimum(plan.offers.prices, allowed.high)
    is_useful = (allowed.low <= allowed.high) & (solver.market.costs.cdf(prices, plan.offers.entries) > 0)
    offers = Offers.fixed(plan.offers.entries, np.where(is_useful, prices, np.nan), plan.offers.counts)
    return replace(_with_offers(solver.market, plan, offers, plan.search), group_prices=group_prices)


def _tidied(solver: ExAnteSolver, offers: Offers) -> Offers:
    """Deterministic offers at prices that read well, without those that are too low to have any real chance."""
    costs = solver.market.costs
    allowed = solver.allowed.take(offers.entries)
    prices = _rounded_up(solver.market, offers, allowed)
    accept = costs.cdf(prices, offers.entries)
    is_long_shot = accept * offers.counts < thresholds.LONG_SHOT * costs.cdf(allowed.high, offers.entries)
    return Offers.fixed(offers.entries, np.where(is_long_shot | (accept <= 0), np.nan, prices), offers.counts)


def _rounded_up(market: Market, offers: Offers, allowed: PriceRange) -> Floats:
    """Prices with few digits, where no tick gives them that. None is raised unless that makes a yes likelier."""
    if allowed.tick is not None or market.costs.is_discrete:
        return offers.prices
    rounded = np.minimum(round_to_digits(offers.prices, thresholds.THRIFT_DIGITS, np.ceil), allowed.high)
    is_likelier = market.costs.cdf(rounded, offers.entries) > market.costs.cdf(offers.prices, offers.entries)
    return np.where(is_likelier & (allowed.low < allowed.high), rounded, offers.prices)


def _drop_poor_buys(market: Market, search: ThriftSearch) -> None:
    """Try the cheapest list without the offers that add least for their money, as many as a trifle of value allows."""
    plan = search.cheapest
    offers = plan.offers
    accept = market.costs.cdf(offers.prices, offers.entries)
    if costs_are_known(market) and offers.counts.sum() <= thresholds.MOST_RESOLVED_AGENTS:
        offers = offers.one_member_a_row()
        accept = accept.repeat(plan.offers.counts)
        gains = gains_in_turn(market, offers)
    else:
        gains = offers.counts * accept * market.value.singles()[offers.entries]
    outlays = offers.counts * market.fees.expected_outlays(offers.prices, accept)
    best = search.yardstick.merit
    cheap = np.flatnonzero((gains <= thresholds.THRIFT_LOSS * best.value) & (outlays > 0))
    poorest = cheap[np.argsort(gains[cheap] / outlays[cheap], kind="stable")]
    dropped = poorest[np.cumsum(gains[poorest]) <= thresholds.THRIFT_LOSS * best.value]
    is_best = plan is search.yardstick.best
    if outlays[dropped].sum() > is_best * (1 - thresholds.THRIFT_SPEND) * best.spend:
        kept = offers.take(np.setdiff1d(np.arange(len(offers)), dropped)).for_entries(np.arange(len(market)))
        search.consider(_with_offers(market, plan, kept, plan.search))
