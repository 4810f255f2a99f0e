"""The exact optima of posted prices, used by a mechanism where they are quick."""

from __future__ import annotations

from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError
from bbopt.mechanisms.setting import Setting
from bbopt.optima.kinds import Kinds
from bbopt.optima.posted.adaptive_table import AdaptiveTable
from bbopt.optima.posted.list_search import BestList, best_list, list_count

_QUICK_STATES, _QUICK_LISTS, _QUICK_WORK = 8_000_000, 10**13, 100_000_000
_MOST_ENTRIES, _MOST_AGENTS, _MOST_TICKS = 64, 400, 256


def _kinds(setting: Setting) -> Kinds | None:
    """None unless every permitted price can be listed."""
    market, tick = setting.market, setting.market.exact_tick
    listable = market.costs.is_discrete or (tick is not None and market.exact_budget / tick <= _MOST_TICKS)
    small = len(market) <= _MOST_ENTRIES and market.agent_count <= _MOST_AGENTS
    return Kinds.of(market, setting.allowed) if setting.exact_search and listable and small else None


def exact_table(setting: Setting, share: float = 1.0) -> AdaptiveTable | None:
    """The best adaptive prices under the market's arrival, if they take no more than this `share` of a few seconds."""
    kinds = _kinds(setting)
    if kinds is None:
        return None
    try:
        limit = _QUICK_STATES * share * max(setting.effort, 0.1)
        return AdaptiveTable.of(kinds, kinds.integer_prices, not setting.in_random_order, limit, Deadline())
    except LimitError:
        return None


def exact_list(setting: Setting, share: float = 1.0) -> BestList | None:
    """The best list on the permitted prices, or the best that a bounded search reaches."""
    kinds = None if setting.in_random_order else _kinds(setting)
    table = exact_table(setting, share) if kinds is not None and list_count(kinds) <= _QUICK_LISTS * share else None
    return None if table is None else best_list(table, Deadline(), _QUICK_WORK * share * max(setting.effort, 0.1))
