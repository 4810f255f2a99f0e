"""A fixed, deterministic price list and order, optimised for its true ex post value."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbopt.common.choices import MechanismName
from bbopt.common.errors import NotApplicableError
from bbopt.common.progress import task
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.common.thresholds.evidence import START_EFFORT
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.choosing import choose_best, inherit_guarantee
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.merit import Merit, has_floors
from bbopt.mechanisms.oblivious import distinct_agents
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size
from bbopt.mechanisms.scoring import Scorer, round_for_ranking
from bbopt.mechanisms.thrift.cheaper_lists import thrifty_list
from bbopt.mechanisms.thrift.known_costs import cheapest_full_list
from bbopt.mechanisms.thrift.notes import after_thrift, short_list_note
from bbopt.mechanisms.thrift.short_lists import is_short, short_list
from bbopt.mechanisms.thrift.stopping import with_stop
from bbopt.mechanisms.thrift.yardstick import Yardstick
from bbopt.mechanisms.tuning.annealing.search import anneal
from bbopt.mechanisms.tuning.budget_recursion import solve_recursion, typical_list
from bbopt.mechanisms.tuning.budget_scan import scan_budgets
from bbopt.mechanisms.tuning.coordinate_ascent import CoordinateAscent
from bbopt.mechanisms.tuning.exact_search import ExactSearch
from bbopt.mechanisms.tuning.hedging import hedge
from bbopt.mechanisms.tuning.local_search import find_group_prices, search_locally
from bbopt.mechanisms.tuning.search_grid import SearchGrid
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.offer_rule import EVERY, OfferRule, fits, full_capacity
from bbopt.plans.schedule import arrives_at_random

_UNPROVED = Guarantee(None, "no theorem covers the tuned prices, and their lead over a proved plan rests on samples")
_OPTIMAL = "No other list of the permitted cost points is worth more."
_OPTIMAL_FOR_FLOORS = "No other list of the permitted cost points that meets the floors is worth more."
OPTIMALITY_NOTES = (_OPTIMAL, _OPTIMAL_FOR_FLOORS)

#: Gives another mechanism's plan for the same market.
Designer = Callable[[MechanismName], UnevaluatedPlan]


class _Found(NamedTuple):
    """A deterministic list, and the search or mechanism that it came from."""

    offers: Offers
    search: str | None

    def as_plan(self) -> UnevaluatedPlan:
        return UnevaluatedPlan(self.offers, "listed", _UNPROVED, market_size=0.0, search=self.search)


def tuned(
    solver: ExAnteSolver, options: PricingOptions, design: Designer, more_starts: Sequence[UnevaluatedPlan] = ()
) -> UnevaluatedPlan:
    """Start from the paper's plans and the flat price, tune the ex ante budget, then improve prices and order.

    `more_starts` are further lists to start from.
    """
    market = solver.market
    with task("Tuning prices", 3) as advance:
        papers = list(_papers_plans(market, design))
        given = [*papers, design("uniform"), *more_starts]
        starts = [_as_listed(market, plan) for plan in given if not plan.offers.is_lottery.any()]
        advance(1)

        group_prices = find_group_prices(solver, options) if len(solver.groups) else None
        solver = solver.with_group_prices(group_prices)
        search = ExactSearch.for_lists(solver, options)
        exact = None if search is None else search.best_list()
        found = [] if exact is None else [_Found(exact.offers, "branch-and-bound")]
        proved = exact if exact is not None and exact.is_optimal else None
        if proved is None:
            known = [*found, *(_Found(plan.offers, plan.search) for plan in starts), *_lottery_branches(market, given)]
            found += (_search_and_hedge if market.costs.is_uncertain else _search)(solver, options, known)
        full = cheapest_full_list(solver) if proved is None else None
        rivals = [each.as_plan() for each in found]
        if full is not None:  # in a tie the first plan wins
            starts.insert(0, _Found(full, "cheapest-set").as_plan())
        advance(1)

        best = choose_best(market, options, starts, rivals)
        is_optimal = proved is not None and group_prices is None
        if proved is not None and is_optimal and not _attains(market, best, proved.value):
            best = choose_best(market, options, rivals, [])  # samples cannot overrule a proof
        best = replace(inherit_guarantee(market, best, papers), group_prices=group_prices)
        best = replace(with_stop(market, best), notes=(_optimality_note(market),) if is_optimal else ())
        others = [*starts, *rivals] if group_prices is None else []
        plan = _economised(solver, options, best, None if proved is None else search, others)
        if plan.offers is not best.offers:
            plan = inherit_guarantee(market, plan, papers)
        advance(1)

    return replace(
        plan,
        order="any" if arrives_at_random(market) else "listed",
        market_size=market_size(market, plan.offers),
        paper_guarantee=None,
        epsilon=None,
    )


def _attains(market: Market, plan: UnevaluatedPlan, optimum: float) -> bool:
    """Whether the plan is known to meet the floors, and to be worth the optimum."""
    if plan.stats is None:
        return False
    merit = Merit.of_stats(market, plan.stats)
    return merit.reaches(market.confidence) and merit.value >= optimum * (1 - thresholds.AGREEMENT)


def _optimality_note(market: Market) -> str:
    return _OPTIMAL_FOR_FLOORS if has_floors(market) else _OPTIMAL


def _economised(
    solver: ExAnteSolver,
    options: PricingOptions,
    best: UnevaluatedPlan,
    proof: ExactSearch | None,
    others: Sequence[UnevaluatedPlan],
) -> UnevaluatedPlan:
    """The `best` list after thrift and, unless the exact search is its `proof`, after it is shortened."""
    market = solver.market
    yardstick = Yardstick(market, options, best)
    thrifty = thrifty_list(solver, yardstick, proof, others)
    plan = after_thrift(yardstick, thrifty)
    if proof is not None or is_short(plan.offers):
        return plan
    if thrifty is None:
        short = short_list(yardstick, options, plan, others)
    else:
        short = short_list(Yardstick(market, options, plan), options, plan, ())
    if short is None:
        return plan
    if short.gives_up_nothing:
        return short.plan
    return replace(short.plan, notes=(*plan.notes, short_list_note(short, len(plan.offers))))


def _papers_plans(market: Market, design: Designer) -> Iterator[UnevaluatedPlan]:
    names: list[MechanismName] = ["derandomized", "symmetric"]
    if distinct_agents(market) <= thresholds.MOST_AGENTS_FOR_ALL_STARTS:
        names += ["oblivious", "any-size"]
    for name in names:
        with suppress(NotApplicableError):
            yield replace(design(name), search=name)


def _as_listed(market: Market, plan: UnevaluatedPlan) -> UnevaluatedPlan:
    """A deterministic plan with its order written out, and without the offers that cannot lead to a hire."""
    schedule = plan.schedule(market)
    can_be_made = fits(schedule.tariff, EVERY, full_capacity(schedule.tariff, 1), 0)
    can_hire = can_be_made & (schedule.acceptance(market) > 0)
    if can_hire.all():
        return replace(plan, offers=schedule.offers, order="listed")
    return replace(plan, offers=schedule.offers.take(np.flatnonzero(can_hire)), order="listed", stats=None)


def _lottery_branches(market: Market, plans: Sequence[UnevaluatedPlan]) -> Iterator[_Found]:
    for plan in plans:
        if plan.offers.is_lottery.any():
            for high in (False, True):
                branch = replace(plan, offers=plan.offers.concentrated().branch(high))
                yield _Found(_as_listed(market, branch).offers, plan.search)


def _search(solver: ExAnteSolver, options: PricingOptions, known: list[_Found]) -> list[_Found]:
    """The best start, and what the search that suits the market makes of the best few."""
    market = solver.market
    scorer = Scorer(market, options, heeds_floors=True)
    starts = _best_starts(solver, options, scorer, known)
    if market.agent_count > thresholds.MOST_SEARCHED_AGENTS or options.effort == 0 or market.budget == 0:
        return starts[:1]
    lists = [start.offers for start in starts]
    if not suits_the_recursion(market):
        return [starts[0], *_by_annealing(solver, options, scorer, lists)]
    if OfferRule.of(market).has_one_resource:
        return [starts[0], *_by_coordinate_ascent(solver, options, lists)]
    # The ascent knows no limits, but finds the better list where they do not bind. So each search gets half the work.
    halved = replace(options, effort=options.effort / 2)
    ascended = _by_coordinate_ascent(solver, halved, lists)
    lists = sorted([*lists, *(each.offers for each in ascended)], key=lambda each: -round_for_ranking(scorer(each)))
    return [starts[0], *ascended, *_by_annealing(solver, halved, scorer, lists)]


def _search_and_hedge(solver: ExAnteSolver, options: PricingOptions, known: list[_Found]) -> list[_Found]:
    """The searches take the mean curves as true. So the best of their lists is then let rise, over the posterior."""
    found = _search(solver, replace(options, effort=options.effort * START_EFFORT), known)
    scorer = Scorer(solver.market, options, heeds_floors=True)
    start = max(found, key=lambda each: round_for_ranking(scorer(each.offers)))
    return [*found, _Found(hedge(solver, scorer, start.offers, options.effort), "hedging")]


def suits_the_recursion(market: Market) -> bool:
    """Whether the budget recursion can value a list, as the coordinate ascent needs. Otherwise lists are annealed."""
    return market.value.additive_weights is not None and not arrives_at_random(market)


def _best_starts(solver: ExAnteSolver, options: PricingOptions, scorer: Scorer, known: list[_Found]) -> list[_Found]:
    market = solver.market
    trials = thresholds.scan_trials(len(market), market.value.is_opaque, options.effort)
    scored = [(each.value, _Found(each.offers, "budget-scan")) for each in scan_budgets(solver, scorer, trials)]
    if not len(solver.groups):  # otherwise the known plans have group prices of their own
        scored = scored[: thresholds.SCANNED_STARTS] + [(scorer(each.offers), each) for each in known]
        scored.sort(key=lambda pair: -round_for_ranking(pair[0]))
    return [start for _, start in scored[: thresholds.MOST_STARTS]]


def _by_coordinate_ascent(solver: ExAnteSolver, options: PricingOptions, starts: list[Offers]) -> list[_Found]:
    market = solver.market
    work = thresholds.ASCENT_WORK * options.effort
    bins = thresholds.budget_bins(market.agent_count, options.effort)
    grid = SearchGrid.of(solver, bins, work / thresholds.ASCENT_PASSES)
    if not grid.is_exact and grid.bin_count < 2 * solver.stats(starts[0]).hires:
        return []  # bins wider than prices would blur what the ascent is meant to see
    weights = market.value.singles()[market.entry_of]
    lists = [grid.nearest_list(offers) for offers in starts]
    lists.insert(1, typical_list(grid, solve_recursion(grid, lists[0].order, weights)))
    affordable = max(int(work * thresholds.STARTS_SHARE / grid.pass_work), 2)
    best = CoordinateAscent(grid, weights, work, options.search_seed).best_from(lists[:affordable])
    return [_Found(grid.offers(best), "coordinate-ascent")]


def _by_annealing(solver: ExAnteSolver, options: PricingOptions, scorer: Scorer, starts: list[Offers]) -> list[_Found]:
    market = solver.market
    pass_work = thresholds.ANNEALING_BINS * thresholds.ANNEALING_PRICES * market.agent_count
    grid = SearchGrid.of(solver, thresholds.ANNEALING_BINS, pass_work)
    lists = [grid.nearest_list(offers) for offers in starts[: thresholds.CHAINS]]
    annealed = anneal(grid, lists, thresholds.ANNEALING_WORK * options.effort, options.search_seed)
    found = [_Found(grid.offers(each), "annealing") for each in annealed]
    scored_exactly = arrives_at_random(market) and market.agent_count <= thresholds.MOST_EXACTLY_SHUFFLED_AGENTS
    if market.value.is_opaque or scored_exactly:
        best = search_locally(grid, (annealed or lists)[0], scorer, options)
        found.append(_Found(grid.offers(best), "local-search"))
    return found
