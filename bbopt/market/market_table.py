"""A market as a table with a row for each entry, for a frame or for a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from bbopt.common.arrays import Ints
from bbopt.common.numbers import as_text
from bbopt.common.results import cell_text, html_tables
from bbopt.common.thresholds import common as thresholds
from bbopt.market.amounts import Amounts
from bbopt.market.entry_costs import EntryCost, Origin
from bbopt.market.price_limits import PriceLimit
from bbopt.market.values import Additive

#: The columns that hold the roster's keys of the same names.
KEY_COLUMNS = ("name", "count", "value", "group", "size", "owned", "min_price", "max_price")
_OWN_COLUMNS = (*KEY_COLUMNS, "cost", "median_cost")


def entry_columns(market: Any, limit: int | None = None) -> dict[str, list[Any]]:
    """The columns of `Market.to_frame`, for so many entries from the top. One that no entry uses is left out."""
    shown = slice(limit)
    entries = np.arange(len(market))[shown]
    tags = {_tag_column(tag, market.tags): list(labels[shown]) for tag, labels in market.tags.items()}
    origin = Origin(tuple(tags), market.value.kind, market.size is not None)
    columns = {
        "name": market.names[shown],
        "count": market.counts[shown].tolist(),
        "value": _values(market, entries),
        "group": None if market.groups is None else list(market.groups[shown]),
        **tags,
        "size": None if market.size is None else _exact_numbers(market._sizes, entries),
        "owned": market.owned[shown].tolist() if market.owned.any() else None,
        "min_price": _price_limits(market._floors, entries) if market.min_prices.any() else None,
        "max_price": _price_limits(market._ceilings, entries) if np.isfinite(market.max_prices).any() else None,
        "cost": [_cost_cell(market, entry, origin) for entry in entries.tolist()],
        "median_cost": market.unit_costs.quantile(0.5, entries).tolist(),
    }
    return {heading: cells for heading, cells in columns.items() if cells is not None}


def _tag_column(tag: str, tags: Iterable[str]) -> str:
    """A tag's own name or, where another column has that, one that starts with `tag_`."""
    column = tag
    while column in _OWN_COLUMNS or (column != tag and column in tags):
        column = f"tag_{column}"
    return column


def _cost_cell(market: Any, entry: int, origin: Origin) -> EntryCost:
    cost, row = market.unit_costs.locate(entry)
    return EntryCost(cost, row, entry, origin)


def _values(market: Any, entries: Ints) -> list[Any]:
    if type(market.value) is Additive:
        return _exact_numbers(market.value._values, entries)
    return market.value.singles()[entries].tolist()


def _exact_numbers(amounts: Amounts, entries: Ints) -> list[Any]:
    """Floats, with a fraction wherever no float holds the number."""
    chosen = amounts.take(entries)
    return [chosen.unrounded.get(place, number) for place, number in enumerate(chosen.floats.tolist())]


def _price_limits(limit: PriceLimit, entries: Ints) -> list[Any]:
    """Each entry's limit, or None. A floor of zero and an infinite ceiling are both stored as none."""
    is_absent = (limit.floats[entries] == limit._absent).tolist()
    numbers = _exact_numbers(limit._amounts, entries)
    return [None if absent else number for absent, number in zip(is_absent, numbers, strict=True)]


def market_html(market: Any) -> str:
    """The market's terms, and the first of its entries."""
    terms = [(label, cell_text(item)) for label, item in _terms(market)]
    columns = entry_columns(market, thresholds.SHOWN_ROWS)
    rows = list(zip(*columns.values(), strict=True))
    if len(market) > len(rows):
        rows.append(("...",) * len(columns))
    return html_tables("Market", terms, [list(map(cell_text, row)) for row in (columns, *rows)])


def _terms(market: Any) -> list[tuple[str, Any]]:
    """What holds for the whole market, less what it does not use."""
    terms = {
        "agents": f"{market.agent_count:,}",
        "value": market.value.kind,
        "budget": f"{as_text(market.exact_budget)} {market.currency or ''}".strip(),
        "tick": market.tick,
        "arrival": market.arrival,
        "fees": ", ".join(f"{key} {amount}" for key, amount in market.fees.to_dict().items()),
        "waves": market.waves and f"at most {market.waves}, with {market.offers} offers",
        "overspend risk": market.overspend_risk,
        "limits": len(market.limits),
    }
    notices = [("notice", notice) for notice in market.notices]
    return [(label, item) for label, item in terms.items() if item] + notices
