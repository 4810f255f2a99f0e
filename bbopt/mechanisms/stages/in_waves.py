"""`tuned` and `adaptive` in a market with waves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bbopt.common.thresholds import stages as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.choosing import choose_best
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size
from bbopt.mechanisms.stages.staged import NO_OFFERS, UNPROVED, StagedSearch
from bbopt.mechanisms.thrift.notes import after_thrift
from bbopt.mechanisms.thrift.search import ThriftSearch, money_may_be_idle
from bbopt.mechanisms.thrift.stopping import hires_that_count
from bbopt.mechanisms.thrift.yardstick import Verdict, Yardstick
from bbopt.mechanisms.tuned import OPTIMALITY_NOTES
from bbopt.mechanisms.tuning.local_search import find_group_prices
from bbopt.mechanisms.unevaluated import UnevaluatedPlan
from bbopt.plans.estimation import costs_are_known, estimate_stats
from bbopt.plans.stages.policy import StagedPolicy
from bbopt.plans.stages.settings import Settings

#: Gives the tuned list of a market that has no waves.
Tuner = Callable[[Market], UnevaluatedPlan]


def in_waves(solver: ExAnteSolver, options: PricingOptions, tune: Tuner) -> UnevaluatedPlan:
    """The best plan found that sends at most the market's waves."""
    market = solver.market
    assert market.waves is not None
    if costs_are_known(market):  # no answer can teach anything
        return _as_wave(market, _hired_in_turn(market, tune))
    if len(solver.groups):
        solver = solver.with_group_prices(find_group_prices(solver, options))
    stop = None if market.offers == "firm" else hires_that_count(market)  # a firm yes cannot be turned away
    search = StagedSearch.of(solver, options, min(market.waves, thresholds.MOST_WAVES), stop)
    if search is None:
        return NO_OFFERS
    settings = search.best_settings()
    yardstick = Yardstick(market, options, _against_one_wave(market, options, search.plan(settings), tune))
    is_idle = yardstick.merit.spend > 0 and money_may_be_idle(yardstick)
    return after_thrift(yardstick, _thrifty_plan(yardstick, search, settings) if is_idle else None)


def _thrifty_plan(yardstick: Yardstick, search: StagedSearch, settings: tuple[Settings, ...]) -> Verdict | None:
    """Ask more of the money: first in the early waves, whose refusals a later one makes good, and then in all."""
    policy = search.groundwork.planner.policy
    thrift = ThriftSearch(yardstick)

    def asking(start: tuple[Settings, ...], more: float, stages: int) -> UnevaluatedPlan | None:
        raised = (
            *(stage._replace(least_return=stage.least_return + more) for stage in start[:stages]),
            *start[stages:],
        )
        return search.plan(raised) if search.keeps_the_risk(raised) else None

    base = settings
    if len(settings) > 1:
        usual = thresholds.FIRST_LEAST_RETURN * search.groundwork.average_return
        found = thrift.bisect(
            lambda generosity: asking(settings, usual / generosity, len(settings) - 1),
            1.0,
            thresholds.EARLY_THRIFT_HALVINGS,
        )
        base = found.policy.settings if found is not None and isinstance(found.policy, StagedPolicy) else settings
    typical_amount = policy.typical_price * float(policy.unit)
    thrift.bisect_worth_of_money(lambda worth: asking(base, worth * typical_amount, len(base)))
    return thrift.result()


def _against_one_wave(market: Market, options: PricingOptions, plan: UnevaluatedPlan, tune: Tuner) -> UnevaluatedPlan:
    """The plan, unless a small market's best single wave is better. That search sees each whole offer."""
    if market.offers == "firm" or market.agent_count > thresholds.MOST_AGENTS_FOR_A_RIVAL:
        return plan

    # But for when the fees are paid, one first-come wave is a list for agents who arrive at random.
    arriving = tune(market.replace(waves=None, arrival="random"))
    return choose_best(market, options, [plan], [_as_wave(market, arriving)])


def _hired_in_turn(market: Market, tune: Tuner) -> UnevaluatedPlan:
    """The tuned list for known costs, less the offers that it skips or that are refused. The rest fit together."""
    in_turn = market.replace(waves=None)
    plan = tune(in_turn)
    schedule = plan.schedule(in_turn)
    uptake = estimate_stats(in_turn, schedule, False).uptake
    assert uptake is not None and uptake.sent_by_row is not None
    hires = np.rint(uptake.sent_by_row * schedule.acceptance(in_turn)).astype(np.int64)
    return replace(plan, offers=Offers.fixed(schedule.offers.entries, schedule.offers.prices, hires), stop_after=None)


def _as_wave(market: Market, plan: UnevaluatedPlan) -> UnevaluatedPlan:
    size = market_size(market, plan.offers)
    notes = tuple(note for note in plan.notes if note not in OPTIMALITY_NOTES) if costs_are_known(market) else ()
    return UnevaluatedPlan(
        plan.offers, "listed", UNPROVED, size, notes=notes, search=plan.search, stop_after=plan.stop_after
    )
