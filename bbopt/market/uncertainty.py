"""A market whose costs rest on evidence, seen through the smooth posterior."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from bbopt.common.arrays import Ints
from bbopt.market.costs.basis import Basis
from bbopt.market.costs.fitted import Fitted, Uncertain
from bbopt.market.costs.provenance import Use, on_the_posterior, uses_of_evidence
from bbopt.market.market import Market, derived

#: In place of a circle: the entry's answers say nothing of anybody else's.
ALONE = -1


def evidence_in(market: Market) -> list[Use]:
    """The evidence on which the costs of those who can be bought rest."""

    def find() -> list[Use]:
        uses = [(use, ~market.owned[use.entries]) for use in uses_of_evidence(market.unit_costs)]
        return [Use(use.basis, use.entries[kept], use.rows[kept]) for use, kept in uses if kept.any()]

    return derived(market, "evidence", find)


def is_smooth(basis: Basis) -> bool:
    """Whether the curves are the mean of the smooth posterior."""
    return basis.draws is not None or basis.evidence.fit == "smooth"


def _is_all_smooth(market: Market) -> bool:
    return all(is_smooth(use.basis) for use in evidence_in(market))


def on_smooth_curves(market: Market) -> Market:
    """The market with every fitted curve replaced by the mean of its smooth posterior."""
    if _is_all_smooth(market):
        return market
    return market.replace(costs=on_the_posterior(market.unit_costs, Fitted, lambda _: True))


def uncertain(market: Market, *, smooth_only: bool = False) -> Market:
    """The market in which each simulated campaign draws the fitted curves, or only the smooth, from their posterior.

    Nothing in it is computed exactly, since its sellers' answers are no longer independent.
    """
    takes_all = not smooth_only or _is_all_smooth(market)

    def build() -> Market:
        return market.replace(
            costs=on_the_posterior(market.unit_costs, Uncertain, lambda own: takes_all or is_smooth(own))
        )

    return derived(market, ("uncertain", takes_all), build)


def circles(market: Market) -> Ints:
    """Each entry's circle: the sellers who share smooth evidence, directly or through others. They are numbered."""
    uses = [use for use in evidence_in(market) if is_smooth(use.basis)]
    return derived(market, "circles", lambda: _circles(market, uses)) if uses else np.full(len(market), ALONE)


def _circles(market: Market, uses: list[Use]) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    nodes: dict[Hashable, int] = {}
    curves = [nodes.setdefault(use.basis.evidence.key, len(market) + len(nodes)) for use in uses]
    entries = np.concatenate([use.entries for use in uses])
    links = (entries, np.repeat(curves, [len(use.entries) for use in uses]))
    size = len(market) + len(nodes)
    labels = connected_components(coo_array((np.ones(len(entries)), links), (size, size)), directed=False)[1]
    labels = labels[: len(market)]
    is_shared = np.isin(np.arange(len(market)), entries) & (np.bincount(labels, market.counts)[labels] > 1)
    numbers = np.full(len(market), ALONE)
    numbers[is_shared] = np.unique(labels[is_shared], return_inverse=True)[1]
    return numbers


def shares_smooth_evidence(market: Market) -> bool:
    """Whether a plan's mean over the posterior can differ from its value on the mean curves."""
    return bool(evidence_in(market)) and bool((circles(market) != ALONE).any())
