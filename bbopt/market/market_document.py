"""A market as the keys of a market file."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterator
from typing import Any

from bbopt.common.errors import InputError
from bbopt.common.numbers import as_json
from bbopt.common.version import FORMAT
from bbopt.market.arguments import require_confidence
from bbopt.market.costs.base import Cost
from bbopt.market.costs.basis import spec_of_row
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.costs.fitted import Fitted
from bbopt.market.costs.mixture import Mixture
from bbopt.market.costs.provenance import rests_on_evidence
from bbopt.market.evidence.stored import evidence_to_dict


def market_document(market: Any, *, with_evidence: bool = True) -> dict[str, Any]:
    """What `Market.to_dict` gives. A key that is at its default is left out."""
    value, entries = market.value.to_spec(market.names)
    if value["kind"] == "table" and market.counts.max() > 1:
        raise InputError(
            f"a {market.value.kind} value is saved as a table, whose entries have no count. Save market.members().",
            "count",
        )
    optional = {
        "tick": None if market.exact_tick is None else as_json(market.exact_tick),
        "arrival": None if market.arrival == "chosen" else market.arrival,
        "currency": market.currency,
        **(market.wave_rule.to_dict() if market.wave_rule else {}),
        "confidence": None if market._confidence == require_confidence(None) else as_json(market._confidence),
        "fees": market.fees.to_dict() or None,
        "limits": copy.deepcopy(list(market._limit_blocks)) or None,
    }
    shelf = _EvidenceShelf()
    costs = _cost_keys(market.unit_costs, shelf if with_evidence else None)
    agents = [
        {"name": market.names[entry], **value_keys, **_given(_entry_keys(market, entry)), "cost": cost}
        for entry, (value_keys, cost) in enumerate(zip(entries, costs, strict=True))
    ]
    return {
        "format": FORMAT,
        "budget": as_json(market.exact_budget),
        **_given(optional),
        "value": value,
        "agents": agents,
        **_given({"evidence": shelf.stored or None}),
    }


class _EvidenceShelf:
    """A document's `evidence`. Each body is stored once, and costs name it by its place."""

    def __init__(self) -> None:
        self.stored: list[dict[str, Any]] = []
        self._places: dict[Hashable, int] = {}

    def basis_keys(self, cost: Cost, row: int) -> dict[str, Any]:
        """The keys that say what one row of a fitted cost rests on."""
        keys = spec_of_row(cost._bases, row)
        evidence = keys["evidence"]
        place = self._places.setdefault((evidence.key, evidence.kind, evidence.fitting), len(self.stored))
        if place == len(self.stored):
            self.stored.append(evidence_to_dict(evidence))
        return {**keys, "evidence": place}


def _cost_spec(cost: Cost, row: int, shelf: _EvidenceShelf | None) -> dict[str, Any]:
    """Steps are stored as their points, so that they never change, with their evidence beside them."""
    if shelf is None or not rests_on_evidence(cost):
        return (cost.as_discrete() or cost).to_spec(row)
    if isinstance(cost, Mixture):
        return cost._spec_with([_cost_spec(part, row % part.size, shelf) for part in cost.components], row)
    if isinstance(cost, Fitted):
        return {"kind": cost.kind, **shelf.basis_keys(cost, row)}
    return {**cost.to_spec(row), "fitted_to": shelf.basis_keys(cost, row)}


def _cost_keys(costs: CostTable, shelf: _EvidenceShelf | None) -> Iterator[dict[str, Any]]:
    """Each entry's `cost`. One that many share is worked out once."""
    known: dict[int, dict[str, Any]] = {}
    for entry, distribution in enumerate(costs.distributions.tolist()):
        if distribution in known:
            yield copy.deepcopy(known[distribution])
            continue
        cost, row = costs.locate(entry)
        known[distribution] = _cost_spec(cost, row, shelf)
        yield known[distribution]


def _entry_keys(market: Any, entry: int) -> dict[str, Any]:
    """The optional keys of one of a market file's `[[agents]]`; None where one is at its default."""
    return {
        "count": int(market.counts[entry]) if market.counts[entry] > 1 else None,
        "group": market.groups[entry] if market.groups else None,
        "min_price": market._floors.to_json(entry),
        "max_price": market._ceilings.to_json(entry),
        "size": None if market._sizes is None else market._sizes.to_json(entry),
        "owned": True if market.owned[entry] else None,
        "tags": market.tags.of_entry(entry) or None,
    }


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: item for key, item in keys.items() if item is not None}
