"""Sequential posted pricing without lotteries (section `s:irregular`)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.scoring import CHOOSING
from bbopt.mechanisms.sequential import by_bang_per_buck
from bbopt.mechanisms.setting import Guarantee, Setting, UnevaluatedPlan
from bbopt.plans.estimation import estimate_stats
from bbopt.plans.schedule import Schedule
from bbopt.programs.algorithms.multiplier_search import additive_weights


def derandomized(setting: Setting) -> UnevaluatedPlan:
    """The better branch of `sequential`'s one lottery. The guarantee is the same, with k from both branches."""
    additive_weights(setting.market, "derandomized", "tuned")
    return better_branch(setting, setting.ex_ante().offers)


def better_branch(setting: Setting, offers: Offers) -> UnevaluatedPlan:
    """Any offers that keep the budget ex ante, made deterministic."""
    market, offers = setting.market, with_one_lottery(setting.market, offers)
    draft = by_bang_per_buck(setting, offers)
    if not offers.is_lottery.any():
        return draft
    branches = [offers.branch(high) for high in (False, True)]
    schedules = [Schedule.of(market, branch, draft.order) for branch in branches]
    figures = [
        estimate_stats(market, schedule, setting.in_random_order, seed=CHOOSING + setting.seed)
        for schedule in schedules
    ]
    best = int(figures[1].value > figures[0].value * (1 + 1e-12))
    if not any(each.samples for each in figures):
        return replace(draft, offers=branches[best], figures=figures[best])
    if draft.proof.share is None:
        return replace(draft, offers=branches[best])
    # Samples may have picked the worse branch, so the theorem is applied to this branch on its own.
    own, both = setting.ex_ante_figures(branches[best]), setting.ex_ante_figures(offers)
    scale = min(own.value / max(own.spend / market.budget, 1) / both.value, 1.0)
    return replace(
        draft,
        offers=branches[best],
        proof=Guarantee(draft.proof.share * scale),
        paper_guarantee=(draft.paper_guarantee or 0) * scale,
    )


def with_one_lottery(market: Market, offers: Offers) -> Offers:
    """Trade money between lotteries, towards those that make more of it, until one member is left with one."""
    drawing = np.flatnonzero(offers.is_lottery)
    if offers.counts[drawing].sum() <= 1:
        return offers
    low, high, chance = offers.two_ways()
    accept = [
        np.where(np.isnan(side), 0.0, market.costs.cdf(np.nan_to_num(side), offers.entries)) for side in (low, high)
    ]
    money = (offers.counts * (high * accept[1] - np.nan_to_num(low) * accept[0]))[drawing]
    gains = (offers.counts * market.value.singles()[offers.entries] * (accept[1] - accept[0]))[drawing]
    order = np.argsort(-gains / np.maximum(money, 1e-200), kind="stable")
    spare = chance[drawing] @ money - (np.cumsum(money[order]) - money[order])
    filled = np.where(money[order] > 0, spare / np.maximum(money[order], 1e-200), 1.0)
    chance[drawing[order]] = np.where(filled < 1e-12, 0.0, np.where(filled > 1 - 1e-12, 1.0, filled))
    return Offers.lotteries(offers.entries, offers.counts, low, high, chance).concentrated()
