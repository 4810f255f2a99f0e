"""Tune the ex ante budget. Aiming above B pays: the budget stops the plan anyway, and unspent money is lost."""

from __future__ import annotations

import numpy as np

from bbopt.market.offers import Offers
from bbopt.mechanisms.scoring import Scorer, for_ranking
from bbopt.mechanisms.setting import Setting
from bbopt.plans.schedule import descending_order, rule_order

Scored = tuple[float, Offers]


def in_orders(setting: Setting, offers: Offers) -> list[Offers]:
    """Deterministic offers by falling value per price and by falling value; as they are, if order is not chosen."""
    if setting.in_random_order:
        return [offers]
    singles = setting.market.value.singles()
    orders = [rule_order("bang-per-buck", offers.prices, offers.entries, singles)]
    if len(offers) <= 20_000:
        orders.append(descending_order(singles[offers.entries], np.argsort(orders[0])))
    return [offers.take(order) for order in orders]


def scan_budgets(setting: Setting, scorer: Scorer, trials: int) -> list[Scored]:
    """Ex ante prices at about `trials` shares of the budget, best first."""
    found: dict[float, Scored] = {}

    def rate(share: float) -> float:
        if share not in found:
            offers = setting.ex_ante(share, search=0).offers
            branches = [
                offers.branch(True),
                *([offers.branch(False)] if offers.is_lottery.any() and len(offers) < 100 else []),
            ]
            found[share] = max(
                ((scorer(each), each) for branch in branches for each in in_orders(setting, branch)),
                key=_score,
            )
        return _score(found[share])

    figures = setting.ex_ante_figures(setting.ex_ante(1.0, search=0).offers)
    # The spend's own spread sets the scale: a large market gains nothing from aiming far above B.
    spread = float(np.clip(figures.spend_sd / (setting.market.budget or 1), 1e-4, 0.5)) if figures.spend_sd else 0.1
    steps = [1, 0, 2, 4, -0.5, 8, 0.5, 20][: max(trials * 2 // 3, 2)]
    best = max((float(f"{1 + step * spread:.6g}") for step in steps), key=rate)
    # Aiming low pays where a seller who is turned away would have come for less.
    while best == min(found) and (lower := 1 - 2 * max(1 - best, spread / 2)) > 0:
        best = max(best, float(f"{lower:.6g}"), key=rate)
    for turn in range(trials - len(steps)):
        side = (share for share in found if (share > best if turn % 2 else share < best))
        best = max(best, (best + min(side, key=lambda share: abs(share - best), default=best)) / 2, key=rate)
    return sorted(found.values(), key=lambda pair: -_score(pair))


def _score(pair: Scored) -> float:
    return for_ranking(pair[0])
