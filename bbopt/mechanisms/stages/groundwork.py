"""What a staged policy knows before its settings are tuned: its scales, and what the limits are worth."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import stages as thresholds
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.stages.menus import policy_with_menus, shorten, with_thinned_menus
from bbopt.plans.offer_rule import OfferRule
from bbopt.plans.resources import BUDGET, UNCAPPED
from bbopt.plans.stages.outlook import Outlook
from bbopt.plans.stages.policy import StagePlanner
from bbopt.plans.stages.settings import Settings

#: Books every resource in expectation, and serves no floor.
_IN_EXPECTATION = Settings(floor_share=0.0)


class Groundwork(NamedTuple):
    """A planner whose policy has no settings yet, and the value that a typical outlay buys on average."""

    planner: StagePlanner
    average_return: float


def lay_groundwork(solver: ExAnteSolver, rule: OfferRule, seed: int) -> Groundwork | None:
    """The groundwork for the solver's market; None if nobody would accept a permitted price."""
    market = solver.market
    policy = policy_with_menus(solver, rule, seed)
    if policy is None:
        return None
    planner = StagePlanner(policy, rule, market.counts)

    draft = planner.draft(_IN_EXPECTATION, planner.start())
    entries, items, members = draft.offers.T
    hires = members * policy.accept[items]
    outlays = planner.menus.hiring[items] * float(planner.unit / policy.unit)
    spend = float(hires @ outlays)
    value = float(hires @ draft.gains[entries])
    typical = policy.typical_price
    average_return = 0.0
    if spend:
        typical = float(hires @ outlays**2) / spend
        average_return = value / spend * typical
    planner = planner.with_policy(replace(policy, typical_price=float(shorten(np.array(typical)))))
    crowding, bonuses = _worth_of_limits(planner, market.value.singles())
    planner = planner.with_policy(replace(planner.policy, crowding=crowding, bonuses=bonuses))
    return Groundwork(with_thinned_menus(planner), average_return)


def _worth_of_limits(planner: StagePlanner, values: Floats) -> tuple[Floats, Floats]:
    """Each entry's crowding and bonus: the sums of the multipliers of its caps on hires, and of its floors.

    All are bisected at once, in the relaxation in which values add up and every limit holds in expectation. A cap's
    multiplier rises while the cap is full, and a floor's while the floor is unmet.
    """
    menus = planner.menus
    caps = np.where(menus.is_money, UNCAPPED, menus.capacity)
    is_capped = caps < UNCAPPED
    has_floor = menus.floors > 0
    usual_value = float(values.mean()) or 1.0
    crowding = np.zeros(len(caps))
    bonuses = np.zeros(len(caps))
    factor = thresholds.MULTIPLIER_RANGE
    if is_capped.any() or has_floor.any():
        crowding[is_capped] = 1.0
        bonuses[has_floor] = usual_value
        for _ in range(thresholds.MULTIPLIER_ROUNDS):
            gains = Outlook.additive(values + _by_entry(planner, bonuses))
            trial = planner.with_policy(replace(planner.policy, crowding=_by_entry(planner, crowding), outlook=gains))
            hires, variances = _hires_by_resource(trial)
            factor = factor**0.5
            crowding *= np.where(hires >= thresholds.full_at(caps), factor, 1 / factor)
            bonuses *= np.where(hires - np.sqrt(variances) < menus.floors, factor, 1 / factor)
    return shorten(_by_entry(planner, crowding)), shorten(_by_entry(planner, bonuses))


def _by_entry(planner: StagePlanner, by_resource: Floats) -> Floats:
    """Each entry's sum over the resources that it draws on. The budget, which pads them, must have 0."""
    assert not by_resource[BUDGET]
    return by_resource[planner.menus.drawn_on].sum(axis=1)


def _hires_by_resource(planner: StagePlanner) -> tuple[Floats, Floats]:
    """The mean and the variance of the hires that count against each resource, when all is booked in expectation."""
    menus = planner.menus
    entries, items, members = planner.draft(_IN_EXPECTATION, planner.start()).offers.T
    accept = menus.accept[items]
    resources = menus.drawn_on[entries]

    def totals(by_row: Floats) -> Floats:
        return np.bincount(resources.ravel(), by_row.repeat(resources.shape[1]), len(menus.capacity)).astype(np.float64)

    return totals(members * accept), totals(members * accept * (1 - accept))
