"""The evidence behind a table of costs: its notices, who shares it, and the table on its smooth posterior."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Ints
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.costs.base import Cost
from bbopt.market.costs.basis import Basis, split_by_basis
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.costs.fitted import Fitted
from bbopt.market.costs.mixture import Mixture
from bbopt.market.evidence.evidence import Evidence


class Use(NamedTuple):
    """Some `entries` whose costs rest on a `basis`, wholly or through a mixture, and their `rows` in it."""

    basis: Basis
    entries: Ints
    rows: Ints


def rests_on_evidence(cost: Cost) -> bool:
    """Whether the cost, or a component of it, was fitted to evidence."""
    return bool(cost._bases) or (isinstance(cost, Mixture) and any(map(rests_on_evidence, cost.components)))


def uses_of_evidence(table: CostTable) -> list[Use]:
    """Each basis that some entry uses."""
    fitted = [place for place, part in enumerate(table.parts) if rests_on_evidence(part)]
    if not fitted:
        return []
    entries = np.argsort(table.distributions, kind="stable")
    starts = np.searchsorted(table.distributions[entries], table.first_rows)
    uses: list[Use] = []
    for place in fitted:
        own = entries[starts[place] : starts[place + 1]]
        uses += _uses(table.parts[place], own, table.distributions[own] - table.first_rows[place])
    return uses


def _uses(cost: Cost, entries: Ints, rows: Ints) -> Iterator[Use]:
    if isinstance(cost, Mixture):
        for component in cost.components:
            yield from _uses(component, entries, rows % component.size)
    elif cost._bases:
        for basis, chosen, own_rows in split_by_basis(cost._bases, rows):
            yield Use(basis, entries[chosen], own_rows)


def evidence_notices(uses: list[Use]) -> tuple[list[str], list[str]]:
    """The notices of answers that contradict the model, and the others. Of very many, the first are given."""
    contradictions = [use.basis.evidence.contradiction for use in uses]
    doubts = [doubt for use in uses for doubt in use.basis.doubts()]
    return first_few([notice for notice in contradictions if notice]), first_few([*doubts, *_likely_misspellings(uses)])


def _likely_misspellings(uses: list[Use]) -> Iterator[str]:
    """A slip in the evidence would get a coefficient of its own, and be lost to the sellers whom it was meant for."""
    sharing: dict[Hashable, list[Use]] = {}
    for use in uses:
        if use.basis.evidence.covariates:
            sharing.setdefault(use.basis.evidence.key, []).append(use)
    for alike in sharing.values():
        evidence = alike[0].basis.evidence
        columns = evidence.covariates.columns(np.vstack([use.basis.traits[use.rows] for use in alike]))
        for name, levels in evidence.covariates.levels.items():
            in_use = {level.casefold(): level for level in columns[name]} if levels else {}
            for level in sorted(set(levels or ()) - set(columns[name])):
                for meant in difflib.get_close_matches(level.casefold(), in_use, n=1):
                    yield (
                        f"In {evidence.name}, {name} = {level!r} is a category of its own, which no seller has. "
                        f"If it means {in_use[meant]!r}, correct it."
                    )


def first_few(notices: list[str]) -> list[str]:
    """The distinct notices, or the first of them and a count of the rest."""
    distinct = list(dict.fromkeys(notices))
    if len(distinct) <= thresholds.MOST_DOUBTS:
        return distinct
    shown = distinct[: thresholds.MOST_DOUBTS - 1]
    return [
        *shown,
        f"The evidence has {len(distinct) - len(shown):,} more notices of that kind. `bbopt fit` lists all.",
    ]


def on_the_posterior(table: CostTable, build: type[Fitted], is_chosen: Callable[[Basis], bool]) -> CostTable:
    """The table with each cost whose basis `is_chosen` built anew on its smooth posterior."""
    curves = {use.basis.evidence.key for use in uses_of_evidence(table)}
    side_draws = thresholds.side_draws(len(curves))
    numbered: dict[Hashable, int] = {}
    shared: dict[Hashable, Evidence] = {}  # so that equal evidence is drawn from once

    def moved(basis: Basis) -> Basis:
        evidence = shared.setdefault((basis.evidence.key, basis.evidence.fit), basis.evidence)
        draws = basis.draws or (thresholds.DRAWS if evidence.fit == "smooth" else side_draws)
        return basis._replace(evidence=evidence, draws=draws, curve=numbered.setdefault(evidence.key, len(numbered)))

    def change(cost: Cost) -> Cost:
        if isinstance(cost, Mixture):
            return cost._with_components([change(component) for component in cost.components])
        if cost._bases and all(map(is_chosen, cost._bases)):
            return build([moved(basis) for basis in cost._bases])
        return cost

    return table.map_parts(change)
