"""The exact optima of posted prices, used by a mechanism where they are quick."""

from __future__ import annotations

from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError, NotApplicableError
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.optima.kinds import Kinds
from bbopt.optima.posted.adaptive_table import AdaptiveTable
from bbopt.optima.posted.list_search import BestList, best_list, list_count
from bbopt.plans.schedule import arrives_at_random


def exact_table(solver: ExAnteSolver, options: PricingOptions) -> AdaptiveTable | None:
    """The best adaptive prices under the market's arrival, if they take no more than a few seconds."""
    kinds = _kinds(solver, options)
    return None if kinds is None else _table(kinds, _effort(options))


def exact_list(solver: ExAnteSolver, options: PricingOptions, share: float = 1.0) -> BestList | None:
    """The best list on the permitted prices, or the best that this `share` of a few seconds' search reaches."""
    kinds = None if arrives_at_random(solver.market) else _kinds(solver, options)
    if kinds is None or list_count(kinds) > thresholds.EXACT_LISTS * share:
        return None
    effort = share * _effort(options)
    table = _table(kinds, effort)
    return None if table is None else best_list(table, Deadline(), thresholds.EXACT_LIST_WORK * effort)


def _effort(options: PricingOptions) -> float:
    return max(options.effort, thresholds.LEAST_EXACT_EFFORT)


def _kinds(solver: ExAnteSolver, options: PricingOptions) -> Kinds | None:
    """None unless the market is small and every permitted price can be listed."""
    market = solver.market
    has_few_ticks = (
        market.exact_tick is not None and market.exact_budget / market.exact_tick <= thresholds.MOST_EXACT_TICKS
    )
    is_listable = market.costs.is_discrete or has_few_ticks
    is_small = len(market) <= thresholds.MOST_EXACT_ENTRIES and market.agent_count <= thresholds.MOST_EXACT_AGENTS
    return Kinds.of(market, solver.allowed) if options.exact_search and is_listable and is_small else None


def _table(kinds: Kinds, effort: float) -> AdaptiveTable | None:
    chooses = not arrives_at_random(kinds.market)
    try:
        return AdaptiveTable.of(kinds, kinds.integer_prices, chooses, thresholds.EXACT_STATES * effort, Deadline())
    except (LimitError, NotApplicableError):
        return None
