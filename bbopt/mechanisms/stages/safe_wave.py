"""One firm wave that must fit even if all accept. For additive values it is a multiple-choice knapsack:

maximise    sum over items j of  v_j F_j x_j
subject to  sum over an entry's items of  x_j  <=  its members
            sum over j of  (what j takes of a resource on a yes) x_j  <=  its capacity
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import stages as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.plans.offer_rule import always_fit, take_offers
from bbopt.plans.stages.policy import StagePlanner
from bbopt.plans.stages.settings import Settings

if TYPE_CHECKING:
    from bbopt.solvers.linear import LinearProgram


def best_safe_wave(market: Market, planner: StagePlanner, settings: Settings) -> Offers | None:
    """A wave that is worth more than the greedy one with these `settings`, if the program applies and finds one."""
    rule = planner.rule
    weights = market.value.additive_weights
    if weights is None or rule.waves is None or not rule.waves.must_fit_together or rule.resources.has_floors:
        return None
    values = weights[planner.item_entries] * planner.policy.accept
    if len(market) > thresholds.MOST_ENTRIES_IN_KNAPSACK or not values.any():
        return None
    greedy = np.zeros(len(values))
    _, items, members = planner.draft(settings, planner.start()).offers.T
    greedy[items] = members

    proposed = _solve(_knapsack(planner, values / values.max()), greedy)
    if values @ proposed <= values @ greedy * (1 + thresholds.KNAPSACK_GAP):
        return None
    items = np.flatnonzero(proposed)
    items = items[np.argsort(-values[items], kind="stable")]
    entries = planner.item_entries[items]
    members = proposed[items].astype(np.int64)
    fits = always_fit(take_offers(planner.tariff, items), np.arange(len(items) + 1), members)
    if not fits or np.any(np.bincount(entries, members, len(market)) > market.counts):
        return None
    return planner.as_offers(np.column_stack([entries, items, members]))


def _knapsack(planner: StagePlanner, values: Floats) -> LinearProgram:
    """Without its whole numbers, and with each resource's row of size 1."""
    from scipy import sparse

    from bbopt.solvers.linear import LinearProgram

    tariff = planner.tariff
    items = np.arange(len(values))
    sizes = np.maximum(tariff.capacity, 1).astype(np.float64)
    shares = tariff.charges.sum(axis=2) / sizes[tariff.resources]
    places = (tariff.resources.ravel(), items.repeat(shares.shape[1]))
    by_resource = sparse.csr_array((shares.ravel(), places), shape=(len(sizes), len(items)))
    by_entry = sparse.csr_array(
        (np.ones(len(items)), (planner.item_entries, items)), shape=(len(planner.counts), len(items))
    )
    limits = np.concatenate([tariff.capacity / sizes, planner.counts]).astype(np.float64)
    program = LinearProgram.packing(values, sparse.vstack([by_resource, by_entry]), limits)
    return replace(program, high=planner.counts[planner.item_entries].astype(np.float64))


def _solve(program: LinearProgram, start: Floats) -> Floats:
    """Branch on the `start`'s items, and on those that the LP's duals leave most in doubt."""
    from bbopt.solvers.highs import COUNTED_WORK_ONLY, HighsModel

    duals = HighsModel(program).solve().duals
    if duals is None:
        return start
    reduced_values = program.objective - program.matrix.T @ duals
    in_core = start > 0
    in_core[np.argsort(-reduced_values, kind="stable")[: thresholds.KNAPSACK_CORE]] = True
    core = replace(program, high=program.high * in_core, integer=np.ones(len(start), dtype=bool))
    model = HighsModel(
        core, mip_rel_gap=thresholds.KNAPSACK_GAP, mip_max_nodes=thresholds.KNAPSACK_NODES, **COUNTED_WORK_ONLY
    )
    model.start_from(start)
    point = model.solve().point
    return start if point is None else np.maximum(np.rint(point), 0)
